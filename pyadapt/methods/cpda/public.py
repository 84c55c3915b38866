"""CPDA and LPDA as scikit-learn transformers, without importing it."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pyadapt.methods.cpda.embedding import EmbeddingKind, EmbeddingPlan, estimate_embedding
from pyadapt.methods.cpda.frames import Frames
from pyadapt.runtime.arguments import check_settings, checked_array
from pyadapt.runtime.arrays import Array, unit_rows
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option


@dataclass(eq=False)
class _GraphEmbedding:
    n_components: int | None = option(None, "dimensions to keep", low=1)
    k_intrinsic: int | None = option(None, "neighbours in the same class", low=1)
    k_penalty: int | None = option(None, "neighbours in other classes", low=1)
    rho: float | None = option(None, "width of the edges' weights", low=1e-12)

    _kind: ClassVar[EmbeddingKind]

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Learn `components_` from frames `X` (N, D) and classes `y` (N,). Frames that share one of `groups` (N,),
        such as an utterance, are never neighbours."""
        check_settings(self)
        points = np.ascontiguousarray(checked_array("X", X, None, None), np.float32)
        classes, dim = _numbered("y", y, len(points)), points.shape[1]
        if not points.size or classes.max() == 0:
            raise PyadaptError("y: has fewer than 2 classes; give frames of at least 2")
        if (self.n_components or dim) > dim:
            raise PyadaptError(f"n_components: {self.n_components} is more than X has; give at most {dim}")
        sources = np.arange(len(points)) if groups is None else _numbered("groups", groups, len(points))
        settings = self.get_params()
        plan = EmbeddingPlan(method=self._kind, dim=settings.pop("n_components") or min(dim, 40), **settings)
        self.components_ = estimate_embedding(Frames(points, classes, sources), None, plan).projection
        self.n_features_in_ = dim
        return self

    def transform(self, X: ArrayLike) -> Array:
        """(N, D) -> (N, n_components)."""
        if not hasattr(self, "components_"):
            raise PyadaptError(f"{type(self).__name__}: has no projection yet; call fit first")
        projected = checked_array("X", X, None, self.n_features_in_) @ self.components_.T
        return unit_rows(projected) if self._kind == "cpda" else projected

    def fit_transform(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Array:
        return self.fit(X, y, groups).transform(X)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in asdict(self)}

    def set_params(self, **params: Any) -> Self:
        for name in params.keys() - self.get_params().keys():
            raise PyadaptError(f"{name}: is not a parameter; give one of {', '.join(self.get_params())}")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags, TransformerTags  # only scikit-learn calls this

        return Tags(estimator_type=None, target_tags=TargetTags(required=True), transformer_tags=TransformerTags())


@dataclass(eq=False)
class CPDA(_GraphEmbedding):
    """Correlation preserving discriminant analysis: a projection that keeps the cosine of near frames of one class
    high, and that of near frames of different classes low. Its outputs have unit length.

    Tomar and Rose, "A correlational discriminant approach to feature extraction for robust speech recognition", 2012.

    Parameters
    ----------
    n_components : dimensions to keep; by default 40, or all if there are fewer
    k_intrinsic, k_penalty : neighbours in the same class and in others; by default from the frames per class
    rho : width of the edges' weights (equations 2 and 3); by default from the distances between neighbours
    max_steps : of the gradient ascent; 0 keeps the start of equation 9, which is the paper's (the step starts from LDA)

    `fit(X, y)` takes frames (N, D) and classes (N,), and sets `components_` (n_components, D). `transform(X)` gives
    (N, n_components).

    Three classes differ in direction, and their frames vary in length:

    >>> rng = np.random.default_rng(0)
    >>> y = np.arange(600) % 3
    >>> X = (np.eye(3, 8)[y] + 0.1 * rng.normal(size=(600, 8))) * rng.uniform(1, 50, size=(600, 1))
    >>> Y = CPDA(n_components=3).fit(X, y).transform(X)
    >>> Y.shape, bool(np.allclose(np.linalg.norm(Y, axis=1), 1))
    ((600, 3), True)
    >>> centres = np.array([Y[y == each].mean(axis=0) for each in range(3)])
    >>> float(((Y @ centres.T).argmax(axis=1) == y).mean())
    1.0
    """

    max_steps: int = option(EmbeddingPlan.max_steps, "of the ascent", low=0)

    _kind: ClassVar[EmbeddingKind] = "cpda"


@dataclass(eq=False)
class LPDA(_GraphEmbedding):
    """Locality preserving discriminant analysis: the linear projection that `CPDA` is compared with in its paper (Tomar
    and Rose 2012), on Euclidean neighbours.

    Parameters
    ----------
    n_components : dimensions to keep; by default 40, or all if there are fewer
    k_intrinsic, k_penalty : neighbours in the same class and in others; by default from the frames per class
    rho : width of the heat kernel, as a squared distance; by default from the distances between neighbours

    `fit(X, y)` takes frames (N, D) and classes (N,), and sets `components_` (n_components, D). `transform(X)` is
    `X @ components_.T`.

    Only the third of five dimensions tells two classes apart:

    >>> rng = np.random.default_rng(0)
    >>> y = np.arange(600) % 2
    >>> X = rng.normal(size=(600, 5)) + 4 * np.outer(y, [0, 0, 1, 0, 0])
    >>> int(abs(LPDA(n_components=1).fit(X, y).components_).argmax())
    2
    """

    _kind: ClassVar[EmbeddingKind] = "lpda"


def _numbered(name: str, labels: ArrayLike, count: int) -> Array:
    try:
        if np.shape(labels) == (count,):
            return np.unique(np.asarray(labels), return_inverse=True)[1]
    except (TypeError, ValueError):
        pass
    raise PyadaptError(f"{name}: give one label for each of the {count} frames, all numbers or all strings")
