"""The public interface of adaptation methods on arrays, which other packages' methods implement too."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from pyadapt.adaptation.array_model import Model, Statistics, evidence_of
from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.method import Method, Outcome, Parameters, Prior, Setup
from pyadapt.adaptation.registry import method_class
from pyadapt.runtime.arguments import check_settings, checked_array, checked_type
from pyadapt.runtime.errors import PyadaptError


class AdaptationMethod:
    """Extend this to write a method that the steps and `Recognizer` can use; docs/plugins.md says how to register it.

    A method is a dataclass. Its fields are declared with `option`, and become flags. `estimate` and `apply` are
    required. If it overrides `fit`, then `pyadapt train-prior` stores the arrays that `fit` leaves in `prior`, and
    they are put back there before `estimate` and `apply` are called.

    >>> from dataclasses import dataclass
    >>> from pyadapt import Model, option
    >>> @dataclass
    ... class Shift(AdaptationMethod):
    ...     tau: float = option(1.0, "frames that pull the shift to zero", low=0)
    ...
    ...     def estimate(self, model, statistics):
    ...         residual = statistics.first.sum(0) - statistics.occupancy @ model.means
    ...         return {"shift": residual / (statistics.occupancy.sum() + self.tau)}
    ...
    ...     def apply(self, model, parameters):
    ...         return model.with_means(model.means + parameters["shift"])
    >>> model, shift = Model([[0.0], [10.0]], [[1.0], [1.0]]), Shift(tau=0)
    >>> shift.apply(model, shift.estimate(model, model.accumulate([[2.0]], [0]))).means.tolist()
    [[2.0], [12.0]]
    """

    prior: Mapping[str, np.ndarray]

    def fit(self, model: Model, speakers: Iterable[Statistics]) -> Self:
        """Learn `prior` from the statistics of each training speaker."""
        return self

    def estimate(self, model: Model, statistics: Statistics) -> Parameters:
        """Named arrays that describe one speaker. They are stored in single precision."""
        raise NotImplementedError

    def apply(self, model: Model, parameters: Parameters) -> Model:
        """The speaker's model. It may depend on `prior`, but not on options: a stored speaker does not keep those."""
        raise NotImplementedError


class PriorMethod(AdaptationMethod):
    """One of our methods behind that interface. A subclass's `fit` ends with `_use`."""

    _method: Method | None = None

    def __post_init__(self) -> None:
        check_settings(self)

    def _use(self, name: str, setup: Setup, prior: Prior, **settings: Any) -> Self:
        self._method = method_class(name)(dataclasses.replace(setup, priors={name: prior}), **settings)
        return self

    def estimate(self, model: Model, statistics: Statistics) -> Parameters:
        """The few numbers that describe the speech of `statistics`, which `model` accumulated."""
        method = self._fitted_to(model)
        return parameters_of(method.adapt(evidence_of(model._gmms, statistics)))

    def apply(self, model: Model, parameters: Parameters) -> Model:
        """`model` with the means that `parameters` stand for."""
        return applied(self._fitted_to(model).setup, model, parameters)

    def _fitted_to(self, model: Model) -> Method:
        if self._method is None:
            raise PyadaptError(f"{type(self).__name__}: has no prior yet; call fit first")
        if checked_type("model", model, Model).means.shape != self._method.setup.gmms.means.shape:
            raise PyadaptError("model: has other Gaussians than the one that fit was given; give that one")
        return self._method


def setup_of(model: Model) -> Setup:
    gmms = checked_type("model", model, Model)._gmms
    transitions: Any = model._transitions  # methods on statistics never read them
    return Setup(gmms, transitions, np.zeros(gmms.num_gaussians, bool))


def parameters_of(outcome: Outcome) -> Parameters:
    """Every stage's arrays, as `<method>.<name>` and in the stages' order."""
    if not outcome.stages:
        raise PyadaptError(f"nothing can be estimated ({'; '.join(outcome.fallbacks)}); give more speech")
    return {f"{stage.method}.{name}": value for stage in outcome.stages for name, value in stage.parameters.items()}


def applied(setup: Setup, model: Model, parameters: Parameters) -> Model:
    stages: dict[str, Parameters] = {}
    for key, value in checked_type("parameters", parameters, Mapping).items():
        method, _, name = str(key).partition(".")
        stages.setdefault(method, {})[name] = checked_array(f"parameters[{key!r}]", value)
    adapted = Adapted(model._gmms)
    for method, own in stages.items():
        adapted = method_class(method)(setup).apply(own, adapted)
    return model._with(adapted.gmms)
