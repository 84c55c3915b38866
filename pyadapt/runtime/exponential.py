"""expm1 on vector units. Without AVX-512, NumPy's takes one value at a time, and is many times slower."""

import math

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import kernel

_LOG_2 = np.float32(math.log(2))
_ONE, _HALF = np.float32(1), np.float32(0.5)
_SERIES = tuple(np.float32(1 / math.factorial(power)) for power in range(7, 0, -1))


@kernel
def scaled_expm1(rows: Array, slopes: Array, limit: float) -> None:
    """In place, x -> expm1(slope x) / slope, for float32 (R, n) and (R,). Exponents stop at +-`limit`, under 80."""
    bound = np.float32(limit)
    for row in range(len(rows)):
        slope, values = slopes[row], rows[row]
        for at in range(len(values)):
            exponent = max(min(values[at] * slope, bound), -bound)
            twos = np.floor(exponent / _LOG_2 + _HALF)
            rest, small = exponent - twos * _LOG_2, np.float32(0)
            for coefficient in _SERIES:
                small = (small + coefficient) * rest
            power = np.int32((np.int32(twos) + 127) << 23).view(np.float32)  # 2 ** twos
            values[at] = (power * small + (power - _ONE)) / slope
