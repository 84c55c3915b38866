"""Learn the eigenmatrices that `--method kemllr` and `--method emllr` adapt with.

A setting that is not given is chosen by adapting to held-out training speakers. tuning.tsv lists what was tried.
"""

from dataclasses import dataclass
from typing import Literal

from pyadapt.adaptation.cohort import gather_cohort, write_tuning
from pyadapt.adaptation.priors import write_prior
from pyadapt.methods.kemllr.estimator import Emllr, Kemllr
from pyadapt.methods.kemllr.training import KemllrTrainer
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import PriorOptions, open_training_data

_TUNED = ("kernel_width", "eigenmatrices", "prior_weight", "interpolation")


@dataclass(frozen=True, kw_only=True)
class Options(PriorOptions):
    kernel: Literal["gaussian", "linear"] = option("gaussian", "kernel of kemllr; that of emllr is always linear")
    classes: int = option(1, "regression classes", low=1, high=32)
    joint: bool = option(False, "one kernel PCA for all classes, not one for each")
    kernel_width: float | None = option(
        None, "a row's beta times its median squared distance between speakers", low=1e-4, high=100
    )
    eigenmatrices: int | None = option(None, "how many to keep; the speakers less one at most", low=1)
    prior_weight: float | None = option(None, "strength of the Gaussian prior on the weights; 0 for none", low=0)
    interpolation: float | None = option(None, "share of the adapted means against the unadapted", low=0, high=1)


def run(options: Options) -> None:
    fixed = {name: getattr(options, name) for name in _TUNED if getattr(options, name) is not None}
    if options.kernel == "linear" and "kernel_width" in fixed:
        raise PyadaptError("--kernel-width: the linear kernel has no width; leave it out")
    data, aligned, parts = open_training_data(options)
    with step_output(options, options.prior_dir, replaces=["tuning.tsv"]) as out:
        cohort = gather_cohort(out.jobs, parts, aligned, data, normalised=True)
        trainer = KemllrTrainer(cohort, options.classes, options.joint, fixed)
        linear = trainer.train(linear=True)
        priors = {Emllr.name: linear, Kemllr.name: linear if options.kernel == "linear" else trainer.train(False)}
        for name, prior in priors.items():
            write_prior(out.staged, name, prior, aligned.system.model.fingerprint)
            log.info("%s: %s", name, ", ".join(f"{key.replace('_', ' ')} {prior.settings[key]:g}" for key in _TUNED))
        tried = [{"method": name} | row for name, prior in priors.items() for row in prior.settings["tried"]]
        write_tuning(out.staged, tried)
        if not tried and len(fixed) + (options.kernel == "linear") < len(_TUNED):
            log.warning("too few speakers or utterances to hold any out, so these settings are defaults")
