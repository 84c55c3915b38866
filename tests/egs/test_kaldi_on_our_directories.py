"""The steps that stay Kaldi's, on a small system that is ours from features to denominator lattices."""

import shutil

import pytest

from benchmarks.recipe import KALDI, OURS, Recipe

SHORT = "--num-iters 3 --max-iter-inc 1 --realign-iters 2 130 200 train lang"
SEARCH = "--nj 1 --beam 8 --skip-scoring true"


@pytest.fixture(scope="module")
def recipe(kaldi_root, shared, tmp_path_factory):
    recipe = Recipe(tmp_path_factory.mktemp("ours"), shared, kaldi_root)
    shutil.copytree(recipe.root / "reference/data/lang", recipe.root / "lang")
    for line in (
        "subset_data_dir --first reference/data/train 39 train",
        "subset_data_dir --first train 4 test",
        "compute_cmvn_stats train",
        "align_si --nj 1 train lang reference/exp/mono mono_ali",
        f"train_lda_mllt --dim 20 --mllt-iters 1 {SHORT} mono_ali lda",
        f"train_sat --fmllr-iters 1 {SHORT} lda sat",
        "align_fmllr --nj 1 train lang sat ali",
        "mkgraph lang sat sat/graph",
        f"decode_fmllr {SEARCH} sat/graph test sat/decode",
        "make_denlats --nj 1 --beam 8 --lattice-beam 3 --transform-dir ali train lang sat denlats",
    ):
        recipe.run(OURS, line)
    return recipe


@pytest.fixture
def sgmm_programs(kaldi_root):
    if not shutil.which("init-ubm"):
        pytest.skip("this build of Kaldi has no sgmm2bin, whose programs also start a UBM")


def assert_recognises(recipe, decode_dir, graph="sat/graph"):
    """The test utterances are among those of training."""
    assert recipe.wer("test", recipe.best_paths(decode_dir, graph)) < 30


def test_mpe(recipe):
    recipe.run(KALDI, "train_mpe --num-iters 1 train lang ali denlats mpe")
    recipe.run(OURS, f"decode {SEARCH} --transform-dir sat/decode sat/graph test mpe/decode")
    assert_recognises(recipe, "mpe/decode")


@pytest.mark.parametrize("step", ["train_mmi_fmmi", "train_mmi_fmmi_indirect"])
def test_a_diagonal_ubm_and_fmmi(sgmm_programs, recipe, step):
    recipe.run(KALDI, "train_diag_ubm --nj 1 --num-iters 1 --silence-weight 0.5 60 train lang ali dubm")
    recipe.run(KALDI, f"{step} --schedule 'fmmi mmi' --learning-rate 0.001 train lang ali dubm denlats {step}")
    recipe.run(KALDI, f"decode_fmmi {SEARCH} --transform-dir sat/decode sat/graph test {step}/decode")
    assert_recognises(recipe, f"{step}/decode")


def test_raw_fmllr_which_needs_the_full_matrix(recipe):
    assert (recipe.root / "ali/full.mat").read_bytes() == (recipe.root / "lda/full.mat").read_bytes()
    recipe.run(KALDI, "align_raw_fmllr --nj 1 train lang lda raw_ali")
    assert (recipe.root / "raw_ali/raw_trans.1").stat().st_size


def test_a_full_ubm_and_an_sgmm(sgmm_programs, recipe):
    recipe.run(KALDI, "train_ubm --num-iters 1 10 train lang ali ubm")
    options = "--num-iters 4 --num-iters-alimdl 1 --max-iter-inc 2 --realign-iters 2 --spkvec-iters 2"
    recipe.run(KALDI, f"train_sgmm2 {options} 130 200 train lang ali ubm/final.ubm sgmm")
    recipe.run(OURS, "mkgraph lang sgmm sgmm/graph")
    recipe.run(KALDI, f"decode_sgmm2 {SEARCH} --gselect 4 --transform-dir sat/decode sgmm/graph test sgmm/decode")
    assert_recognises(recipe, "sgmm/decode", "sgmm/graph")
