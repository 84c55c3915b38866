"""KEMLLR's time for one speaker once it has statistics, and its peak memory, on generated models and speakers.

usage: python benchmarks/kemllr.py [<gaussians> <training-speakers> <eigenmatrices>]
The default is 8000 125 124. The large case is 100000 500 150.
"""

import resource
import sys
import time
from dataclasses import replace
from functools import partial
from timeit import Timer

import numpy as np
from scipy.special import expm1

from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.method import Setup
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.kemllr.estimator import Emllr, Kemllr
from pyadapt.methods.kemllr.prior import TransformLearner
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.runtime.exponential import scaled_expm1
from pyadapt.runtime.threads import use_one_blas_thread

DIM = 40
MIXTURE = 10
FRAMES = 500  # of every speaker, in training too
FACTORS = 20
SETTINGS = {"prior_weight": 4.0, "interpolation": 1.0, "smoothing": 20.0}


def _expm1_ratios() -> str:
    """The Gaussian kernel's inner loop, against the libraries. exp - 1 loses the small exponents of narrow widths."""
    values, slopes = np.random.default_rng(0).standard_normal((DIM, 2**19 // DIM), np.float32), np.ones(DIM, np.float32)
    ways = {
        "ours": lambda rows: scaled_expm1(rows, slopes, 30.0),
        "numpy.expm1": lambda rows: np.expm1(np.clip(rows * slopes[:, None], -30, 30)) / slopes[:, None],
        "scipy.special.expm1": lambda rows: expm1(np.clip(rows * slopes[:, None], -30, 30)) / slopes[:, None],
        "numpy.exp - 1": lambda rows: (np.exp(np.clip(rows * slopes[:, None], -30, 30)) - 1) / slopes[:, None],
    }
    times = {
        name: min(Timer(partial(way, values.copy()), timer=time.process_time).timeit(1) for _ in range(10))
        for name, way in ways.items()
    }
    return ", ".join(f"{name} {each / times['ours']:.1f}" for name, each in times.items())


def main(gaussians: int = 8000, speakers: int = 125, eigenmatrices: int = 124) -> None:
    use_one_blas_thread()
    random = np.random.default_rng(0)
    means = random.normal(size=(gaussians, DIM))
    offsets = np.arange(0, gaussians + 1, MIXTURE)
    gmms = Gmms.from_moments(offsets, np.full(gaussians, 1 / MIXTURE), means, np.ones_like(means))
    factors = random.normal(0, 0.015, (DIM, DIM, FACTORS))

    def speech() -> list[Speech]:
        spoken, matrix = random.integers(gaussians, size=FRAMES), np.eye(DIM) + factors @ random.normal(size=FACTORS)
        features = (means[spoken] @ matrix + random.normal(size=(FRAMES, DIM))).astype(np.float32)
        return [Speech("", features, Posterior.from_alignment(gmms.pdf_of[spoken]), np.empty(0), np.empty(0))]

    setup = Setup(gmms, None, np.zeros(gaussians, bool))
    learner, seconds = TransformLearner.of(gmms, classes=1), {}
    transforms = np.array([learner.summarise(setup, Evidence(Adapted(gmms), speech())) for _ in range(speakers)])
    occupancy, settings = np.full(gmms.num_pdfs, 1000.0), SETTINGS | {"eigenmatrices": eigenmatrices}
    priors = {
        kind.name: learner.prior(gmms, transforms, settings | {"kernel_width": width}, occupancy)
        for kind, width in ((Emllr, 0.0), (Kemllr, 1.0))
    }
    setup = replace(setup, priors=priors)
    for method in (Mllr(setup), Emllr(setup), Kemllr(setup)):
        times = []
        for _ in range(max(3, 60_000 // gaussians)):
            evidence = Evidence(Adapted(gmms), speech())
            _ = evidence.stats
            start = time.process_time()
            assert method.adapt(evidence).stages
            times.append(time.process_time() - start)
        seconds[method.name] = np.median(times)
        print(f"{method.name}: {1000 * seconds[method.name]:.0f} ms of CPU a speaker, to the adapted means")
    print(f"expm1 of 2**19 values, time against ours: {_expm1_ratios()}")
    print(f"kemllr over mllr: {seconds['kemllr'] / seconds['mllr']:.1f}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) not in (1, 4):
        sys.exit(__doc__)
    main(*map(int, sys.argv[1:]))
