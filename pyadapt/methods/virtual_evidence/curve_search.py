"""Search for the score curves with the fewest errors (section 5.2 of the virtual-evidence paper)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pyadapt.methods.virtual_evidence.box_complex import minimise_in_box
from pyadapt.methods.virtual_evidence.score_curves import Curve, Curves
from pyadapt.runtime.arrays import Array

Objective = Callable[[Curves], float]


@dataclass(frozen=True)
class CurveRanges:
    alphas: Sequence[float]
    betas: Sequence[float]
    etas: Sequence[float]


def search_grid(errors: Objective, ranges: CurveRanges) -> Curves:
    """With eta 0 the curve is flat whatever its shape, so that is tried once."""
    grid = product(sorted(ranges.etas), ranges.alphas, ranges.betas)
    curves = dict.fromkeys(Curve(alpha, beta, eta) if eta else Curve() for eta, alpha, beta in grid)
    return min((Curves(curve) for curve in curves), key=errors)


def search_complex(errors: Objective, ranges: CurveRanges, classes: dict[str, str], trials: int) -> Curves:
    """One curve, or one for each pair of `classes`, with alpha and eta on a log scale."""
    names = sorted(set(classes.values()))
    pairs = list(product(names, names))
    low, high = (
        np.tile([np.log(end(ranges.alphas)), end(ranges.betas), np.log1p(end(ranges.etas))], len(pairs) or 1)
        for end in (min, max)
    )

    def curves_at(point: Array) -> Curves:
        # Rounded as they are written, so that the files give the same model again.
        rows = ((np.exp(alpha), beta, np.expm1(eta)) for alpha, beta, eta in point.reshape(-1, 3))
        found = [Curve(*(float(f"{value:g}") for value in row)) for row in rows]
        return Curves(Curve(), classes, dict(zip(pairs, found))) if pairs else Curves(found[0])

    best, _ = minimise_in_box(lambda point: errors(curves_at(point)), (low + high) / 2, low, high, trials)
    return curves_at(best)
