"""Recognise a data directory with each speaker's fMLLR transform, estimated twice from lattices.

Writes trans.N and report.tsv beside the usual output. The first pass goes to <decode-dir>.si, unless --lattices is
false. If one of the three models is named, the transforms serve decode's --transform-dir, but not its --adapt-dir.

Example: pyadapt decode-fmllr --nj 2 exp/tri3/graph data/test exp/tri3/decode
"""

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import ClassVar

from pyadapt.adaptation.decoding_jobs import FirstPass, PassModels
from pyadapt.adaptation.directory import check_apart
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.kaldi.lattice_file import lattice_archives
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps import decode
from pyadapt.steps._adapted_decoding import decode_in_passes
from pyadapt.steps._decoding import DecodeOptions
from pyadapt.steps._framework import Refusal, option
from pyadapt.training.fmllr import FmllrForm


@dataclass(frozen=True, kw_only=True)
class Options(DecodeOptions):
    refused: ClassVar[dict[str, Refusal]] = DecodeOptions.refused | {
        "stage": Refusal("a rerun resumes by itself, and score.sh scores again", "0"),
    }

    first_beam: float = option(10.0, "beam of the first pass", low=0)
    first_max_active: int = option(2000, "most states to keep at each frame of the first pass", low=1)
    silence_weight: float = option(0.01, "weight of silence frames", low=0)
    fmllr_update_type: FmllrForm = option("full", "the form of the transforms")
    alignment_model: Path | None = option(None, "model of the first pass (default: final.alimdl, or else final.mdl)")
    adapt_model: Path | None = option(None, "model that the transforms are estimated for (default: final.mdl)")
    final_model: Path | None = option(None, "model of the last pass (default: final.mdl)")
    si_dir: Path | None = option(None, "a decode of <data> with the alignment model, to use as the first pass")
    max_fmllr_jobs: int = option(25, "Kaldi's way to spare a file server; there are no separate fMLLR jobs", low=1)


def run(options: Options) -> None:
    models = PassModels(options.model_dir, options.alignment_model, options.adapt_model, options.final_model)
    system, _ = models.load()
    check_apart(options.decode_dir, options.si_dir)
    if options.si_dir and not lattice_archives(options.si_dir):
        raise PyadaptError(f"--si-dir: {options.si_dir} has no lat.N.gz; name a decode with lattices")
    si_dir = options.si_dir or (_first_pass(options, models.alignment_file) if options.lattices else None)
    flags = {"fmllr_update_type": options.fmllr_update_type, "fmllr_tau": 0.0}
    # A SAT model gets the first of its two passes by itself.
    plan = AdaptationPlan(("fmllr",), flags, silence_weight=options.silence_weight, passes=1 if system.is_sat else 2)
    search = replace(options.search, beam=options.first_beam, max_active=options.first_max_active)
    decode_in_passes(options, system, plan, FirstPass(search, "lattice", lattice_dir=si_dir), models)


def _first_pass(options: Options, model_file: Path) -> Path:
    directory = Path(os.path.normpath(options.decode_dir) + ".si")
    shared = {field.name: getattr(options, field.name) for field in fields(DecodeOptions)}
    wide = decode.Options(**shared, model=model_file)
    decode.run(replace(wide, decode_dir=directory, beam=options.first_beam, max_active=options.first_max_active))
    return directory
