"""The jobs that decode with adaptation: estimated from first passes, or read from an adaptation directory."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyadapt.adaptation.directory import AdaptationDir, Entry, ShardWriter
from pyadapt.adaptation.evidence import Adapted
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.labelling import FirstPassLabels, Posteriors
from pyadapt.data.corpus import Corpus
from pyadapt.decoding.jobs import Decoded, DecodePlan, decode_stream, load_decoder
from pyadapt.decoding.search.decoder import Decoder, SearchOptions
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.model.gmm import Gmms
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.arrays import Array


@dataclass(frozen=True)
class FirstPass:
    search: SearchOptions
    posteriors: Posteriors
    nbest: int = 8

    def labels(self, decoder: Decoder, transitions: Transitions) -> FirstPassLabels:
        """`decoder` serves any later passes."""
        first_decoder = copy(decoder)
        first_decoder.options = self.search
        return FirstPassLabels(first_decoder, decoder, transitions, self.posteriors, self.nbest)


def decode_with_first_pass(
    corpus: Corpus, model_dir: Path, plan: DecodePlan, adaptation: AdaptationPlan, first: FirstPass, output: Path
) -> tuple[Decoded, list[Entry]]:
    """Also writes the job's trans.N, if the features' transform is all that its speakers need."""
    system = load_system(model_dir)
    adapter = adaptation.adapter(system, LangDir(plan.graph).silence_phones)
    decoder = load_decoder(plan.graph, system.model, plan.search)
    labels = first.labels(decoder, system.model.transitions)
    shards = ShardWriter(output, corpus.number, system.model.fingerprint)
    transform_file = output / f"trans.{corpus.number}"
    with archive_writer(transform_file, Writer.array) as add_transform:

        def stream() -> Iterator[tuple[str, Gmms, Array]]:
            for key, features in adaptation.units(corpus, system):
                result, adapted = adapter.adapt(labels.of(features))
                shards.add(key, result)
                add_transform(key, adapted.matrix.astype(np.float32))
                yield from ((utt, adapted.gmms, adapted.features(frames)) for utt, frames in features.items())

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
