"""Repair a data directory's files as Kaldi's `fix_data_dir.sh` does, and say what was dropped."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pyadapt.data.utterances import with_segment_ends
from pyadapt.kaldi.data_checks import speaker_order_objection
from pyadapt.kaldi.data_dir import FOREIGN_SPACE
from pyadapt.kaldi.data_files import DataFiles, key_of
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import Table, read_lines, split_fields

_LENGTHS = ("utt2dur", "utt2num_frames")
# An utterance is dropped if one of these lacks it. Gaps in other files are the user's to fill.
_ESSENTIAL = ("segments", "wav.scp", "text", "feats.scp", "cmvn.scp", "vad.scp", "spk2gender", "utt2lang", *_LENGTHS)


def read_untidy_table(path: Path) -> Table:
    """Of lines with one key, the first counts. In `text`, other kinds of space become plain ones."""
    table, conflicts = Table(path), []
    for number, line in read_lines(path):
        # The space after the id may be a foreign one too.
        tidy = " ".join(split_fields(FOREIGN_SPACE.sub(" ", line))) if path.name == "text" else line
        key, value = [*split_fields(tidy, 1), "", ""][:2]
        if key and key not in table:
            table[key], table.lines[key] = value, number
        elif key and table[key] != value:
            conflicts.append(f"{key} (line {number})")
    if conflicts:
        log.warning("%s: dropped %d later lines of ids that it repeats: %s", path, len(conflicts), some(conflicts))
    return table


def repaired(files: DataFiles, directory: Path) -> DataFiles:
    """Only the utterances that all essential files cover. `directory` is for messages."""
    utt2spk = files.tables["utt2spk"]
    kept = sorted(utt2spk)
    for name in filter(files.tables.__contains__, _ESSENTIAL):
        table, kind = files.tables[name], key_of(name)
        if kind == "utterance" and (unknown := [utt for utt in table if utt not in utt2spk]):
            log.warning("dropped %d lines of %s that utt2spk lacks: %s", len(unknown), name, some(unknown))
        usable = _positive(table) if name in _LENGTHS else table
        lacking = dict.fromkeys(utt for utt in kept if files.key(utt, kind) not in usable)
        kept = [utt for utt in kept if utt not in lacking]
        if not kept:
            raise PyadaptError(f"{directory / name}: covers none of the utterances left; make its ids match utt2spk")
        if lacking:
            fault = "gives no positive length" if name in _LENGTHS else "lacks"
            log.warning("dropped %d utterances that %s %s: %s", len(lacking), name, fault, some(lacking))
    if objection := speaker_order_objection({utt: utt2spk[utt] for utt in kept}):
        log.warning("pyadapt's steps accept this, but Kaldi would reject it: %s", objection)
    return with_segment_ends(replace(files.subset(kept), timed=files.timed))


def _positive(lengths: Mapping[str, str]) -> set[str]:
    keys = set()
    for key, value in lengths.items():
        with suppress(ValueError):
            # A decimal comma is left for validation to name, since the utterance is good.
            if float(value.replace(",", ".")) > 0:
                keys.add(key)
    return keys
