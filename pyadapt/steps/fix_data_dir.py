"""Sort a data directory, and drop the utterances that some of its files lack.

Rewrites each file as UTF-8 with LF, makes spk2utt, and turns other kinds of space in text into plain ones.
The files as they were are kept in <data>/.backup.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

from pyadapt.kaldi.data_checks import speaker_order_objection
from pyadapt.kaldi.data_dir import FOREIGN_SPACE, DataDir
from pyadapt.kaldi.data_files import DataFiles, Key, key_of, read_tables, write_table
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import Table, read_table, split_fields
from pyadapt.steps._framework import StepOptions, argument, option, step_output

# An utterance is of no use without these. Gaps in other files are the user's to fill.
_ESSENTIAL = ("segments", "wav.scp", "text", "feats.scp", "cmvn.scp", "vad.scp", "utt2dur", "utt2num_frames")


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    utt_extra_files: tuple[str, ...] = option((), "names of more files to filter, keyed by utterance")
    spk_extra_files: tuple[str, ...] = option((), "names of more files to filter, keyed by speaker")
    data: Path = argument("data directory")


def run(options: Options) -> None:
    data = DataDir(options.data, rewriting=True)
    with step_output(options, data.path, also_reads=[data.path]) as out:
        tables = read_tables(data.path)
        if "text" in tables:
            tables["text"] = _with_plain_spaces(tables["text"])
        files = DataFiles(tables)
        kept = _complete_utterances(data, files)
        files.subset(kept).write(out.staged)
        extras: dict[Key, tuple[str, ...]] = {"utterance": options.utt_extra_files, "speaker": options.spk_extra_files}
        for kind, names in extras.items():
            keys = {files.key(utt, kind) for utt in kept}
            for name in filter(data.has, (Path(name).name for name in names)):
                table = read_table(data.path / name)
                write_table(out.staged / name, {key: table[key] for key in keys & table.keys()})
        _back_up_changed_files(data.path, out.staged)
    log.info("%s: kept %d of %d utterances", data.path, len(kept), len(data.utt2spk))
    if objection := speaker_order_objection({utt: data.utt2spk[utt] for utt in kept}):
        log.warning("pyadapt's steps accept this, but Kaldi would reject it: %s", objection)


def _with_plain_spaces(text: Table) -> Table:
    plain = Table(text.path)
    for key, words in text.items():
        # The space after the id may be a foreign one too.
        for utt, *fields in filter(None, [split_fields(FOREIGN_SPACE.sub(" ", f"{key} {words}"))]):
            if utt in plain:
                raise PyadaptError(
                    f"{text.path}: '{utt}' is on lines {plain.lines[utt]} and {text.lines[key]}; keep one"
                )
            plain[utt], plain.lines[utt] = " ".join(fields), text.lines[key]
    return plain


def _complete_utterances(data: DataDir, files: DataFiles) -> list[str]:
    kept = list(data.utt2spk)
    for name in filter(data.has, _ESSENTIAL):
        table, kind = files.tables[name], key_of(name)
        if kind == "utterance" and (unknown := [utt for utt in table if utt not in data.utt2spk]):
            log.warning("dropped %d lines of %s that utt2spk lacks: %s", len(unknown), name, some(unknown))
        lacking = dict.fromkeys(utt for utt in kept if files.key(utt, kind) not in table)
        kept = [utt for utt in kept if utt not in lacking]
        if not kept:
            raise PyadaptError(f"{data.path / name}: covers none of the utterances left; make its ids match utt2spk")
        if lacking:
            log.warning("dropped %d utterances that %s lacks: %s", len(lacking), name, some(lacking))
    return kept


def _back_up_changed_files(directory: Path, staged: Path) -> None:
    """Files that are right already stay untouched, so a second run keeps the first one's backup."""
    for new in [path for path in staged.iterdir() if path.is_file() and (directory / path.name).exists()]:
        old = directory / new.name
        if old.read_bytes() == new.read_bytes():
            new.unlink()
        else:
            (staged / ".backup").mkdir(exist_ok=True)
            shutil.copyfile(old, staged / ".backup" / new.name)
