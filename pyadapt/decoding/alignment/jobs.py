"""Align a job's utterances with their transcripts, and report those that would not align."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pyadapt.data.corpus import Corpus
from pyadapt.decoding.alignment.constraints import FrameConstraints
from pyadapt.decoding.alignment.viterbi import AlignOptions, ViterbiAligner
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.tables import archive_writer, write_int_vector
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.model.tree import Tree
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError


@dataclass
class AlignmentTally:
    aligned: int = 0
    retried: int = 0
    failed: list[str] = field(default_factory=list)
    frames: int = 0
    log_likelihood: float = 0.0


class GraphAligner:
    def __init__(self, lang: LangDir, model: AcousticModel, options: AlignOptions, boost_silence: float = 1.0) -> None:
        self._aligner = ViterbiAligner(model.transitions, options)
        self._gmms = boosted_gmms(model, lang, boost_silence)
        self.tally = AlignmentTally()

    def align_graph(
        self, utt: str, graph: TrainingGraph | None, features: Array, constraints: FrameConstraints | None = None
    ) -> Array | None:
        """Transition ids, (frames,); or None, with the cause in the log."""
        best = self._aligner.align(self._gmms, graph, features, constraints) if graph else None
        self.tally.retried = self._aligner.retries
        if best is None:
            cause = "no path within the beam reaches the end"
            if graph is None:
                cause = "L.fst cannot spell its transcript"
            elif graph.min_frames > len(features):
                cause = f"it has {len(features)} frames and its transcript needs {graph.min_frames}"
            log.warning("%s is skipped: %s", utt, cause)
            self.tally.failed.append(utt)
            return None
        self.tally.aligned += 1
        self.tally.frames += len(features)
        self.tally.log_likelihood -= best.acoustic_cost
        return best.alignment


class TranscriptAligner(GraphAligner):
    def __init__(
        self, lang: LangDir, tree: Tree, model: AcousticModel, options: AlignOptions, boost_silence: float = 1.0
    ) -> None:
        super().__init__(lang, model, options, boost_silence)
        self._compiler = TrainingGraphCompiler(lang.lexicon_fst(), tree, model.transitions)

    def align(self, utt: str, words: Array, features: Array) -> Array | None:
        return self.align_graph(utt, self._compiler.compile(words), features)

    def align_all(self, corpus: Corpus, features: Iterable[tuple[str, Array]]) -> Iterator[tuple[str, Array, Array]]:
        """Each utterance that aligns, with its features and its alignment."""
        for utt, frames in features:
            if (alignment := self.align(utt, corpus.transcripts[utt], frames)) is not None:
                yield utt, frames, alignment


def boosted_gmms(model: AcousticModel, lang: LangDir, boost_silence: float) -> Gmms:
    return model.gmms.boosted(model.pdfs_of_phones(lang.optional_silence), boost_silence)


def align_job(
    corpus: Corpus, lang: LangDir, source: Path, options: AlignOptions, boost_silence: float, target: Path
) -> AlignmentTally:
    """Write `ali.N.gz` in `target`, with the model of `source` that needs no speaker transform."""
    system = load_system(source)
    aligner = TranscriptAligner(lang, system.tree, system.alignment_model, options, boost_silence)
    with archive_writer(target / f"ali.{corpus.number}.gz", write_int_vector) as write:
        for utt, _, alignment in aligner.align_all(corpus, corpus.features(system.pipeline)):
            write(utt, alignment)
    return aligner.tally


def report_alignment(tallies: Iterable[AlignmentTally], data: Path) -> None:
    tallies = list(tallies)
    aligned, failed = sum(each.aligned for each in tallies), [utt for each in tallies for utt in each.failed]
    if not aligned:
        raise PyadaptError(
            f"{data}: no utterance could be aligned; check that the transcripts and features suit the model, "
            "or raise --retry-beam"
        )
    log.info(
        "aligned %d utterances, after %d retries; log-likelihood %.2f a frame",
        aligned,
        sum(each.retried for each in tallies),
        sum(each.log_likelihood for each in tallies) / sum(each.frames for each in tallies),
    )
    if failed:
        log.warning("%d utterances would not align, and are skipped: %s", len(failed), some(failed))
