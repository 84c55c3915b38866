"""Recognise a data directory with each speaker's fMLLR transform, estimated twice from lattices.

Writes trans.N and report.tsv beside the usual output. The first pass is not kept, so there is no <decode-dir>.si.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from pyadapt.adaptation.decoding_jobs import FirstPass
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.kaldi.model_dir import load_system
from pyadapt.steps._adapted_decoding import decode_in_passes
from pyadapt.steps._decoding import DecodeOptions
from pyadapt.steps._framework import Refusal, option
from pyadapt.training.fmllr import FmllrForm


@dataclass(frozen=True, kw_only=True)
class Options(DecodeOptions):
    refused: ClassVar[dict[str, Refusal]] = DecodeOptions.refused | {
        "alignment_model": Refusal("the first pass uses final.alimdl, or final.mdl if there is none"),
        "adapt_model": Refusal("transforms are estimated for final.mdl"),
        "final_model": Refusal("run decode.sh --transform-dir with that model on this step's output"),
        "si_dir": Refusal("the first pass is made in memory"),
        "max_fmllr_jobs": Refusal("transforms are estimated inside the decoding jobs", "25"),
        "stage": Refusal("a rerun resumes by itself, and score.sh scores again", "0"),
    }

    first_beam: float = option(10.0, "beam of the first pass", low=0)
    first_max_active: int = option(2000, "most states to keep at each frame of the first pass", low=1)
    silence_weight: float = option(0.01, "weight of silence frames", low=0)
    fmllr_update_type: FmllrForm = option("full", "the form of the transforms")


def run(options: Options) -> None:
    system = load_system(options.model_dir)
    flags = {"fmllr_update_type": options.fmllr_update_type, "fmllr_tau": 0.0}
    # A SAT model gets the first of its two passes by itself.
    plan = AdaptationPlan(("fmllr",), flags, silence_weight=options.silence_weight, passes=1 if system.is_sat else 2)
    search = replace(options.search, beam=options.first_beam, max_active=options.first_max_active)
    decode_in_passes(options, system, plan, FirstPass(search, "lattice"))
