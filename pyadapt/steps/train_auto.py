"""Learn the priors of `--method auto`, and choose its stages on held-out training speakers.

tuning.tsv lists what was tried, with its gain in held-out log-likelihood per frame of speech.
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.adaptation.cohort import gather_cohort, write_tuning
from pyadapt.adaptation.priors import prior_path, write_prior
from pyadapt.methods.auto.first_pass import train_first_pass_stack
from pyadapt.methods.auto.stack import Auto
from pyadapt.methods.auto.training import candidates, train_auto
from pyadapt.runtime.console import log
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import PriorOptions, open_training_data


@dataclass(frozen=True, kw_only=True)
class Options(PriorOptions):
    utt2env: Path | None = option(None, "each utterance's environment; ESSEM is then tried too")


def run(options: Options) -> None:
    data, aligned, parts = open_training_data(options)
    utt2env = data.utterance_map(options.utt2env) if options.utt2env else None
    offered = candidates(aligned.setup, environments=utt2env is not None)
    learnt = [prior_path(Path(), candidate.method.name).name for candidate in offered if candidate.learn]
    with step_output(options, options.prior_dir, replaces=[*learnt, "tuning.tsv"]) as out:
        priors = train_auto(gather_cohort(out.jobs, parts, aligned, data, False, utt2env), offered)
        priors |= train_first_pass_stack(out.jobs, parts, aligned, priors[Auto.name], utt2env, data.utt2group)
        for name, prior in priors.items():
            write_prior(out.staged, name, prior, aligned.system.model.fingerprint)
        chosen = priors[Auto.name].settings
        write_tuning(out.staged, chosen["tried"])
        if not chosen["tried"]:
            log.warning("too few speakers to hold any out, so the stages and their settings are defaults")
        log.info("stages: %s", ", ".join(stage["method"] for stage in chosen["stages"]) or "none helped")
