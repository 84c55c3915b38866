"""For kernels: a type for 16 float32 values in vector registers, with the few operations that scoring needs.

LLVM lowers it to whatever the machine has: one AVX-512 register, two of AVX2, or four of SSE or NEON. Numba's own
loop vectoriser will not keep several such sums in registers, which is what makes a matrix product fast.
Arrays are contiguous, indices are flat, and bounds are not checked.
"""

import hashlib
import importlib
from functools import cache
from pathlib import Path
from typing import Any

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.compiled.identity import Compiled
from pyadapt.runtime.kernels import bare_kernel

SIMD_WIDTH = 16


class _Operation(Compiled):
    """Stands for its namesake in `simd_code`, which needs numba."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"simd.{self._name} can only be called in a kernel")

    def ingredients(self) -> tuple[object, ...]:
        return self._name, SIMD_WIDTH, _code_checksum()

    @property
    def _numba_type_(self) -> Any:
        return importlib.import_module(f"{__name__}_code").numba_type(self._name)


@cache
def _code_checksum() -> str:
    return hashlib.sha256(Path(__file__).with_name("simd_code.py").read_bytes()).hexdigest()


load = _Operation("load")  # (array, index): the 16 values from there on
store = _Operation("store")  # (array, index, values)
prefetch = _Operation("prefetch")  # (array, index): start to bring it into the cache; any index is safe
spread = _Operation("spread")  # (value): it, in every lane
spread_at = _Operation("spread_at")  # (array, index): that value, in every lane
multiply_add = _Operation("multiply_add")  # (left, right, addend)
add = _Operation("add")
subtract = _Operation("subtract")
larger = _Operation("larger")
exp_below = _Operation("exp_below")  # (values, ceiling): exp(values - ceiling), for values under the ceiling
log = _Operation("log")


@bare_kernel
def add_squared_gap(distance: Any, frames: Any, inv_stds: Array, scaled_means: Array, at: int) -> Any:
    """One dimension's term of a Gaussian's exponent, added to `distance`. `at` is a flat index into both arrays."""
    # Negating the frames folds into the multiplication. LLVM would negate a mean before spreading it, at a cost.
    gap = multiply_add(subtract(spread(-0.0), frames), spread_at(inv_stds, at), spread_at(scaled_means, at))
    return multiply_add(gap, gap, distance)
