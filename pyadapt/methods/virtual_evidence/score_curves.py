"""Virtual-evidence scores in the gap between two marks (Subramanya and Bilmes 2008, section 3)."""

import math
from dataclasses import dataclass, field

import numpy as np

from pyadapt.runtime.arrays import Array

OTHER_CLASS = "other"


@dataclass(frozen=True)
class Curve:
    alpha: float = 1.0  # sharpness
    beta: float = 0.5  # the share of the gap at which both units score alike
    eta: float = 0.0  # strength; 0 gives uniform scores

    def log_ratios(self, frames: int) -> Array:
        """Log of the earlier unit's score over the later one's, for each frame of a gap: (frames,)."""
        share = np.linspace(0, 1, frames) if frames > 1 else np.full(frames, 0.5)  # (m + 1) / 2 of equation 1
        with np.errstate(divide="ignore", over="ignore"):
            g = share ** (1 / math.log2(self.beta)) - 1
            # Equation 2 in a form that has the limits +eta and -eta at the ends, where g is infinite and 0.
            return self.eta * np.tanh(self.alpha * np.log(g) / 2)


@dataclass(frozen=True)
class Curves:
    """A curve for each pair of unit classes (table 4), and one for all pairs that have none."""

    default: Curve = field(default_factory=Curve)
    classes: dict[str, str] = field(default_factory=dict)  # by unit
    pairs: dict[tuple[str, str], Curve] = field(default_factory=dict)

    def between(self, earlier: str, later: str) -> Curve:
        pair = self.classes.get(earlier, OTHER_CLASS), self.classes.get(later, OTHER_CLASS)
        return self.pairs.get(pair, self.default)
