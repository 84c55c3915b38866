"""Score a decode directory: Kaldi's `wer_*` files from its lattices, and error tables from its best paths."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyadapt.decoding.lattice.paths import best_words
from pyadapt.kaldi.data_dir import DataDir, read_transcripts
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import lattice_archives, read_lattice
from pyadapt.kaldi.program_options import parse_program_options
from pyadapt.kaldi.tables import read_archive
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.jobs import Jobs
from pyadapt.runtime.text import write_lines
from pyadapt.scoring.kaldi_folder import KALDI_SCORE_FILES, write_details, write_transcripts
from pyadapt.scoring.results import Result, Results, write_results
from pyadapt.scoring.rules import Rules, Transcripts, own_rules
from pyadapt.scoring.wer import count_errors, wer_file_lines

# For the `replaces` of every step that scores, or that makes scores stale.
SCORE_FILES = ("scoring/*.tsv", "scoring/wer", *KALDI_SCORE_FILES)

Setting = tuple[float, float]  # acoustic scale, word penalty


@dataclass(frozen=True)
class ScoringOptions:
    min_lmwt: int = 7
    max_lmwt: int = 17
    word_ins_penalty: str = "0.0,0.5,1.0"

    def __post_init__(self) -> None:
        if not 1 <= self.min_lmwt <= self.max_lmwt <= 1000:
            raise ValueError("the LM weights must run upwards within 1 to 1000; correct --min-lmwt or --max-lmwt")
        try:
            valid = all(math.isfinite(float(penalty)) for _, penalty in self.grid())
        except ValueError:
            valid = False
        if not valid:
            raise ValueError(f"--word-ins-penalty is '{self.word_ins_penalty}'; give numbers, as in 0.0,0.5,1.0")

    @classmethod
    def parse(cls, text: str) -> "ScoringOptions":
        return parse_program_options(text, cls(), "--scoring-opts")

    def grid(self) -> list[tuple[int, str]]:
        """The weight and the penalty of each `wer_*` file."""
        penalties = dict.fromkeys(penalty.strip() for penalty in self.word_ins_penalty.split(","))
        return [(weight, penalty) for penalty in penalties for weight in range(self.min_lmwt, self.max_lmwt + 1)]


def score_decode(
    directory: Path,
    data: DataDir,
    graph: LangDir,
    options: ScoringOptions | None,
    acoustic_scale: float = 1 / 12,
    *,
    word_penalty: float = 0.0,
    rules: Rules | None = None,
    output: Path | None = None,
    final_path: Path | None = None,
    jobs: Jobs | None = None,
) -> Results:
    """Write the scores of `directory` there, or to `output`, which will move to `final_path`. With no `options`, only
    the tables under `scoring/`. `acoustic_scale` and `word_penalty` are those of `hyp.txt`: they name the one `wer_*`
    file of a decode without lattices, and pick the best paths of a decode without `hyp.txt`."""
    output, rules = output or directory, rules or own_rules(graph, data.path)
    references = rules.references.apply({utt: data.text[utt] for utt in data.utterances_in(data.text, "text")})
    if not references:
        raise PyadaptError(f"{rules.references.program} leaves no line of {data.path / 'text'}; fix the filter")
    graph.report_other_case((word for words in references.values() for word in words), data.path / "text")
    archives = lattice_archives(directory)
    has_best = (directory / "hyp.txt").exists() or not archives
    grid = options.grid() if options and archives else []
    settings = [(acoustic_scale, word_penalty), *((1 / weight, float(penalty)) for weight, penalty in grid)]
    winners = _read_winners(archives, settings, graph, jobs) if grid or not has_best else {}

    def best_paths(setting: int) -> Transcripts:
        return {utt: sentences[choices[setting]] for utt, (sentences, choices) in winners.items()}

    hypotheses = rules.hypotheses.apply(read_transcripts(directory / "hyp.txt") if has_best else best_paths(0))
    absent = _check_coverage(directory, data, references, hypotheses)
    scorer = _Scorer(data, references)
    results = scorer.results(hypotheses)
    write_results(output, results)
    write_lines(output / "scoring/wer", wer_file_lines(results.errors, absent))
    if options:
        by_setting = ((setting, rules.hypotheses.apply(best_paths(at))) for at, setting in enumerate(grid, 1))
        only = (round(1 / acoustic_scale), str(float(word_penalty))), hypotheses
        _write_kaldi_scores(output, final_path or output, scorer, by_setting if grid else [only])
        log.info("%s", results.errors)
    return results


def word_names(graph: LangDir, words: Array, where: str) -> list[str]:
    try:
        return [graph.word_names[word] for word in words.tolist()]
    except KeyError as error:
        raise PyadaptError(
            f"{where} has word {error.args[0]}, which {graph.path / 'words.txt'} lacks; name the graph that made it"
        ) from None


def _read_winners(
    archives: Sequence[Path], settings: list[Setting], graph: LangDir, jobs: Jobs | None
) -> dict[str, tuple[list[list[str]], Array]]:
    found = jobs.run("score", _winners, archives, settings) if jobs else (_winners(path, settings) for path in archives)
    named = {}
    for path, winners in zip(archives, found):
        for utterance, sentences, choices in winners:
            if utterance in named:
                raise PyadaptError(f"{path}: is the second to have '{utterance}'; delete the stale lat.N.gz files")
            named[utterance] = [word_names(graph, each, f"{path}: '{utterance}'") for each in sentences], choices
    return named


def _winners(archive: Path, settings: list[Setting]) -> list[tuple[str, list[Array], Array]]:
    """For each utterance, the different word sequences that win, and which one wins at each setting."""
    winners = []
    for utterance, lattice in read_archive(archive, read_lattice):
        numbers: dict[bytes, int] = {}
        choices = [numbers.setdefault(best_words(lattice, *setting).tobytes(), len(numbers)) for setting in settings]
        winners.append((utterance, [np.frombuffer(words, np.int32) for words in numbers], np.array(choices, np.int32)))
    return winners


def _check_coverage(
    directory: Path, data: DataDir, references: Mapping[str, object], hypotheses: Mapping[str, object]
) -> int:
    absent = [utterance for utterance in references if utterance not in hypotheses]
    if hypotheses and data.utt2spk.keys().isdisjoint(hypotheses):
        raise PyadaptError(f"{directory}: has none of the utterances of {data.path}; name the data that was decoded")
    if absent:
        log.warning("%d utterances have no hypothesis, and their words count as deleted: %s", len(absent), some(absent))
    if extra := [utterance for utterance in hypotheses if utterance not in data.utt2spk]:
        log.warning("%d decoded utterances are not in %s, and are not scored: %s", len(extra), data.path, some(extra))
    return len(absent)


class _Scorer:
    """Most settings agree on most utterances, so each different hypothesis is counted once."""

    def __init__(self, data: DataDir, references: Transcripts) -> None:
        self.data, self.references = data, references
        self._conditions = data.table("utt2env") if data.has("utt2env") else dict[str, str]()
        self._known: dict[tuple[str, ...], Result] = {}

    def results(self, hypotheses: Transcripts) -> Results:
        return Results.of(self._result(key, hypotheses.get(key, [])) for key in self.references)

    def _result(self, key: str, heard: list[str]) -> Result:
        if (key, *heard) not in self._known:
            labels = self.data.utt2spk[key], self.data.utt2group[key], self._conditions.get(key, "")
            said = self.references[key]
            self._known[key, *heard] = Result(key, *labels, count_errors(said, heard), said, heard)
        return self._known[key, *heard]


def _write_kaldi_scores(
    output: Path, final_path: Path, scorer: _Scorer, by_setting: Iterable[tuple[tuple[int, str], Transcripts]]
) -> None:
    folder, scored = output / "scoring_kaldi", []
    write_transcripts(folder / "test_filt.txt", scorer.references)
    for (weight, penalty), hypotheses in by_setting:
        results = scorer.results(hypotheses)
        errors, absent = results.errors, len(results.keys() - hypotheses.keys())
        write_transcripts(folder / f"penalty_{penalty}/{weight}.txt", hypotheses)
        write_lines(output / f"wer_{weight}_{penalty}", wer_file_lines(errors, absent))
        scored.append((errors, results, weight, penalty))
    errors, results, weight, penalty = min(scored, key=lambda each: each[0].total)
    write_lines(folder / "best_wer", [f"{errors} {final_path / f'wer_{weight}_{penalty}'}"])
    write_details(folder / "wer_details", results, weight, penalty)
