"""Write alignments as time marks, in CTM and as TextGrids for Praat.

Writes words.ctm, phones.ctm and textgrid/, any of which train-ve takes as --labels. CTM times count from the start of
the utterance. With segments, a TextGrid covers a whole recording, unless its segments overlap.

Example: pyadapt export-labels data/train data/lang exp/tri2 labels
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import get_args
from urllib.parse import quote

from pyadapt.data.corpus import split_corpus
from pyadapt.data.durations import utterance_seconds
from pyadapt.data.frame_clock import read_frame_clock
from pyadapt.data.labels.columns import ctm_lines
from pyadapt.data.labels.marks import Mark, Unit
from pyadapt.data.labels.textgrid import write_textgrid
from pyadapt.decoding.alignment.time_marks import AlignmentMarks
from pyadapt.decoding.job_tables import read_alignments
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_file import read_model_file
from pyadapt.kaldi.recordings import read_segments
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.steps._framework import StepOptions, argument, step_output

Tiers = dict[str, list[Mark]]
_TIERS = ("words", "phones")
_LONGEST_TAIL = 0.05  # seconds of audio that no frame stands for


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    data: Path = argument("data directory that was aligned")
    lang: Path = argument("lang directory")
    ali_dir: Path = argument("directory with ali.N.gz and final.mdl")
    dir: Path = argument("directory for the labels")


def run(options: Options) -> None:
    data, lang = DataDir(options.data), LangDir(options.lang)
    lang.check_phones(options.ali_dir)
    transitions = read_model_file(options.ali_dir / "final.mdl").transitions
    (corpus,) = split_corpus(data, 1, lang.encode(data.text))
    alignments = read_alignments(options.ali_dir, corpus, transitions)
    if not alignments:
        raise PyadaptError(f"{options.ali_dir}: has no alignment of any utterance of {data.path}; run align-si on it")
    if missing := [utt for utt in corpus.utt2spk if utt not in alignments]:
        log.warning("%d utterances have no alignment, and get no labels: %s", len(missing), some(missing))
    marks = AlignmentMarks(lang, transitions, read_frame_clock(data), options.ali_dir)

    seconds = utterance_seconds(data) if data.has("utt2dur") else {}

    def tiers_of(utt: str) -> Tiers:
        tiers = {
            f"{unit}s": marks.of(unit, utt, alignments[utt], corpus.transcripts[utt], data.text[utt])
            for unit in get_args(Unit)
        }
        for tier in tiers.values():  # the last frame ends a little before or after the audio
            if tier[-1].start < seconds.get(utt, 0) < tier[-1].end + _LONGEST_TAIL:
                tier[-1] = replace(tier[-1], end=seconds[utt])
        return tiers

    with step_output(options, options.dir, replaces=("textgrid/*.TextGrid",)) as out:
        for tier in _TIERS:
            lines = (
                line for utt in sorted(alignments) for line in ctm_lines(utt, map(_in_whole_ms, tiers_of(utt)[tier]))
            )
            write_lines(out.staged / f"{tier}.ctm", lines)
        (out.staged / "textgrid").mkdir(exist_ok=True)
        for recording, starts in _recordings(data, sorted(alignments)).items():
            for key, tiers in _grids(recording, [(utt, start, tiers_of(utt)) for start, utt in sorted(starts)]):
                name = "".join(quote(each, safe="") if each in "%/\\" else each for each in key)
                name = "%2E" + name[1:] if name.startswith(".") else name
                write_textgrid(out.staged / f"textgrid/{name}.TextGrid", tiers, tiers["phones"][-1].end)
    log.info("wrote the labels of %d utterances to %s", len(alignments), options.dir)


def _in_whole_ms(mark: Mark) -> Mark:
    """CTM rounds a start and a duration, which could make neighbours overlap."""
    return replace(mark, start=round(mark.start, 3), end=round(mark.end, 3))


def _recordings(data: DataDir, utterances: list[str]) -> dict[str, list[tuple[float, str]]]:
    segments = read_segments(data.path / "segments") if data.has("segments") else {}
    recordings: dict[str, list[tuple[float, str]]] = {}
    for utt in utterances:
        # A name that is also an utterance's would be read back as that utterance.
        whole = utt in segments and segments[utt].recording not in data.utt2spk
        recording, start = (segments[utt].recording, segments[utt].start) if whole else (utt, 0.0)
        recordings.setdefault(recording, []).append((start, utt))
    return recordings


def _grids(recording: str, utterances: list[tuple[str, float, Tiers]]) -> Iterator[tuple[str, Tiers]]:
    joined = {
        tier: [
            replace(mark, start=start + mark.start, end=start + mark.end)
            for _, start, tiers in utterances
            for mark in tiers[tier]
        ]
        for tier in _TIERS
    }
    if all(before.end <= mark.start + 1e-6 for before, mark in pairwise(joined["phones"])):
        yield recording, joined
    else:
        yield from ((utt, tiers) for utt, _, tiers in utterances)
