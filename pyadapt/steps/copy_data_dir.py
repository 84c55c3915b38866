"""Copy a data directory, perhaps under new utterance and speaker ids.

The copy points at the same audio and features. Recordings in segments keep their ids.

Example: pyadapt copy-data-dir --spk-prefix noisy- --utt-prefix noisy- data/train data/train_noisy
"""

import re
from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.combining import renamed
from pyadapt.kaldi.data_checks import check_data, speaker_order_objection
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DATA_FILES, DataFiles, read_tables
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output

_SWITCHES = ("--no-feats", "--no-text", "--no-wav", "--no-spk-sort", "--non-print")


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    spk_prefix: str = option("", "put before each speaker's id")
    utt_prefix: str = option("", "put before each utterance's id")
    spk_suffix: str = option("", "put after each speaker's id")
    utt_suffix: str = option("", "put after each utterance's id")
    validate_opts: tuple[str, ...] = option((), "switches of validate-data-dir; no file but utt2spk is required anyway")

    data: Path = argument("data directory")
    out: Path = argument("data directory to write")


def run(options: Options) -> None:
    if re.search(r"\s", options.spk_prefix + options.utt_prefix + options.spk_suffix + options.utt_suffix):
        raise PyadaptError("a prefix or suffix has white space, which would split the ids; use - or _")
    if unknown := [word for word in options.validate_opts if word not in _SWITCHES]:
        raise PyadaptError(f"--validate-opts: '{unknown[0]}' is not known; give some of {' '.join(_SWITCHES)}")
    if options.out.resolve() == options.data.resolve():
        raise PyadaptError(f"{options.out}: is the directory to copy; name another for the output")
    data = DataDir(options.data)
    check_data(data, read_tables(data.path))
    files = renamed(
        DataFiles.read(data.path),
        lambda utt: f"{options.utt_prefix}{utt}{options.utt_suffix}",
        lambda speaker: f"{options.spk_prefix}{speaker}{options.spk_suffix}",
    )
    if "--no-spk-sort" not in options.validate_opts and (objection := speaker_order_objection(files.tables["utt2spk"])):
        log.warning("pyadapt's steps accept this, but Kaldi would reject it: %s", objection)
    with step_output(options, options.out, replaces=DATA_FILES) as out:
        files.write(out.staged)
    log.info("%s: %d utterances", options.out, len(data.utt2spk))
