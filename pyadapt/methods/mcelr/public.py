"""MCELR on arrays."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pyadapt.adaptation.array_method import applied, parameters_of, setup_of
from pyadapt.adaptation.array_model import Model
from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.method import Parameters
from pyadapt.decoding.lattice.rivals import list_as_lattice
from pyadapt.methods.mcelr.estimator import Mcelr, McelrStart, Optimizer
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.posterior import Posterior
from pyadapt.runtime.arguments import check_settings, checked_indices, checked_rows
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option
from pyadapt.training.discriminative.mce import CompetingHypotheses

_NO_WORDS = np.empty(0, np.int32)


@dataclass
class MCELR:
    """Minimum classification error linear regression: transforms of the means that set transcripts above their rivals.

    Wu and Huo's comparison of Quickprop and GPD for MCELR, in its plain form. It has no prior to fit.

    Parameters
    ----------
    start : "mllr" to estimate MLLR transforms first, or "none" for a model that is adapted already
    optimizer : "quickprop" or "gpd"
    epochs : passes through the speech
    rate : size of the first step; 1 would be Newton's, if the loss curved as the likelihood does. None suits seconds
        of speech, which larger steps overtrain on
    classes : most regression classes
    alpha : the sigmoid's slope, over the median size of the misclassification measures at the start
    beta : its offset
    eta : the larger, the more the best rival alone counts
    acoustic_scale : of log-likelihoods, as in decoding

    `estimate` takes a `Model`, and for each utterance its features (T, D), the pdfs (T,) of its transcript's alignment,
    and the pdfs (N, T) of N competing hypotheses. `apply` returns the adapted model.

    A speaker's two sounds both lie on the second one's side. MCELR moves the boundary between them:

    >>> rng = np.random.default_rng(0)
    >>> model = Model(means=[[-1.0], [1.0]], variances=[[1.0], [1.0]])
    >>> said = [(rng.normal(0.3 + pdf, 0.3, size=(10, 1)), [pdf] * 10, [[1 - pdf] * 10]) for pdf in [0, 1] * 20]
    >>> def errors(model):
    ...     return sum(int(model.log_likelihoods(x).sum(axis=0).argmax()) != pdfs[0] for x, pdfs, _ in said)
    >>> mcelr = MCELR(start="none", rate=2.0)
    >>> errors(model), errors(mcelr.apply(model, mcelr.estimate(model, said)))
    (20, 0)
    """

    start: McelrStart = option("mllr", "what the transforms start from")
    optimizer: Optimizer = option("quickprop", "the optimiser")
    epochs: int = option(Mcelr.epochs, "passes through the speech", low=1)
    rate: float | None = option(Mcelr.rate, "size of the first step", low=0)
    classes: int = option(Mcelr.classes, "most regression classes", low=1)
    alpha: float = option(Mcelr.alpha, "slope of the sigmoid", low=1e-6)
    beta: float = option(Mcelr.beta, "offset of the sigmoid")
    eta: float = option(Mcelr.eta, "weight of the best rival", low=1e-3)
    acoustic_scale: float = option(1 / 12, "of log-likelihoods", low=1e-6)

    def __post_init__(self) -> None:
        check_settings(self)

    def estimate(self, model: Model, utterances: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> Parameters:
        """The transforms, from (features, pdfs, rivals) of each utterance."""
        setup, settings = setup_of(model), asdict(self)
        scale, count = settings.pop("acoustic_scale"), setup.gmms.num_pdfs
        speech, competing = [], {}
        for number, (frames, own, others) in enumerate(
            checked_rows("utterances", utterances, "features", "pdfs", "rivals")
        ):
            name, features = f"utterance {number}", model._checked(frames)
            pdfs = checked_indices(f"the pdfs of {name}", own, count, len(features))
            rivals = checked_indices(f"the rivals of {name}", others, count, None, len(features))
            if not rivals.size:
                raise PyadaptError(f"{name}: has no frames or no rivals; leave it out")
            transcript, *paths = (Hypothesis(_NO_WORDS, path, 0.0, 0.0) for path in (pdfs, *rivals))
            speech.append(Speech(name, features, Posterior.from_alignment(pdfs), _NO_WORDS, pdfs))
            competing[name] = CompetingHypotheses.of(
                features, transcript, list_as_lattice(paths), np.arange(count), scale
            )
        method = Mcelr(replace(setup, find_rivals=lambda name, *_: competing[name]), form="plain", **settings)
        return parameters_of(method.adapt(Evidence(Adapted(setup.gmms), speech)))

    def apply(self, model: Model, parameters: Parameters) -> Model:
        """`model` with its means through the transforms."""
        return applied(setup_of(model), model, parameters)
