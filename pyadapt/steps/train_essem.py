"""Learn the environments that `--method essem` combines.

Each map, in the form of utt2spk, makes one space of environments. With no map, environments are found by clustering.
environments.tsv lists what each space holds.

Example: pyadapt train-essem --utt2env data/train/utt2env data/train data/lang exp/tri1 exp/tri1/prior
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.adaptation.priors import write_prior
from pyadapt.methods.essem.estimator import Essem
from pyadapt.methods.essem.training import EnsemblePlan, train_essem_prior
from pyadapt.runtime.tsv import write_tsv
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import PriorOptions, open_training_data


@dataclass(frozen=True, kw_only=True)
class Options(PriorOptions):
    utt2env: Path | None = option(None, "each utterance's environment, in one joint space")
    utt2noise: Path | None = option(None, "each utterance's noise, for a space of its own")
    utt2channel: Path | None = option(None, "each utterance's channel, for a space of its own")
    utt2speaker: Path | None = option(None, "each utterance's speaker or kind of speaker, for a space of its own")
    environments: int = option(EnsemblePlan.environments, "most environments to find when there is no map", low=1)
    speakers: int = option(
        EnsemblePlan.speakers,
        "without --utt2speaker, add a space of the data's speakers, clustered to this many; 0 adds none",
        low=0,
    )
    clusters: int = option(EnsemblePlan.clusters, "clusters in each space, for --essem-space cluster", low=1)


def run(options: Options) -> None:
    data, aligned, parts = open_training_data(options)
    files = {
        "environment": options.utt2env,
        "noise": options.utt2noise,
        "channel": options.utt2channel,
        "speaker": options.utt2speaker,
    }
    maps = {space: data.utterance_map(path) for space, path in files.items() if path}
    plan = EnsemblePlan(options.environments, options.speakers, options.clusters)
    with step_output(options, options.prior_dir) as out:
        prior, members = train_essem_prior(out.jobs, parts, aligned, maps, data.utt2group, plan)
        write_prior(out.staged, Essem.name, prior, aligned.system.model.fingerprint)
        rows = [
            (
                each.space,
                each.environment,
                each.utterances,
                each.frames,
                "" if each.used else "left out: too few frames",
            )
            for each in members
        ]
        write_tsv(out.staged / "environments.tsv", ("space", "environment", "utterances", "frames", "fallback"), rows)
