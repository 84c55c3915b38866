"""What the steps that decode share."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pyadapt.data.corpus import Corpus, split_corpus
from pyadapt.decoding.jobs import Decoded, DecodePlan, write_hypotheses
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System
from pyadapt.runtime.console import log
from pyadapt.runtime.workspace import Workspace
from pyadapt.steps._framework import JobOptions, Refusal, argument, option
from pyadapt.steps._scoring import Scoring


@dataclass(frozen=True, kw_only=True)
class DecodeOptions(JobOptions):
    refused: ClassVar[dict[str, Refusal]] = {
        "decode_extra_opts": Refusal("there is no gmm-latgen-faster to pass them to"),
    }
    sibling_settings: ClassVar[tuple[str, ...]] = ("first_beam", "first_max_active", "silence_weight")

    graph: Path = argument("graph directory, from mkgraph")
    data: Path = argument("data directory with features")
    decode_dir: Path = argument("output; the model is in its parent")

    acwt: float = option(0.083333, "acoustic scale, for pruning and for hyp.txt", low=1e-4, high=100)
    beam: float = option(13.0, "search beam", low=0)
    max_active: int = option(7000, "most states to keep at each frame", low=1)
    lattice_beam: float = option(6.0, "lattices keep the paths this near the best", low=0)
    insertion_penalty: float = option(
        0.0, "cost of each word, for hyp.txt; lattices are written without it", low=-1000, high=1000
    )
    lattices: bool = option(True, "write lat.N.gz; false writes the best paths only")
    scoring_opts: str = option("", "for local/score.sh, or else --min-lmwt, --max-lmwt and --word-ins-penalty")
    skip_scoring: bool = option(False, "write no wer_* files")
    num_threads: int = option(1, "Kaldi's way to save time; each job has one thread either way", low=1)
    parallel_opts: str = option("", "obsolete, and ignored as in Kaldi")

    def __post_init__(self) -> None:
        self.scoring()

    def scoring(self) -> Scoring:
        return Scoring(self.scoring_opts, self.cmd, self.acwt, self.insertion_penalty)

    @property
    def model_dir(self) -> Path:
        """The parent by name, as in Kaldi, even where the decode directory is a link."""
        return Path(os.path.normpath(self.decode_dir / os.pardir))

    @property
    def search(self) -> SearchOptions:
        return SearchOptions(
            self.acwt, self.beam, self.max_active, self.lattice_beam, insertion_penalty=self.insertion_penalty
        )

    def plan(self, out: Workspace) -> DecodePlan:
        return DecodePlan(self.graph, self.search, out.staged if self.lattices else None)


def open_decode_inputs(options: DecodeOptions, system: System) -> tuple[DataDir, LangDir, list[Corpus]]:
    if options.num_threads > 1:
        log.info("--num-threads changes no result, and each job has one thread; raise --nj for more speed")
    data, graph = DataDir(options.data), LangDir(options.graph)
    graph.check_phones(system.path)
    parts = split_corpus(data, options.nj)
    system.check_features(parts[0].raw_dim, data.path)
    return data, graph, parts


def finish_decode(
    options: DecodeOptions, out: Workspace, results: Iterable[Decoded], data: DataDir, graph: LangDir
) -> None:
    write_hypotheses(out.staged, results, graph)
    score_if_wanted(options, out, out.staged, data, graph)


def score_if_wanted(options: DecodeOptions, out: Workspace, source: Path, data: DataDir, graph: LangDir) -> None:
    if not options.skip_scoring:
        options.scoring().finish(out, source, data, graph)
