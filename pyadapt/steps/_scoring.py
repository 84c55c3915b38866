"""What the steps that read a finished decode share."""

import shlex
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar
from uuid import uuid4

from pyadapt.decoding.scores import SCORE_FILES, ScoringOptions, score_decode
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import lattice_archives
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import Workspace, check_finished, open_workspace
from pyadapt.scoring.kaldi_folder import best_wer_under, remove_sclite_reports
from pyadapt.scoring.recipe_script import SCRIPT, run_script, script_defaults, script_text, why_not_runnable
from pyadapt.scoring.rules import recipe_rules
from pyadapt.steps._framework import Refusal, StepOptions, option


@dataclass(frozen=True, kw_only=True)
class LatticeOptions(StepOptions):
    refused: ClassVar[dict[str, Refusal]] = {"stage": Refusal("the step is one pass", "0")}

    cmd: str = option("local", "what runs the jobs, one per lat.N.gz: local, slurm, or a run.pl with its options")


def decode_files(directory: Path) -> list[Path]:
    check_finished(directory)
    files = [*lattice_archives(directory), *directory.glob("hyp.txt")]
    if not files:
        raise PyadaptError(f"{directory}: has neither lat.N.gz nor hyp.txt; check the path, or run decode")
    return files


@dataclass(frozen=True)
class Scoring:
    """How a step that makes lattices ends: with the recipe's local/score.sh as in Kaldi, or else with our scoring.

    Make it before the work starts, since a mistake in `scoring_opts` should not wait until the end."""

    scoring_opts: str = ""
    cmd: str = "local"
    acoustic_scale: float = 1 / 12  # of the best paths in the tables under scoring/
    word_penalty: float = 0.0

    def __post_init__(self) -> None:
        self._own_options()

    def finish(self, out: Workspace, source: Path, data: DataDir, graph: LangDir) -> None:
        """`source` has the lattices or hyp.txt: `out.staged` if they are new. `out` must replace `SCORE_FILES`."""
        if source == out.staged:
            out.afterwards.append(partial(remove_sclite_reports, out.path))
        has_lattices = bool(lattice_archives(source))
        obstacle = None if script_text() is None else why_not_runnable() if has_lattices else "there are no lattices"
        if obstacle == "" and (data.has("text") or data.has("stm")):
            if data.has("text"):
                self._score(out, source, data, graph, None)
            out.afterwards.append(partial(self._run_script, out.path, data, graph))
        elif data.has("text"):
            self._stand_in(out, source, data, graph, obstacle)

    def _run_script(self, directory: Path, data: DataDir, graph: LangDir) -> None:
        obstacle = run_script(self._words(), self.cmd, data.path, graph.path, directory)
        if not obstacle:
            log.info("scored by %s: %s", SCRIPT, best_wer_under(directory) or f"see {directory / 'log/score.log'}")
        elif not data.has("text"):
            log.warning("not scored: %s cannot run, as %s, and %s has no text", SCRIPT, obstacle, data.path)
        else:
            with open_workspace(directory, uuid4().hex, SCORE_FILES, self.cmd) as out:
                self._stand_in(out, directory, data, graph, obstacle)

    def _stand_in(self, out: Workspace, source: Path, data: DataDir, graph: LangDir, obstacle: str | None) -> None:
        options, unused = self._own_options()
        if obstacle:
            log.warning("%s is not run, as %s. Its figures may differ from the following", SCRIPT, obstacle)
        if unused:
            log.warning("--scoring-opts: only %s takes %s, which has no effect here", SCRIPT, " ".join(unused))
        self._score(out, source, data, graph, options)

    def _score(
        self, out: Workspace, source: Path, data: DataDir, graph: LangDir, options: ScoringOptions | None
    ) -> None:
        rules = recipe_rules(graph, data.path)
        if options:
            log.info("scored by pyadapt: %s", rules)
        score_decode(
            source,
            data,
            graph,
            options,
            self.acoustic_scale,
            word_penalty=self.word_penalty,
            rules=rules,
            jobs=out.jobs,
            output=out.staged,
            final_path=out.path,
        )

    def _words(self) -> list[str]:
        try:
            return shlex.split(self.scoring_opts)
        except ValueError as error:
            raise PyadaptError(f"--scoring-opts: {error}; correct the quotes") from None

    def _own_options(self) -> tuple[ScoringOptions, list[str]]:
        """With the script's defaults, and without the words that only it understands, which are returned."""
        if script_text() is None:
            return ScoringOptions.parse(self.scoring_opts), []
        names = list(asdict(ScoringOptions()))
        ours = [f"--{name}={value}" for name, value in script_defaults(names).items()]
        unused: list[str] = []
        taker = unused
        for word in self._words():
            if word.startswith("--"):
                taker = ours if word[2:].partition("=")[0].replace("-", "_") in names else unused
            taker.append(word)
        return ScoringOptions.parse(" ".join(ours)), unused
