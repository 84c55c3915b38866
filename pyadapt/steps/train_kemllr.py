"""Learn the eigenmatrices that `--method kemllr` and `--method emllr` adapt with.

A setting that is not given is chosen by adapting to held-out training speakers. tuning.tsv lists what was tried.

Example: pyadapt train-kemllr data/train data/lang exp/tri2_ali exp/tri2_kemllr
"""

from dataclasses import dataclass

from pyadapt.adaptation.cohort import gather_cohort
from pyadapt.adaptation.priors import write_prior
from pyadapt.adaptation.trials import TUNING_FILES, Trials
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.methods.kemllr.training import TUNED, Kernel, train_kemllr
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import TuningOptions, open_training_data, plan_trials


@dataclass(frozen=True, kw_only=True)
class Options(TuningOptions):
    kernel: Kernel = option(
        "auto", "kernel of kemllr; auto is linear unless the Gaussian one clearly wins, and that of emllr is linear"
    )
    classes: int = option(1, "regression classes", low=1, high=32)
    joint: bool = option(False, "one kernel PCA for all classes, not one for each")
    kernel_width: float | None = option(
        None, "a row's beta times its median squared distance between speakers", low=1e-4, high=100
    )
    eigenmatrices: int | None = option(None, "how many to keep; the speakers less one at most", low=1)
    prior_weight: float | None = option(None, "strength of the Gaussian prior on the weights; 0 for none", low=0)
    interpolation: float | None = option(None, "share of the adapted means against the unadapted", low=0, high=1)
    smoothing: float | None = option(
        None, "frames of its whole pdf that each Gaussian is smoothed with first; 0 for none, as in the paper", low=0
    )
    variances: bool = option(True, "also scale a speaker's variances; the paper moves only the means")


def run(options: Options) -> None:
    fixed = {name: getattr(options, name) for name in TUNED if getattr(options, name) is not None}
    if options.kernel == "linear" and "kernel_width" in fixed:
        raise PyadaptError("--kernel-width: the linear kernel has no width; leave it out")
    data, aligned, parts = open_training_data(options)
    plan, parts = plan_trials(options, data, parts)
    # Smoothing alone is not worth the lattices of a hold-out.
    searched = len({*fixed, "smoothing"}) + (options.kernel == "linear") < len(TUNED)
    with step_output(options, options.prior_dir, replaces=TUNING_FILES) as out:
        cohort = gather_cohort(out, parts, aligned, data.utt2group, normalised=True)
        trials = Trials(plan)
        if searched:
            trials = Trials.prepare(cohort, LangDir(options.lang), aligned.system, plan)
        fixed["variances"] = options.variances
        for name, prior in train_kemllr(cohort, trials, options.kernel, options.classes, options.joint, fixed).items():
            write_prior(out.staged, name, prior, aligned.system.model.fingerprint)
            log.info("%s: %s", name, ", ".join(f"{key.replace('_', ' ')} {prior.settings[key]:g}" for key in TUNED))
        trials.write(out.staged)
        if searched and not trials.possible:
            log.warning("too few speakers or utterances to hold any out, so these settings are defaults")
