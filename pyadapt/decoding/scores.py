"""Score a decode directory: Kaldi's `wer_*` files from its lattices, and error tables from its best paths."""

import math
from collections.abc import Iterator, Mapping, Sequence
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
from pyadapt.scoring.results import Result, Results, write_results
from pyadapt.scoring.wer import Errors, count_errors, sum_errors, wer_file_lines

# For the `replaces` of every step that scores, or that makes scores stale.
SCORE_FILES = ("wer_*", "scoring/*.tsv", "scoring/wer", "scoring_kaldi/best_wer")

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
            valid = all(math.isfinite(penalty) for _, penalty in self.grid().values())
        except ValueError:
            valid = False
        if not valid:
            raise ValueError(f"--word-ins-penalty is '{self.word_ins_penalty}'; give numbers, as in 0.0,0.5,1.0")

    @classmethod
    def parse(cls, text: str) -> "ScoringOptions":
        return parse_program_options(text, cls(), "--scoring-opts")

    def grid(self) -> dict[str, Setting]:
        """Each `wer_*` file's name and setting."""
        return {
            f"wer_{weight}_{penalty.strip()}": (1 / weight, float(penalty))
            for penalty in self.word_ins_penalty.split(",")
            for weight in range(self.min_lmwt, self.max_lmwt + 1)
        }


def score_decode(
    directory: Path,
    data: DataDir,
    graph: LangDir,
    options: ScoringOptions,
    acoustic_scale: float = 1 / 12,
    *,
    output: Path | None = None,
    jobs: Jobs | None = None,
) -> Results:
    """Write the scores of `directory` there, or to `output`. `acoustic_scale` is that of `hyp.txt`: it names the one
    `wer_*` file of a decode without lattices, and picks the best paths of a decode without `hyp.txt`."""
    output = output or directory
    unscored = _unscored_words(graph)
    references = {
        utterance: [word for word in data.text[utterance] if word not in unscored]
        for utterance in data.utterances_in(data.text, "text")
    }
    grid, archives = options.grid(), lattice_archives(directory)
    totals = dict.fromkeys(grid, Errors())
    hypotheses: dict[str, list[str]] = {}
    for utterance, sentences, choices in _lattice_sentences(
        archives, [(acoustic_scale, 0.0), *grid.values()], graph, jobs
    ):
        if utterance in hypotheses:
            raise PyadaptError(f"{directory}: has two lattices for '{utterance}'; delete the stale lat.N.gz files")
        hypotheses[utterance] = sentences[choices[0]]
        if utterance in references:
            counts = [count_errors(references[utterance], (w for w in each if w not in unscored)) for each in sentences]
            totals = {name: total + counts[choice] for (name, total), choice in zip(totals.items(), choices[1:])}
    no_lattice = sum_errors(count_errors(words, []) for key, words in references.items() if key not in hypotheses)
    if (directory / "hyp.txt").exists() or not archives:
        hypotheses = read_transcripts(directory / "hyp.txt")
    absent = _check_coverage(directory, data, references, hypotheses)
    results = _results(data, references, hypotheses, unscored)
    write_results(output, results)
    write_lines(output / "scoring/wer", wer_file_lines(results.errors, absent))
    if archives:
        _write_wer_files(output, {name: total + no_lattice for name, total in totals.items()}, no_lattice.utterances)
    else:
        _write_wer_files(output, {f"wer_{round(1 / acoustic_scale)}_0.0": results.errors}, absent)
    log.info("%s", results.errors)
    return results


def word_names(graph: LangDir, words: Array, where: str) -> list[str]:
    try:
        return [graph.word_names[word] for word in words.tolist()]
    except KeyError as error:
        raise PyadaptError(
            f"{where} has word {error.args[0]}, which {graph.path / 'words.txt'} lacks; name the graph that made it"
        ) from None


def _unscored_words(graph: LangDir) -> set[str]:
    if (graph.path / "oov.int").exists():
        return {graph.word_names[graph.oov]}
    return {word for word in graph.words if word.lower() == "<unk>"}  # Kaldi's graph directories do not record it


def _lattice_sentences(
    archives: Sequence[Path], settings: list[Setting], graph: LangDir, jobs: Jobs | None
) -> Iterator[tuple[str, list[list[str]], Array]]:
    found = jobs.run("score", _winners, archives, settings) if jobs else (_winners(path, settings) for path in archives)
    for path, winners in zip(archives, found):
        for utterance, sentences, choices in winners:
            yield utterance, [word_names(graph, each, f"{path}: '{utterance}'") for each in sentences], choices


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


def _results(
    data: DataDir, references: Mapping[str, list[str]], hypotheses: Mapping[str, list[str]], unscored: set[str]
) -> Results:
    conditions = data.table("utt2env") if data.has("utt2env") else dict[str, str]()
    results = Results()
    for key, said in references.items():
        heard = [word for word in hypotheses.get(key, []) if word not in unscored]
        labels = data.utt2spk[key], data.utt2group[key], conditions.get(key, "")
        results[key] = Result(key, *labels, count_errors(said, heard), said, heard)
    return results


def _write_wer_files(output: Path, totals: Mapping[str, Errors], absent: int) -> None:
    for name, errors in totals.items():
        write_lines(output / name, wer_file_lines(errors, absent))
    best = min(totals, key=lambda name: totals[name].total)
    (output / "scoring_kaldi").mkdir(exist_ok=True)
    write_lines(output / "scoring_kaldi/best_wer", [f"{totals[best]} {best}"])
