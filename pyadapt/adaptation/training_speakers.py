"""Sample the training speakers into scratch files, which later passes read one speaker at a time."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from zlib import crc32

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.evidence import Adapted, Speech
from pyadapt.adaptation.holdout import assign_folds, leading, spread_over
from pyadapt.data.corpus import Corpus
from pyadapt.decoding.job_tables import read_transforms
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import GmmStats
from pyadapt.runtime import bundle
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import Workspace

_MOST_SPEAKERS = 500
_FRAME_BUDGET = 6_000_000  # for all speakers together
_MOST_FRAMES, _MOST_UTTERANCES = 30_000, 300  # of one speaker


@dataclass(frozen=True)
class Speaker:
    """One speaker in one environment."""

    number: int  # the same for any number of jobs
    group: str  # speakers of one group are held out together
    fold: int
    speech: list[Speech]  # shuffled, so that the first few utterances are like the rest
    transform: Array | None = None  # the one that a SAT model was trained with

    def frames_by_pdf(self) -> tuple[Array, Posterior]:
        """All frames (T, D) and their pdfs. Neighbours of one pdf are scored together, so they are sorted."""
        pdfs = np.concatenate([each.pdfs.ids for each in self.speech])
        order = np.argsort(pdfs, kind="stable")
        return np.concatenate([each.features for each in self.speech])[order], Posterior.from_alignment(pdfs[order])


@dataclass(frozen=True)
class Sample:
    files: list[Path]  # one for each job
    folds: dict[int, int]  # by speaker's number; all 0 if no speaker can be held out
    group_folds: dict[str, int]  # of all the data's groups; empty if no speaker can be held out
    totals: GmmStats  # under the model, to the first order
    word_counts: dict[int, int]


def read_speakers(file: Path) -> Iterator[Speaker]:
    return bundle.records(file)


def sample_speakers(
    out: Workspace,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    utt2group: Mapping[str, str],
    normalised: bool,
    utt2env: Mapping[str, str],
) -> Sample:
    """If `normalised`, a SAT system's features are those after its training transforms. A speaker counts once for each
    environment."""
    utterances: dict[tuple[str, str], list[str]] = {}
    for part in parts:
        for utt, speaker in part.utt2spk.items():
            utterances.setdefault((speaker, utt2env.get(utt, "")), []).append(utt)
    keys = sorted(utterances)
    chosen = [sorted(utterances[keys[at]], key=_shuffled) for at in spread_over(len(keys), _MOST_SPEAKERS)]
    if len(chosen) < len(keys):
        log.info("using %d of the %d speakers", len(chosen), len(keys))
    group_folds = assign_folds(utt2group[own[0]] for own in utterances.values())
    owners = {
        utt: (number, utt2group[own[0]], group_folds.get(utt2group[own[0]], 0))
        for number, own in enumerate(chosen)
        for utt in own[:_MOST_UTTERANCES]
    }
    shares = [part.subset(owners) for part in parts]
    frames = min(_MOST_FRAMES, _FRAME_BUDGET // len(chosen))
    totals, folds, words = GmmStats.zeros(aligned.setup.gmms, second_order=False), dict[int, int](), Counter[int]()
    results = out.jobs.run("speakers", _write_speakers, shares, aligned, owners, frames, normalised, out.scratch)
    for own_totals, own_folds, own_words in results:
        totals += own_totals
        folds |= own_folds
        words.update(own_words)
    if len(folds) < 2:
        raise PyadaptError(
            f"{aligned.ali_dir}: aligns {len(folds)} of the speakers of {parts[0].path}, and a prior needs at least 2; "
            "align that data, or use more speakers"
        )
    # Every fold's prior needs two speakers.
    can_hold_out = len(folds) - max(Counter(folds.values()).values()) >= 2
    files = [_file(out.scratch, share) for share in shares]
    return Sample(files, dict(sorted(folds.items())), group_folds if can_hold_out else {}, totals, dict(words))


def _shuffled(utt: str) -> tuple[int, str]:
    return crc32(utt.encode()), utt


def _file(scratch: Path, corpus: Corpus) -> Path:
    return scratch / f"speakers.{corpus.number}"


def _write_speakers(
    corpus: Corpus,
    aligned: AlignedData,
    owners: dict[str, tuple[int, str, int]],
    frames: int,
    normalised: bool,
    scratch: Path,
) -> tuple[GmmStats, dict[int, int], dict[int, int]]:
    gmms = aligned.setup.gmms
    totals, folds, words = GmmStats.zeros(gmms, second_order=False), {}, Counter[int]()
    transforms = read_transforms(aligned.ali_dir, corpus) if aligned.system.is_sat and not normalised else None
    with bundle.writer(_file(scratch, corpus)) as write:
        for name, spoken in groupby(aligned.speech(corpus, normalised), lambda each: corpus.utt2spk[each.name]):
            ordered = sorted(spoken, key=lambda each: (owners[each.name], _shuffled(each.name)))
            for owner, own in groupby(ordered, lambda each: owners[each.name]):
                speech = leading(list(own), frames)
                speaker = Speaker(*owner, speech, transforms.of(speech[0].name, name) if transforms else None)
                write(speaker)
                features, pdfs = speaker.frames_by_pdf()
                totals.add(gmms, Adapted(gmms, speaker.transform).features(features), pdfs)
                folds[speaker.number] = speaker.fold
                words.update(word for each in speech for word in each.words.tolist())
    return totals, folds, dict(words)
