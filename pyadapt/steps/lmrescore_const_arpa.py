"""Give a decode's lattices the costs of the G.carpa that build_const_arpa_lm.sh wrote, and score them.

Example: pyadapt lmrescore-const-arpa data/lang_small data/lang_huge data/test exp/tri2/decode exp/tri2/decode_huge
"""

from dataclasses import dataclass
from typing import ClassVar

from pyadapt.decoding.rescoring.jobs import NewTrie, SubtractGrammar
from pyadapt.steps._framework import Refusal
from pyadapt.steps._rescoring import RescoreOptions, rescore


@dataclass(frozen=True, kw_only=True)
class Options(RescoreOptions):
    refused: ClassVar[dict[str, Refusal]] = {"stage": Refusal("score.sh scores lattices that are there", "1")}


def run(options: Options) -> None:
    rescore(options, SubtractGrammar(options.old_lang), NewTrie(options.new_lang))
