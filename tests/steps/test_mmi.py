import shutil

import numpy as np
import pytest

from pyadapt.decoding.lattice.paths import nbest
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.model_file import read_model_file
from pyadapt.kaldi.tables import read_archive
from tests.steps.kaldi_shell import kaldi
from tests.support import failing_step, step

FEATURES = (
    "'ark:apply-cmvn --utt2spk=ark:data/utt2spk scp:data/cmvn.scp scp:data/feats.scp ark:- | add-deltas ark:- ark:-|'"
)


@pytest.fixture(scope="module")
def work(reference, tmp_path_factory):
    """Two test speakers, with alignments and denominator lattices from Kaldi's monophones."""
    root = tmp_path_factory.mktemp("mmi")
    (root / "lang").symlink_to(reference / "data/lang")
    step("subset-data-dir", "--first", reference / "data/test", 20, root / "data")
    step("align-si", "--nj", 1, root / "data", root / "lang", reference / "exp/mono", root / "ali")
    (root / "decode.config").write_text("first_beam=16.0\nbeam=20.0\n")
    options = "--nj", 1, "--sub-split", 30, "--config", root / "decode.config"
    step("make-denlats", *options, root / "data", root / "lang", root / "ali", root / "denlats")
    return root


def train(work, output, *options, lattices="denlats"):
    return step("train-mmi", *options, work / "data", work / "lang", work / "ali", work / lattices, output)


def test_the_denominator_is_a_unigram_decoded_as_kaldi_would(work, kaldi_programs, tmp_path):
    grammar, text = read_fst(work / "denlats/lang/G.fst"), DataDir(work / "data").text
    tokens, word = [word for words in text.values() for word in (*words, "</s>")], next(iter(text.values()))[0]
    (cost,) = grammar.arcs["cost"][grammar.arcs["olabel"] == LangDir(work / "lang").words[word]]
    expected = np.array([tokens.count(word), len(text)]) / len(tokens)
    np.testing.assert_allclose(np.exp([-cost, -grammar.final_costs[0]]), expected, rtol=1e-5)
    search = "--beam=20 --lattice-beam=7 --acoustic-scale=0.1 --max-active=5000"
    kaldi(work, f"gmm-latgen-faster {search} ali/final.mdl denlats/dengraph/HCLG.fst {FEATURES} ark:{tmp_path}/lat")
    theirs = dict(read_archive(tmp_path / "lat", read_lattice))
    for utt, lattice in read_archive(work / "denlats/lat.1.gz", read_lattice):
        costs = [np.array([path.cost(0.1) for path in nbest(each, 10, 0.1)]) for each in (lattice, theirs.pop(utt))]
        ours, kaldis = (each[each < each[0] + 6] for each in costs)
        np.testing.assert_allclose(ours, kaldis, atol=0.02)
    assert not theirs


@pytest.mark.parametrize(
    ("boost", "cancel", "drop", "tau", "weight_tau"), [(0.1, "true", "false", 400, 10), (0, "false", "true", 0.5, 0)]
)
def test_an_iteration_gives_kaldis_model(work, kaldi_programs, tmp_path, boost, cancel, drop, tau, weight_tau):
    options = "--boost", boost, "--cancel", cancel, "--drop-frames", drop, "--tau", tau, "--weight-tau", weight_tau
    train(work, tmp_path, "--num-iters", 1, *options)
    alignments, sums = "'ark:gunzip -c ali/ali.1.gz|'", f"{tmp_path}/num {tmp_path}/den"
    kaldi(
        work,
        f"""ali-to-post {alignments} ark:{tmp_path}/post
        lattice-boost-ali --b={boost} --silence-phones=$(cat lang/phones/silence.csl) ali/final.mdl \
          'ark:gunzip -c denlats/lat.1.gz|' {alignments} ark:- |
        gmm-rescore-lattice ali/final.mdl ark:- {FEATURES} ark:- | lattice-to-post --acoustic-scale=0.1 ark:- ark:- |
        sum-post --drop-frames={drop} --merge={cancel} --scale1=-1 ark:- ark:{tmp_path}/post ark:- |
        gmm-acc-stats2 ali/final.mdl {FEATURES} ark:- {sums}
        gmm-est-gaussians-ebw --tau={tau} ali/final.mdl {sums} - |
        gmm-est-weights-ebw --weight-tau={weight_tau} - {sums} {tmp_path}/theirs.mdl""",
    )
    start, ours, theirs = (read_model_file(tmp_path / f"{name}.mdl").gmms for name in ("0", "final", "theirs"))
    for name in "scaled_means", "inv_stds", "weights":
        moved, apart = (np.linalg.norm(getattr(each, name) - getattr(theirs, name)) for each in (start, ours))
        assert apart < 0.01 * moved


def test_the_objective_rises_whatever_the_jobs_and_wherever_training_resumes(work, tmp_path):
    options = "--nj", 2, "--beam", 20
    step("make-denlats", *options, work / "data", work / "lang", work / "ali", work / "denlats2")
    train(work, tmp_path / "whole", "--num-iters", 3, "--boost", 0.05)
    train(work, tmp_path / "resumed", "--num-iters", 1, "--boost", 0.05, lattices="denlats2")
    train(work, tmp_path / "resumed", "--num-iters", 3, "--boost", 0.05, "--stage", 1, lattices="denlats2")
    for name in "0.mdl", "2.mdl", "final.mdl", "objf.0.log":
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "resumed" / name).read_bytes()
    first, second, third = (float((tmp_path / f"whole/objf.{n}.log").read_text().split()[4]) for n in range(3))
    assert first < second < third


def test_inputs_that_do_not_belong_together_are_refused(work, reference, tmp_path):
    inputs = work / "data", work / "lang"
    assert "--transform-dir" in failing_step("make-denlats", *inputs, reference / "exp/tri3", tmp_path / "out")
    for options, lattices, message in (
        ((), reference / "exp/tri2/decode", "does not follow the transitions"),
        (("--stage", 2), work / "denlats", "2.mdl"),
    ):
        assert message in failing_step("train-mmi", *options, *inputs, work / "ali", lattices, tmp_path / "out")
    others = shutil.copytree(reference / "exp/mono/decode", tmp_path / "others")
    (others / "lat.2.gz").replace(others / "lat.1.gz")
    (others / "num_jobs").write_text("1\n")
    assert "no utterance has both" in failing_step("train-mmi", *inputs, work / "ali", others, tmp_path / "out")
    assert not (tmp_path / "out/final.mdl").exists()
