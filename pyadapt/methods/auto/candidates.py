"""The stages that `auto` may use, in order, with their default settings and how their priors are learnt."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.cohort import Choice, Cohort
from pyadapt.adaptation.holdout import Settings
from pyadapt.adaptation.method import Prior, Setup
from pyadapt.data.corpus import Corpus
from pyadapt.kaldi.model_dir import copy_system
from pyadapt.kaldi.model_file import write_model_file
from pyadapt.methods.baselines.compact import Compact
from pyadapt.methods.baselines.compact_training import learn_compact
from pyadapt.methods.baselines.eigenvoices import Eigenvoices
from pyadapt.methods.baselines.eigenvoices_training import EigenvoiceLearner
from pyadapt.methods.baselines.fmaplr import Fmaplr, FmaplrLearner
from pyadapt.methods.baselines.fmllr import Fmllr
from pyadapt.methods.baselines.map import Map
from pyadapt.methods.baselines.mixture_weights import MixtureWeights
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.baselines.smoothing import FRAMES_TO_TRY, Smoothing, smoothing_prior
from pyadapt.methods.baselines.tempo import Tempo
from pyadapt.methods.essem.estimator import Essem
from pyadapt.methods.essem.training import EnsemblePlan, train_essem_prior
from pyadapt.methods.kemllr.estimator import PRIOR_WEIGHT, PRIOR_WEIGHTS, EmllrStage
from pyadapt.methods.kemllr.prior import TransformLearner
from pyadapt.methods.kemllr.training import MOST_EIGENMATRICES


@dataclass(frozen=True)
class Candidate:
    method: str
    # What the held-out speakers must show: a gain, for the stage to join; harm, for it to go; or nothing.
    use: Literal["if it helps", "unless it harms", "always"]
    start: Settings = field(default_factory=dict)
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # ordered values, among which is that of `start`
    # Its priors, in the order of `Cohort.learn`, given the stages before it.
    learn: Callable[[Cohort, Sequence[Choice]], list[Prior]] | None = None
    # It is tried in the place of this earlier stage, and takes it unless that is clearly better.
    instead_of: str = ""
    applies: Callable[[Cohort, Sequence[Choice]], bool] = lambda cohort, stack: True  # to the stack so far


@dataclass(frozen=True)
class Environments:
    """ESSEM's priors. Every fold's is trained as the one that is shipped is, from all the other folds' speech."""

    parts: Sequence[Corpus]
    aligned: AlignedData
    utt2env: Mapping[str, str]
    utt2group: Mapping[str, str]

    def __call__(self, cohort: Cohort, stack: Sequence[Choice]) -> list[Prior]:
        priors, folds = [self._train(cohort, self.parts, self.aligned)], cohort.sample.group_folds
        for fold, setup in enumerate(cohort.folds):
            others = {utt for utt, group in self.utt2group.items() if folds.get(group) != fold}
            parts = [part.subset(others) for part in self.parts]
            priors.append(self._train(cohort, parts, self._with_model(cohort, fold, setup)))
        return priors

    def _train(self, cohort: Cohort, parts: Sequence[Corpus], aligned: AlignedData) -> Prior:
        maps, label = {"environment": self.utt2env}, cohort.pass_name("essem")
        return train_essem_prior(cohort.out.jobs, parts, aligned, maps, self.utt2group, EnsemblePlan(), label)[0]

    def _with_model(self, cohort: Cohort, fold: int, setup: Setup) -> AlignedData:
        directory, system = cohort.out.scratch / f"model.{fold}", self.aligned.system
        directory.mkdir(exist_ok=True)
        copy_system(system.path, directory)
        for name, gmms in (("final.mdl", setup.gmms), ("final.alimdl", setup.si_gmms)):
            if gmms is not None:
                write_model_file(directory / name, replace(system.model, gmms=gmms))
        return replace(self.aligned, model_dir=directory)


def candidates(setup: Setup, environments: Environments | None = None, by_errors: bool = False) -> list[Candidate]:
    weights = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
    ensemble = [
        Candidate(Essem.name, "unless it harms", {"prior_weight": 5.0}, {"prior_weight": (2.0, 5.0, 12.0)}, each)
        for each in filter(None, [environments])
    ]
    smoothing = Candidate(
        Smoothing.name, "unless it harms", {"frames": Smoothing.frames}, {"frames": FRAMES_TO_TRY}, _learn_smoothing
    )
    matrices = Candidate(
        EmllrStage.name,
        "unless it harms",
        {"prior_weight": PRIOR_WEIGHT},
        {"prior_weight": PRIOR_WEIGHTS},
        _learn_eigenmatrices,
    )
    means = Candidate(
        Eigenvoices.name,
        "unless it harms",
        {"frame_weight": 0.2, "spread": 0.15, "shift_variance": 0.01},
        {
            "frame_weight": weights,
            "spread": (0.015, 0.05, 0.15, 0.5, 1.5),
            "shift_variance": (0.0003, 0.002, 0.01, 0.03, 0.1),
        },
        _learn_eigenvoices,
    )
    features = Candidate(
        Fmaplr.name,
        "if it helps" if setup.si_gmms is None else "always",
        {"frame_weight": 0.2, "spread": 0.3},
        {"frame_weight": weights, "spread": (0.03, 0.1, 0.3, 1.0, 3.0)},
        _learn_fmaplr,
    )
    unlearnt = [
        Candidate(Mllr.name, "if it helps", {"tau": 4000.0}, {"tau": (1000.0, 4000.0)}),
        Candidate(Map.name, "if it helps", {"tau": 80.0}, {"tau": (20.0, 80.0)}),
        # Its gain is steady, but smaller than this hold-out can show.
        Candidate(MixtureWeights.name, "unless it harms", {"tau": 15.0}, {"tau": (5.0, 15.0, 50.0)}),
    ]
    if by_errors:  # no likelihood can judge it
        unlearnt.append(Candidate(Tempo.name, "unless it harms", {"power": Tempo.power}, {"power": (0.35, 0.7, 1.0)}))
    if setup.si_gmms is not None:  # a SAT model expects normalised features
        return [features, *ensemble, smoothing, matrices, means, *unlearnt]
    if environments:
        return [*ensemble, smoothing, matrices, means, features, *unlearnt]
    compact = Candidate(
        Compact.name,
        "unless it harms",
        {"frame_weight": Compact.frame_weight},
        {"frame_weight": weights},
        learn_compact,
        instead_of=EmllrStage.name,
        applies=lambda cohort, stack: cohort.trained_the_model,
    )
    # After the means have moved, a learnt prior adds too little to fMLLR to pay for its training.
    features = Candidate(
        Fmllr.name,
        "if it helps",
        {"tau": 1500.0, "silence_weight": 0.3},
        applies=lambda cohort, stack: all(choice.method != Compact.name for choice in stack),
    )
    return [smoothing, matrices, compact, means, features, *unlearnt]


def _learn_smoothing(cohort: Cohort, stack: Sequence[Choice]) -> list[Prior]:
    return [smoothing_prior(occupancy) for occupancy in cohort.occupancies]


def _learn_eigenmatrices(cohort: Cohort, stack: Sequence[Choice]) -> list[Prior]:
    learner = TransformLearner.of(cohort.setup.gmms, classes=1)
    settings = {"kernel_width": 0, "eigenmatrices": MOST_EIGENMATRICES, "prior_weight": 0, "interpolation": 1}
    return cohort.learn(
        cohort.summaries(learner, stack), lambda setup, own: learner.prior(setup.gmms, np.array(own), settings)
    )


def _learn_eigenvoices(cohort: Cohort, stack: Sequence[Choice]) -> list[Prior]:
    """Not from what the eigenmatrices leave: they leave far less of a training speaker than of seconds of speech."""
    learner = EigenvoiceLearner.of(cohort.setup.gmms)
    earlier = [choice for choice in stack if choice.method != EmllrStage.name]
    return cohort.learn(cohort.summaries(learner, earlier), learner.prior)


def _learn_fmaplr(cohort: Cohort, stack: Sequence[Choice]) -> list[Prior]:
    learner = FmaplrLearner()
    return cohort.learn(cohort.summaries(learner, stack), learner.prior)
