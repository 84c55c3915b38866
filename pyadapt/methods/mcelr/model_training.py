"""MCE training of a model's means, by Quickprop over passes through the corpus."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.data.corpus import Corpus
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.methods.mcelr.descent import quickprop
from pyadapt.model.gmm import Gmms
from pyadapt.model.stats import GmmStats
from pyadapt.runtime import bundle
from pyadapt.runtime.arrays import Array, on_grid
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import Workspace
from pyadapt.training.discriminative.mce import Criterion, NoRivals
from pyadapt.training.discriminative.rivals import RivalFinder, RivalPlan


@dataclass(frozen=True)
class MceSchedule:
    epochs: int
    rate: float  # of the first step; 1 would be Newton's step if the loss curved as the likelihood does
    pull: float  # the weight of the likelihood that is lost by leaving the start
    tau: float  # frames added to each Gaussian's own, so that rare ones move less
    criterion: Criterion  # its slope is relative to the median size of the measures at the start


@dataclass
class _Survey:
    occupancy: Array  # (G,)
    measures: list[float] = field(default_factory=list)
    skipped: dict[str, list[str]] = field(default_factory=dict)  # by reason


def train_means(
    out: Workspace,
    parts: Sequence[Corpus],
    aligned: AlignedData,
    lang: LangDir,
    rivals: RivalPlan,
    schedule: MceSchedule,
) -> tuple[Gmms, list[float]]:
    """The trained Gaussians, and the objective per utterance at the start and after each epoch."""
    gmms = aligned.system.model.gmms
    survey = _joined(
        out.jobs.run("rivals", _store_contests, parts, aligned, lang, rivals, schedule.criterion, out.scratch), gmms
    )
    utterances = len(survey.measures)
    _report_skipped(survey, parts)
    criterion = schedule.criterion.scaled_to(survey.measures)
    unit = criterion.steepest(rivals.search.acoustic_scale)
    # Moving by a point costs the corpus about half its squared norm in log-likelihood.
    scales = 1 / np.sqrt(survey.occupancy + schedule.tau)[:, None]
    files, passes = [_contest_file(out.scratch, part) for part in parts], count()

    def objective(point: Array) -> tuple[float, Array]:
        moved = gmms.with_means((gmms.scaled_means + scales * point) / gmms.inv_stds)
        loss, excess = 0.0, GmmStats.zeros(gmms, second_order=False)
        for own_loss, own_excess in out.jobs.run(f"epoch.{next(passes)}", _accumulate, files, criterion, moved):
            loss += own_loss
            excess += own_excess
        gradient = criterion.gradient(excess, moved, rivals.search.acoustic_scale)
        stiffness = schedule.pull * unit
        return loss + stiffness / 2 * float(np.square(point).sum()), scales * gradient + stiffness * point

    losses: list[float] = []
    for point, total in quickprop(objective, np.zeros(gmms.means.shape), schedule.rate / unit, schedule.epochs):
        loss, means = total / utterances, (gmms.scaled_means + scales * point) / gmms.inv_stds
        log.info("epoch %d: loss %.4f%s", len(losses), loss, ", step taken back" if losses[-1:] == [loss] else "")
        losses.append(loss)
    return Gmms.from_moments(gmms.offsets, gmms.weights, means, gmms.variances), losses


def _contest_file(scratch: Path, corpus: Corpus) -> Path:
    return scratch / f"rivals.{corpus.number}"


def _store_contests(
    corpus: Corpus, aligned: AlignedData, lang: LangDir, rivals: RivalPlan, criterion: Criterion, scratch: Path
) -> _Survey:
    gmms, find_rivals = aligned.system.model.gmms, RivalFinder(rivals, lang, aligned.system, corpus.number)
    stats = GmmStats.zeros(gmms, second_order=False)
    survey, unaligned = _Survey(stats.occupancy), dict.fromkeys(corpus.utt2spk)
    with bundle.writer(_contest_file(scratch, corpus)) as append:
        for speech in aligned.speech(corpus):
            del unaligned[speech.name]
            stats.add(gmms, speech.features, speech.pdfs)
            try:
                competing = find_rivals(speech.name, speech.words, gmms, speech.features)
            except NoRivals as reason:
                survey.skipped.setdefault(str(reason), []).append(speech.name)
                continue
            survey.measures.append(criterion.measure(competing, gmms))
            append(competing)
    if unaligned:
        survey.skipped.setdefault("would not align", []).extend(unaligned)
    return survey


def _joined(surveys: Iterable[_Survey], gmms: Gmms) -> _Survey:
    whole = _Survey(np.zeros(gmms.num_gaussians))
    for survey in surveys:
        whole.occupancy += survey.occupancy
        whole.measures += survey.measures
        for reason, names in survey.skipped.items():
            whole.skipped.setdefault(reason, []).extend(names)
    return whole


def _report_skipped(survey: _Survey, parts: Sequence[Corpus]) -> None:
    if not survey.measures:
        counts = ", ".join(f"{len(names)} {reason}" for reason, names in survey.skipped.items())
        raise PyadaptError(
            f"{parts[0].path}: no utterance has both an alignment and a rival ({counts}); "
            "raise --lattice-beam, or give lattices of this data"
        )
    log.info("%d utterances have rivals", len(survey.measures))
    for reason, names in survey.skipped.items():
        log.info("%d utterances are skipped (%s): %s", len(names), reason, some(names))


def _accumulate(rival_file: Path, criterion: Criterion, gmms: Gmms) -> tuple[float, GmmStats]:
    loss, excess = 0.0, GmmStats.zeros(gmms, second_order=False)
    for competing in bundle.records(rival_file):
        loss += float(on_grid(criterion.loss(competing, gmms, excess)))
    return loss, excess
