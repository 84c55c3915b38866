import numpy as np

from pyadapt.runtime.exponential import scaled_expm1


def test_it_matches_numpy_from_tiny_exponents_to_the_limit():
    values = np.random.default_rng(0).normal(0, 1, (40, 1001)).astype(np.float32)
    slopes = np.geomspace(1e-9, 100, 40).astype(np.float32)
    expected = np.expm1(np.clip(values * slopes[:, None], -30, 30), dtype=np.float64) / slopes[:, None]
    scaled_expm1(values, slopes, 30.0)
    np.testing.assert_allclose(values, expected, rtol=3e-6)
