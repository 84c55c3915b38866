"""Kaldi's AN4 recipe from audio, its lines run in turn by Kaldi and by us. About ten minutes of CPU time in all."""

from itertools import cycle

import numpy as np
import pytest

from benchmarks.drop_in import prepared
from benchmarks.recipe import ACOUSTIC_SCALE, KALDI, OURS, training_lines

KALDIS_WER = {"mono": 14.10, "tri1": 11.64, "tri2": 9.57, "tri3": 5.30}
SEARCH = f"--nj 3 --acwt {ACOUSTIC_SCALE} --beam 20 --lattice-beam 4 --skip-scoring true"


def lines():
    for part in ("train", "test"):
        yield f"make_mfcc --nj 3 data/{part} exp/make_mfcc/{part} mfcc"
        yield f"compute_cmvn_stats data/{part} exp/make_mfcc/{part} mfcc"
        yield f"fix_data_dir data/{part}"
    yield "prepare_lang data/dict '<UNK>' data/tmp data/lang_base"
    yield "format_lm data/lang_base lm.gz data/dict/lexicon.txt data/lang"
    for name, training in training_lines("data/train", "data/lang", "exp", 3).items():
        yield from training
        yield f"mkgraph data/lang exp/{name} exp/{name}/graph"
        decode = "decode_fmllr --first-beam 16" if name == "tri3" else "decode"
        yield f"{decode} {SEARCH} exp/{name}/graph data/test exp/{name}/decode"
    yield "align_fmllr --nj 3 data/test data/lang exp/tri3 exp/tri3_ali"
    yield "train_sat --num-iters 3 --fmllr-iters 2 200 400 data/test data/lang exp/tri3_ali exp/tri4"


@pytest.fixture(scope="module", params=[(KALDI, OURS), (OURS, KALDI)], ids=["Kaldi first", "pyadapt first"])
def recipe(request, kaldi_root, shared, tmp_path_factory):
    recipe = prepared(tmp_path_factory.mktemp("drop_in"), shared, kaldi_root)
    for side, line in zip(cycle(request.param), lines()):
        recipe.run(side, line)
    return recipe


def test_word_error_rates_are_near_kaldis(recipe):
    rates = {
        name: recipe.wer("data/test", recipe.best_paths(f"exp/{name}/decode", f"exp/{name}/graph"))
        for name in KALDIS_WER
    }
    print("WER:", ", ".join(f"{name} {rate:.2f}" for name, rate in rates.items()))
    excess = np.array([rates[name] - kaldis for name, kaldis in KALDIS_WER.items()])
    assert excess.mean() <= 1
    assert excess.max() < 2.5


def test_kaldis_validators_accept_the_directories(recipe):
    for part in ("train", "test"):
        recipe.run(KALDI, f"validate_data_dir data/{part}")
    for lang in ("lang_base", "lang"):
        recipe.shell(f"utils/validate_lang.pl data/{lang}")


@pytest.mark.parametrize("method", ["fmllr", "mllr"])
def test_kaldi_decodes_exported_speakers_as_we_do(recipe, method):
    graph, out, search = "exp/tri1/graph", f"exp/tri1/{method}", "--beam=16 --lattice-beam=1"
    recipe.run(OURS, f"adapt --nj 3 --method {method} data/test data/lang exp/tri1 {out}")
    recipe.run(OURS, f"decode {search} --acwt {ACOUSTIC_SCALE} --adapt-dir {out} {graph} data/test {out}_decode")
    recipe.run(OURS, f"export_adapted {out} {out}_export")
    if method == "fmllr":
        options = f"{SEARCH} {search.replace('=', ' ')} --transform-dir {out}_export"
        recipe.run(KALDI, f"decode {options} {graph} data/test {out}_kaldi")
        kaldis = recipe.best_paths(f"{out}_kaldi", graph)
    else:
        speakers = "--utt2spk=ark:data/test/utt2spk"
        kaldis = recipe.kaldi_words(
            f"apply-cmvn {speakers} scp:data/test/cmvn.scp scp:data/test/feats.scp ark:- | add-deltas ark:- ark:- | "
            f"gmm-latgen-map {speakers} {search} --acoustic-scale={ACOUSTIC_SCALE} {out}_export/final.mdl "
            f"ark:{out}_export/models.ark {graph}/HCLG.fst ark:- ark:- | "
            f"lattice-best-path --acoustic-scale={ACOUSTIC_SCALE} ark:- ark,t:words",
            graph,
        )
    ours = recipe.hypotheses(f"{out}_decode")
    same = sum(kaldis.get(utt) == words for utt, words in ours.items())
    print(f"{method}: {same} of {len(ours)} hypotheses are the same")
    assert same >= 0.98 * len(ours) > 100
