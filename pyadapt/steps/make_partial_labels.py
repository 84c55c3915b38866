"""Make partial labels from full ones, and print the share of labels dropped.

Writes CTM, with times from the start of each utterance. A tap has a duration of 0.

Example: pyadapt make-partial-labels --keep-one middle data/train labels/words.ctm taps.ctm
"""

import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from pyadapt.data.durations import utterance_seconds
from pyadapt.data.frame_clock import FrameClock, read_frame_clock
from pyadapt.data.labels.columns import ctm_lines
from pyadapt.data.labels.marks import Mark, drop_frames, keep_one_frame, labelled_frames
from pyadapt.data.labels.reader import read_labels
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import split_fields, write_lines
from pyadapt.steps._framework import argument, option
from pyadapt.steps._labels import LABELS_HELP, LabelOptions


@dataclass(frozen=True, kw_only=True)
class Options(LabelOptions):
    drop_frames: int | None = option(None, "frames that each unit loses, half at each end; one always stays", low=0)
    keep_one: Literal["middle", "random"] | None = option(None, "keep one frame of each unit: middle or random")

    data: Path = argument("data directory")
    labels: Path = argument(LABELS_HELP)
    ctm: Path = argument("file to write")


def run(options: Options) -> None:
    if (options.drop_frames is None) == (options.keep_one is None):
        raise PyadaptError("give either --drop-frames or --keep-one")
    if options.ctm.is_dir() or options.ctm.resolve() == options.labels.resolve():
        raise PyadaptError(f"{options.ctm}: is a directory, or the full labels themselves; name a new .ctm file")
    data = DataDir(options.data)
    full, clock = read_labels(options.labels, data, options.unit, options.tier), read_frame_clock(data)
    for mark in (mark for marks in full.values() for mark in marks):
        if len(split_fields(mark.label.replace("\n", " "))) != 1:
            raise PyadaptError(f"{mark.where}: CTM needs a label of one word, and this is {mark.label!r}; correct it")
        if mark.end < mark.start:
            log.warning("%s: '%s' runs backwards; its ends are swapped", mark.where, mark.label)
    for utt, seconds in (utterance_seconds(data) if data.has("utt2dur") else {}).items():
        end = clock.seconds(clock.count(seconds))  # the audio outlasts the last frame, and so may the last mark
        if utt in full and full[utt][-1].start < end < full[utt][-1].end:
            full[utt][-1] = replace(full[utt][-1], end=end)
    partial = {utt: _partial(utt, full[utt], options, clock) for utt in sorted(full)}
    with atomic_file(options.ctm) as temporary:
        write_lines(temporary, (line for utt, marks in partial.items() for line in ctm_lines(utt, marks)))
    before, after = (sum(labelled_frames(marks, clock) for marks in each.values()) for each in (full, partial))
    print(f"dropped the labels of {before - after} of {before} frames ({100 * (before - after) / before:.1f}%)")


def _partial(utt: str, marks: list[Mark], options: Options, clock: FrameClock) -> list[Mark]:
    if options.drop_frames is not None:
        return drop_frames(marks, options.drop_frames, clock)
    random = np.random.default_rng(zlib.crc32(utt.encode()))
    places = random.random(len(marks)).tolist() if options.keep_one == "random" else [0.5] * len(marks)
    return keep_one_frame(marks, places, clock)
