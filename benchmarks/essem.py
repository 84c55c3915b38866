"""The time to estimate and apply ESSEM for one utterance, as a ratio to basis fMLLR's on the same labels.

usage: python benchmarks/essem.py <data> <model-dir> <prior-dir>
<model-dir> has a graph in graph/; <prior-dir> is the output of both train-essem and train-basis-fmllr.
"""

import sys
import time
from pathlib import Path

from pyadapt.adaptation.aligned_data import make_setup
from pyadapt.adaptation.evidence import Evidence
from pyadapt.adaptation.labelling import FirstPassLabels
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.jobs import load_decoder
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.methods.baselines.basis_fmllr import BasisFmllr
from pyadapt.methods.essem.estimator import Essem
from pyadapt.runtime.threads import use_one_blas_thread

UTTERANCES = 150


def main(data: Path, model_dir: Path, prior_dir: Path) -> None:
    use_one_blas_thread()
    system, (corpus,) = load_system(model_dir), split_corpus(DataDir(data), 1)
    setup = make_setup(system, LangDir(model_dir / "graph").silence_phones, prior_dir)
    decoder = load_decoder(model_dir / "graph", system.model, SearchOptions(1 / 15, 16))
    labels = FirstPassLabels(decoder, decoder, system.model.transitions, "lattice")
    sample = corpus.subset(list(corpus.utt2spk)[:: max(len(corpus) // UTTERANCES, 1)])
    speech = [labels.of({utt: frames})(setup.unadapted)[0] for utt, frames in sample.features(system.pipeline)]
    seconds = {}
    for method in (BasisFmllr(setup), Essem(setup)):
        method.adapt(Evidence(setup.unadapted, speech[0]))  # loads the prior and the kernels
        start = time.process_time()
        for own in speech:
            adapted = method.adapt(Evidence(setup.unadapted, own)).evidence.adapted
            _ = adapted.features(own[0].features), adapted.gmms.scaled_means  # what the second pass takes
        seconds[method.name] = (time.process_time() - start) / len(speech)
        print(f"{method.name}: {1000 * seconds[method.name]:.2f} ms of CPU an utterance")
    print(f"ratio: {seconds['essem'] / seconds['basis-fmllr']:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
