"""KEMLLR's time for one speaker once it has statistics, and its peak memory, on generated models and speakers.

usage: python benchmarks/kemllr.py [<gaussians> <training-speakers> <eigenmatrices>]
The default is 3000 63 47. The large case is 100000 1000 100.
"""

import resource
import sys
import time

import numpy as np

from pyadapt.adaptation.evidence import Adapted, Evidence, Speech
from pyadapt.adaptation.holdout import Cohort, Speaker
from pyadapt.adaptation.method import Setup
from pyadapt.methods.baselines.mllr import Mllr
from pyadapt.methods.kemllr.estimator import Kemllr
from pyadapt.methods.kemllr.training import KemllrTrainer
from pyadapt.model.gmm import Gmms
from pyadapt.model.posterior import Posterior
from pyadapt.runtime.threads import use_one_blas_thread

DIM = 40
MIXTURE = 10
FRAMES = 500  # of every speaker, in training too
FACTORS = 20
SETTINGS = {"kernel_width": 0.3, "prior_weight": 3.0, "interpolation": 0.85}


def main(gaussians: int = 3000, speakers: int = 63, eigenmatrices: int = 47) -> None:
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
    cohort = Cohort(setup, [Speaker(str(number), speech()) for number in range(speakers)])
    start = time.process_time()
    prior = KemllrTrainer(cohort, fixed=SETTINGS | {"eigenmatrices": eigenmatrices}).train(linear=False)
    print(f"training with fixed settings: {time.process_time() - start:.1f} s of CPU")
    setup, seconds = cohort.with_prior(Kemllr.name, prior).setup, {}
    for method in (Mllr(setup), Kemllr(setup)):
        times = []
        for _ in range(max(1, 30_000 // gaussians)):
            evidence = Evidence(Adapted(gmms), speech())
            _ = evidence.stats
            start = time.process_time()
            assert method.adapt(evidence).stages
            times.append(time.process_time() - start)
        seconds[method.name] = np.median(times)
        print(f"{method.name}: {1000 * seconds[method.name]:.0f} ms of CPU a speaker, to the adapted means")
    print(f"ratio: {seconds['kemllr'] / seconds['mllr']:.1f}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) not in (1, 4):
        sys.exit(__doc__)
    main(*map(int, sys.argv[1:]))
