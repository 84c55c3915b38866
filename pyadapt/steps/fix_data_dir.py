"""Sort a data directory, and drop the utterances that some of its files lack.

Rewrites each file as UTF-8 with LF, makes spk2utt, and turns other kinds of space in text into plain ones.
Of lines with one id it keeps the first. The files as they were are kept in <data>/.backup.

Example: pyadapt fix-data-dir data/train
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.repair import read_untidy_table, repaired
from pyadapt.kaldi.data_files import KALDIS_SPLITS, DataFiles, read_tables, write_table
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import Table, split_fields
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    utt_extra_files: tuple[str, ...] = option((), "names of more files to filter, keyed by utterance")
    spk_extra_files: tuple[str, ...] = option((), "names of more files to filter, keyed by speaker")
    data: Path = argument("data directory")


def run(options: Options) -> None:
    directory = options.data
    if not (directory / "utt2spk").is_file():
        raise PyadaptError(f"{directory / 'utt2spk'}: no such file; name a data directory")
    with step_output(options, directory, replaces=KALDIS_SPLITS, also_reads=[directory]) as out:
        tables = read_tables(directory, read_untidy_table)
        _check_speakers(tables["utt2spk"])
        files = repaired(DataFiles(tables), directory)
        files.write(out.staged)
        kept = files.tables["utt2spk"]
        for names, keys in ((options.utt_extra_files, set(kept)), (options.spk_extra_files, set(kept.values()))):
            for path in filter(Path.is_file, (directory / Path(name).name for name in names)):
                table = read_untidy_table(path)
                write_table(out.staged / path.name, {key: table[key] for key in keys & table.keys()})
        _back_up_changed_files(directory, out.staged)
    log.info("%s: kept %d of %d utterances", directory, len(kept), len(tables["utt2spk"]))


def _check_speakers(utt2spk: Table) -> None:
    if not utt2spk:
        raise PyadaptError(f"{utt2spk.path}: lists no utterances; add one line for each")
    for utt, speaker in utt2spk.items():
        if len(split_fields(speaker)) != 1:
            raise PyadaptError(f"{utt2spk.where(utt)}: expected 2 fields, an utterance and its speaker; correct it")


def _back_up_changed_files(directory: Path, staged: Path) -> None:
    """Files that are right already stay untouched, so a second run keeps the first one's backup."""
    for new in [path for path in staged.iterdir() if path.is_file() and (directory / path.name).exists()]:
        old = directory / new.name
        if old.read_bytes() == new.read_bytes():
            new.unlink()
        else:
            (staged / ".backup").mkdir(exist_ok=True)
            shutil.copyfile(old, staged / ".backup" / new.name)
