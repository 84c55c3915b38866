"""Check that a data directory's files are well formed and agree with each other.

Faults that only Kaldi's own tools mind, such as unsorted files, are warnings.

Example: pyadapt validate-data-dir --no-feats data/train
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.kaldi.data_checks import check_data, kaldi_objections, speaker_order_objection
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import read_tables
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    no_feats: bool = option(False, "do not require feats.scp")
    no_text: bool = option(False, "do not require text")
    no_wav: bool = option(False, "do not require wav.scp")
    no_spk_sort: bool = option(False, "do not warn when utterances and their speakers sort differently")
    non_print: bool = option(False, "do not warn about control characters in text")
    data: Path = argument("data directory")


def run(options: Options) -> None:
    data = DataDir(options.data)
    for name, waived, fix in (
        ("text", options.no_text, "add it, or give --no-text"),
        ("wav.scp", options.no_wav, "add it, or give --no-wav"),
        ("feats.scp", options.no_feats, "run make_mfcc.sh, or give --no-feats"),
    ):
        if not (waived or data.has(name)):
            raise PyadaptError(f"{data.path / name}: no such file; {fix}")
    tables = read_tables(data.path)
    check_data(data, tables)
    objections = list(kaldi_objections(data, tables))
    if not options.no_spk_sort and (objection := speaker_order_objection(data.utt2spk)):
        objections.append(objection)
    if not options.non_print and data.has("text"):
        controls = {*map(chr, range(32)), *map(chr, range(127, 160))}
        if odd := [utt for utt, words in data.text.items() if not controls.isdisjoint("".join(words))]:
            objections.append(f"the transcripts of {some(odd)} have control characters; remove them")
    for objection in objections:
        log.warning("pyadapt's steps accept this, but Kaldi would reject it: %s", objection)
    log.info("%s is valid: %d utterances of %d speakers", data.path, len(data.utt2spk), len(data.spk2utt))
