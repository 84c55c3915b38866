"""Recognise a data directory, adapt to each speaker from that first pass, and recognise it again.

No transcripts are used. The output is a decode directory, and an adaptation directory too, with report.tsv.

Example: pyadapt decode-adapted --prior-dir exp/tri2/auto exp/tri2/graph data/test exp/tri2/decode_adapted
"""

from dataclasses import dataclass

from pyadapt.kaldi.model_dir import load_system
from pyadapt.steps._adaptation import AdaptationOptions
from pyadapt.steps._adapted_decoding import FirstPassOptions, decode_in_passes


@dataclass(frozen=True, kw_only=True)
class Options(AdaptationOptions, FirstPassOptions):
    pass


def run(options: Options) -> None:
    decode_in_passes(options, load_system(options.model_dir), options.adaptation_plan(), options.first_pass)
