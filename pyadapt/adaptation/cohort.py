"""Gather the training speakers that a prior is learnt from, within a fixed amount of memory."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from zlib import crc32

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.holdout import Cohort, Speaker, leading, spread_over
from pyadapt.data.corpus import Corpus
from pyadapt.decoding.job_tables import read_transforms
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs import Jobs
from pyadapt.runtime.tsv import write_tsv

_MOST_SPEAKERS = 1000
_FRAME_BUDGET = 6_000_000  # for all speakers together
_MOST_FRAMES = 30_000  # of one speaker


def gather_cohort(
    jobs: Jobs,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    data: DataDir,
    normalised: bool,
    utt2env: dict[str, str] | None = None,
) -> Cohort:
    """If `normalised`, a SAT system's features are those after its training transforms, and count as plain ones.
    With `utt2env`, a speaker counts once for each environment."""
    names = sorted({speaker for part in parts for speaker in part.utt2spk.values()})
    chosen = {names[index] for index in spread_over(len(names), _MOST_SPEAKERS)}
    if len(chosen) < len(names):
        log.info("using %d of the %d speakers", len(chosen), len(names))
    parts = [part.subset([utt for utt, speaker in part.utt2spk.items() if speaker in chosen]) for part in parts]
    frames = min(_MOST_FRAMES, _FRAME_BUDGET // len(chosen))
    found = [
        speaker
        for job in jobs.run("speakers", _speakers, parts, aligned, frames, normalised, utt2env or {})
        for speaker in job
    ]
    if len(found) < 2:
        raise PyadaptError(
            f"{aligned.ali_dir}: aligns {len(found)} of the speakers of {data.path}, and a prior needs at least 2; "
            "align that data, or use more speakers"
        )
    found.sort(key=lambda speaker: speaker.group)  # so far their names
    found = [found[index] for index in spread_over(len(found), _MOST_SPEAKERS)]
    speakers = [replace(speaker, group=data.utt2group[speaker.speech[0].name]) for speaker in found]
    return Cohort(replace(aligned.setup, si_gmms=None) if normalised else aligned.setup, speakers)


def _speakers(
    corpus: Corpus, aligned: AlignedData, frames: int, normalised: bool, utt2env: dict[str, str]
) -> list[Speaker]:
    """Utterances are shuffled by name, so that a speaker's first few are like the rest."""
    transforms = read_transforms(aligned.ali_dir, corpus) if aligned.system.is_sat and not normalised else None
    speakers = []
    for name, own in groupby(aligned.speech(corpus, normalised), lambda each: corpus.utt2spk[each.name]):
        shuffled = sorted(own, key=lambda each: crc32(each.name.encode()))
        environments = sorted({utt2env.get(each.name, "") for each in shuffled})
        for environment in environments:
            speech = [each for each in shuffled if utt2env.get(each.name, "") == environment]
            transform = transforms.of(speech[0].name, name) if transforms else None
            speakers.append(Speaker(name, leading(speech, frames // len(environments)), transform, (), environment))
    return speakers


def write_tuning(directory: Path, rows: Sequence[dict[str, object]]) -> None:
    """`tuning.tsv`: what was tried on held-out speakers. Each row has a method and a gain; the rest is its settings."""
    if not rows:
        return
    lines = []
    for row in rows:
        settings = " ".join(f"{name}={value}" for name, value in row.items() if name not in ("method", "gain"))
        lines.append((row["method"], settings or "-", row["gain"]))
    write_tsv(directory / "tuning.tsv", ("method", "settings", "gain"), lines)
