"""Score a decode against its transcripts.

Takes the arguments of Kaldi's local/score.sh, and writes wer_<lmwt>_<penalty> from the lattices and error tables
under scoring/ from hyp.txt. It applies the recipe's filters, and never runs local/score.sh itself. An utterance with
no hypothesis counts as deleted.

Example: pyadapt score data/test exp/tri2/graph exp/tri2/decode
"""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pyadapt.decoding.scores import SCORE_FILES, ScoringOptions, score_decode
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.scoring.rules import recipe_rules
from pyadapt.steps._framework import Refusal, argument, option, step_output
from pyadapt.steps._scoring import LatticeOptions, decode_files


@dataclass(frozen=True, kw_only=True)
class Options(LatticeOptions):
    refused: ClassVar[dict[str, Refusal]] = LatticeOptions.refused | {
        "decode_mbr": Refusal("only best paths are scored", "false"),
        "beam": Refusal("it applies to minimum-Bayes-risk decoding only", "6"),
        "stats": Refusal("the error tables are always written", "true"),
    }

    min_lmwt: int = option(ScoringOptions.min_lmwt, "lowest weight of the language model", low=1)
    max_lmwt: int = option(ScoringOptions.max_lmwt, "highest weight of the language model", low=1)
    word_ins_penalty: str = option(ScoringOptions.word_ins_penalty, "word insertion penalties, with commas")
    acwt: float = option(0.083333, "acoustic scale of the error tables, if the decode has no hyp.txt", low=1e-6)
    iter: str = option("final", "ignored as in Kaldi, since scoring reads no model")

    data: Path = argument("data directory with a text file")
    graph: Path = argument("graph or lang directory")
    decode_dir: Path = argument("directory with lat.N.gz, hyp.txt or both")


def run(options: Options) -> None:
    try:
        scoring = ScoringOptions(options.min_lmwt, options.max_lmwt, options.word_ins_penalty)
    except ValueError as error:
        raise PyadaptError(str(error)) from None
    data, graph, directory = DataDir(options.data), LangDir(options.graph), options.decode_dir
    rules = recipe_rules(graph, data.path)
    log.info("scored by pyadapt: %s", rules)
    with step_output(options, directory, replaces=SCORE_FILES, also_reads=decode_files(directory)) as out:
        score_decode(
            directory,
            data,
            graph,
            scoring,
            options.acwt,
            rules=rules,
            output=out.staged,
            final_path=directory,
            jobs=out.jobs,
        )
