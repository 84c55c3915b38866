"""Learn the basis that `--method basis-fmllr` adapts in.

Example: pyadapt train-basis-fmllr data/train data/lang exp/tri2_ali exp/tri2/basis
"""

from dataclasses import dataclass

from pyadapt.adaptation.priors import write_prior
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr
from pyadapt.methods.baselines.basis_training import train_fmllr_basis
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import PriorOptions, open_training_data


@dataclass(frozen=True, kw_only=True)
class Options(PriorOptions):
    per_utt: bool = option(True, "treat each utterance as a speaker; keep it unless there are thousands of speakers")
    silence_weight: float = option(0.01, "weight of silence frames", low=0)


def run(options: Options) -> None:
    _, aligned, parts = open_training_data(options)
    with step_output(options, options.prior_dir) as out:
        prior = train_fmllr_basis(out.jobs, parts, aligned, options.per_utt, options.silence_weight)
        write_prior(out.staged, BasisFmllr.name, prior, aligned.system.model.fingerprint)
