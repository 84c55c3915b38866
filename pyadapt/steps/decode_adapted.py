"""Recognise a data directory, adapt to each speaker from that first pass, and recognise it again.

No transcripts are used. The output is a decode directory, and an adaptation directory too, with report.tsv.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from pyadapt.steps._adaptation import AdaptationOptions
from pyadapt.steps._adapted_decoding import decode_in_passes
from pyadapt.steps._decoding import DecodeOptions
from pyadapt.steps._framework import Refusal, option
from pyadapt.workflow.adapted_decoding import FirstPass
from pyadapt.workflow.labelling import Posteriors
from pyadapt.workflow.system import load_system


@dataclass(frozen=True, kw_only=True)
class Options(AdaptationOptions, DecodeOptions):
    refused: ClassVar[dict[str, Refusal]] = DecodeOptions.refused | {
        "stage": Refusal("a rerun resumes by itself, and score.sh scores again", "0")
    }

    first_beam: float | None = option(None, "beam of the first pass (default: that of --beam)", low=0)
    first_max_active: int = option(2000, "most states to keep at each frame of the first pass", low=1)
    posteriors: Posteriors = option("lattice", "what labels the frames")
    nbest: int = option(8, "length of the lists, with --posteriors nbest", low=1)


def run(options: Options) -> None:
    beam = options.beam if options.first_beam is None else options.first_beam
    first = FirstPass(
        replace(options.search, beam=beam, max_active=options.first_max_active), options.posteriors, options.nbest
    )
    decode_in_passes(options, load_system(options.model_dir), options.adaptation_plan(), first)
