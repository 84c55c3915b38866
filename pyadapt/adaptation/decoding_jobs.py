"""The jobs that decode with adaptation: estimated from first passes, or read from an adaptation directory."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyadapt.adaptation.adapter import Labeller
from pyadapt.adaptation.directory import AdaptationDir, Entry, ShardWriter
from pyadapt.adaptation.evidence import Adapted, Speech
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.labelling import FirstPassLabels, Posteriors, lattice_labels
from pyadapt.data.corpus import Corpus
from pyadapt.decoding.job_tables import read_job_tables
from pyadapt.decoding.jobs import Decoded, DecodePlan, decode_stream, load_decoder
from pyadapt.decoding.lattice.paths import best_path
from pyadapt.decoding.search.decoder import Decoder, SearchOptions
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.kaldi.model_file import read_model_file
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.gmm import Gmms
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import some
from pyadapt.runtime.errors import PyadaptError


@dataclass(frozen=True)
class PassModels:
    """The models of a decode in passes. Those that are not named are the directory's."""

    directory: Path
    alignment: Path | None = None  # decodes the first pass
    adaptation: Path | None = None  # is adapted
    final: Path | None = None  # decodes the transformed features

    @property
    def are_the_directorys(self) -> bool:
        return not (self.alignment or self.adaptation or self.final)

    @property
    def alignment_file(self) -> Path:
        twin = self.directory / "final.alimdl"
        return self.alignment or (twin if twin.exists() else self.directory / "final.mdl")

    def load(self) -> tuple[System, AcousticModel]:
        """The system to adapt, and the final model."""
        system = load_system(self.directory, self.adaptation)
        if self.are_the_directorys:
            return system, system.model
        system = replace(system, alignment_file=self.alignment_file)
        final_file = self.final or self.directory / "final.mdl"
        final, ours = read_model_file(final_file), system.model
        for file, model in ((self.alignment_file, system.alignment_model), (final_file, final)):
            if model.gmms.dim != ours.gmms.dim or not np.array_equal(model.transitions.pdf_of, ours.transitions.pdf_of):
                raise PyadaptError(f"{file}: has another tree or dimension than the model to adapt; name its relatives")
        return system, final


@dataclass(frozen=True)
class FirstPass:
    search: SearchOptions
    posteriors: Posteriors
    nbest: int = 8
    lattice_dir: Path | None = None  # a decode that has made this pass already

    def labels(self, decoder: Decoder, transitions: Transitions) -> FirstPassLabels:
        """`decoder` serves any later passes."""
        first_decoder = copy(decoder)
        first_decoder.options = self.search
        return FirstPassLabels(first_decoder, decoder, transitions, self.posteriors, self.nbest)


class _StoredFirstPass:
    """Labels from the lattices of an earlier decode the first time, and from `decoder` after that."""

    def __init__(self, directory: Path, corpus: Corpus, decoder: Decoder, transitions: Transitions) -> None:
        self._directory, self._transitions, self._scale = directory, transitions, decoder.options.acoustic_scale
        self._lattices = read_job_tables(directory, "lat.{}.gz", read_lattice, corpus.utt2spk, corpus.number)
        self._later = FirstPassLabels(decoder, decoder, transitions, "lattice")
        if not self._lattices:
            raise PyadaptError(f"{directory}: has no lattice for {some(corpus.utt2spk, 2)}; name a decode of this data")

    def of(self, features: Mapping[str, Array]) -> Labeller:
        def stored(_: Adapted) -> tuple[list[Speech], list[str]]:
            found = {utt: self._speech(utt, frames) for utt, frames in features.items()}
            empty = [utt for utt, speech in found.items() if speech is None]
            return list(filter(None, found.values())), [f"empty first pass: {some(empty)}"] if empty else []

        labellers, later = iter([stored]), self._later.of(features)
        return lambda adapted: next(labellers, later)(adapted)

    def _speech(self, utt: str, features: Array) -> Speech | None:
        lattice = self._lattices.pop(utt, None)
        if lattice is None or not lattice.num_arcs:
            return None
        frames = len(best_path(lattice, self._scale).alignment)
        if frames != len(features) or lattice.tids.max(initial=0) > self._transitions.num_ids:
            raise PyadaptError(
                f"{self._directory}: '{utt}' was decoded from other features or with another tree; decode it again"
            )
        return lattice_labels(utt, features, lattice, self._transitions, self._scale)


def decode_with_first_pass(
    corpus: Corpus, models: PassModels, plan: DecodePlan, adaptation: AdaptationPlan, first: FirstPass, output: Path
) -> tuple[Decoded, list[Entry]]:
    """Also writes the job's trans.N, if the features' transform is all that its speakers need."""
    system, final = models.load()
    adapter, transitions = adaptation.adapter(system, LangDir(plan.graph).silence_phones), system.model.transitions
    decoder = load_decoder(plan.graph, system.model, plan.search)
    stored = first.lattice_dir and _StoredFirstPass(first.lattice_dir, corpus, decoder, transitions)
    labels = stored or first.labels(decoder, transitions)
    shards = ShardWriter(output, corpus.number, system.model.fingerprint)
    transform_file = output / f"trans.{corpus.number}"
    with archive_writer(transform_file, Writer.array) as add_transform:

        def stream() -> Iterator[tuple[str, Gmms, Array]]:
            for key, features in adaptation.units(corpus, system):
                result, adapted = adapter.adapt(labels.of(features))
                shards.add(key, result)
                add_transform(key, adapted.matrix.astype(np.float32))
                # A speaker with too little speech for a SAT model stays with the alignment model.
                gmms = final.gmms if adapted.gmms is system.model.gmms else adapted.gmms
                yield from ((utt, gmms, adapted.features(frames)) for utt, frames in features.items())

        decoded = decode_stream(stream(), decoder, corpus.number, plan.lattice_dir)
    if not adapter.only_transforms:
        transform_file.unlink()
    return decoded, shards.finish()


def decode_with_adaptation(corpus: Corpus, adapt_dir: Path, plan: DecodePlan) -> Decoded:
    source = AdaptationDir(adapt_dir)

    def stream() -> Iterator[tuple[str, Gmms, Array]]:
        last: tuple[str, Adapted] | None = None
        for utt, frames in corpus.features(source.system.pipeline):
            key = source.key_of(utt, corpus.utt2spk[utt])
            if last is None or last[0] != key:
                last = key, source.adapted(key)
            yield utt, last[1].gmms, last[1].features(frames)

    decoder = load_decoder(plan.graph, source.system.model, plan.search)
    return decode_stream(stream(), decoder, corpus.number, plan.lattice_dir)
