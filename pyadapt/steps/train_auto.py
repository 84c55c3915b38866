"""Learn the priors of `--method auto`, and choose its stages on held-out training speakers.

tuning.tsv lists what was tried, with the word errors of the held-out speakers.

Example: pyadapt train-auto data/train data/lang exp/tri2_ali exp/tri2_auto
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.adaptation.cohort import gather_cohort
from pyadapt.adaptation.priors import prior_path, write_prior
from pyadapt.adaptation.trials import TUNING_FILES, Trials
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.methods.auto.candidates import Environments, candidates
from pyadapt.methods.auto.stack import AMPLE, BRIEF, STAGES, Auto
from pyadapt.methods.auto.training import train_auto
from pyadapt.methods.baselines.basis_training import train_fmllr_basis
from pyadapt.runtime.console import log
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import TuningOptions, open_training_data, plan_trials


@dataclass(frozen=True, kw_only=True)
class Options(TuningOptions):
    utt2env: Path | None = option(None, "each utterance's environment; ESSEM is then tried too")


def run(options: Options) -> None:
    data, aligned, parts = open_training_data(options)
    plan, parts = plan_trials(options, data, parts)
    utt2env = data.utterance_map(options.utt2env) if options.utt2env else None
    environments = Environments(parts, aligned, utt2env, data.utt2group) if utt2env else None
    offered = candidates(aligned.setup, environments, by_errors=plan.criterion != "likelihood")
    learnt = [prior_path(Path(), candidate.method).name for candidate in offered if candidate.learn]
    with step_output(options, options.prior_dir, replaces=[*learnt, *TUNING_FILES]) as out:
        cohort = gather_cohort(out, parts, aligned, data.utt2group, False, utt2env)
        trials = Trials.prepare(cohort, LangDir(options.lang), aligned.system, plan)
        priors = train_auto(cohort, trials, offered, train_fmllr_basis(out.jobs, parts, aligned))
        for name, prior in priors.items():
            write_prior(out.staged, name, prior, aligned.system.model.fingerprint)
        trials.write(out.staged)
        if not trials.possible:
            log.warning("too few speakers to hold any out, so the stages and their settings are defaults")
        for setting, use in ((STAGES, ""), (AMPLE, " with no transcript"), (BRIEF, " for under ten seconds of that")):
            stages = priors[Auto.name].settings[setting]
            log.info("stages%s: %s", use, ", ".join(stage["method"] for stage in stages) or "none helped")
