"""The maximum-likelihood steps, briefly, on a few speakers. tests/test_drop_in.py has the whole recipe."""

import shutil

import numpy as np
import pytest

from benchmarks.recipe import Recipe
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.job_tables import read_alignments, read_job_tables, read_transforms
from pyadapt.kaldi.data_dir import DataDir, read_transcripts
from pyadapt.kaldi.files import read_array, write_object
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer, read_int_vector, read_matrix
from pyadapt.kaldi.topology_file import write_topology
from pyadapt.model.posterior import Posterior
from pyadapt.model.stats import scored_gaussian_posterior
from pyadapt.model.topology import Topology
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import Workspace
from pyadapt.scoring.wer import count_errors
from pyadapt.training.fmllr import log_determinant
from tests.support import failing_step, step
from tests.tiny_system import HMMS

SHORT = ("--num-iters", 6, "--max-iter-inc", 3, "--realign-iters", "2 4")
RECIPE = {
    "mono": ("train-mono", "--num-iters", 8, "--max-iter-inc", 5, "--totgauss", 250),
    "tri1": ("train-deltas", *SHORT),
    "tri2": ("train-lda-mllt", *SHORT, "--mllt-iters", "2 3", "--splice-opts", "--left-context=3 --right-context=3"),
    "tri3": ("train-sat", *SHORT, "--fmllr-iters", "1 4"),
}
SOURCE = {"tri1": "mono", "tri2": "tri1", "tri3": "tri2"}


class Experiment:
    def __init__(self, root, reference):
        self.root, self.data, self.lang = root, root / "data", reference / "data/lang"
        speakers = list(DataDir(reference / "data/train").spk2utt)[::15]
        (root / "speakers").write_text("\n".join(speakers))
        step("subset-data-dir", "--spk-list", root / "speakers", reference / "data/train", self.data)

    def command(self, name, out, *options, data=None, lang=None, source=None):
        inputs = [data or self.data, lang or self.lang]
        if name != "mono":
            inputs = [200, 400, *inputs, source or self[SOURCE[name]]]
        return *RECIPE[name], "--nj", 1, *options, *inputs, out

    def __getitem__(self, name):
        if not (self.root / name).exists():
            step(*self.command(name, self.root / name))
        return self.root / name

    def fit(self, directory, transforms=False, first_pass=False):
        """Log-likelihood a frame, from the directory's files alone."""
        system, (corpus,) = load_system(directory), split_corpus(DataDir(self.data), 1)
        model, features = system.alignment_model if first_pass else system.model, corpus.features(system.pipeline)
        jacobian = 0.0
        if transforms:
            found = read_transforms(directory, corpus)
            features = found.apply(features, corpus)
            jacobian = np.mean([log_determinant(matrix) for matrix in found.matrices.values()])
        alignments = read_alignments(directory, corpus, model.transitions)
        pairs = [(frames, alignments[utt]) for utt, frames in features if utt in alignments]
        frames, ids = map(np.concatenate, zip(*pairs))
        pdfs = Posterior.from_alignment(model.transitions.pdf_of[ids])
        return scored_gaussian_posterior(model.gmms, frames, pdfs)[1] / len(ids) + jacobian

    def error_rate(self, directory, lang=None):
        """On the training speech."""
        step("mkgraph", lang or self.lang, directory, directory / "graph")
        search = "--nj", 1, "--lattices", "false", "--skip-scoring", "true", "--beam", 16
        step("decode", *search, directory / "graph", self.data, directory / "decode")
        heard = read_transcripts(directory / "decode/hyp.txt")
        errors = [count_errors(words, heard.get(utt, [])) for utt, words in DataDir(self.data).text.items()]
        return sum(each.total for each in errors) / sum(each.words for each in errors)


@pytest.fixture(scope="module")
def exp(reference, tmp_path_factory):
    return Experiment(tmp_path_factory.mktemp("training"), reference)


def contents(directory, exp):
    found = {path.name: path.read_bytes() for path in [directory / "tree", *directory.glob("final.*")]}
    data = DataDir(exp.data)
    found |= read_job_tables(directory, "ali.{}.gz", read_int_vector, data.utt2spk)
    if (directory / "trans.1").exists():
        found |= read_job_tables(directory, "trans.{}", read_matrix, data.spk2utt)
    return {key: bytes(value) for key, value in found.items()}


@pytest.mark.parametrize("name", RECIPE)
def test_the_directory_has_what_kaldis_has(exp, reference, name):
    kaldis = {path.name for path in (reference / "exp" / name).iterdir() if path.is_file()} - {"ali.2.gz", "trans.2"}
    assert kaldis <= {path.name for path in exp[name].iterdir()}
    frames = sum(map(len, read_job_tables(exp[name], "ali.{}.gz", read_int_vector, DataDir(exp.data).utt2spk).values()))
    assert read_array(exp[name] / "final.occs", 1).sum() == pytest.approx(frames)


def test_each_model_recognises_its_training_speech_better(exp):
    assert 0.35 > exp.error_rate(exp["mono"]) > exp.error_rate(exp["tri1"]) > exp.error_rate(exp["tri2"])


def test_context_and_mllt_fit_the_speech_better(exp, tmp_path):
    assert exp.fit(exp["tri1"]) > exp.fit(exp["mono"]) + 0.5
    step(*exp.command("tri2", tmp_path, "--mllt-iters", ""))
    lda, rotated = (load_system(path).pipeline.matrix for path in (tmp_path, exp["tri2"]))
    assert lda.shape == (40, 91)
    assert exp.fit(exp["tri2"]) + np.linalg.slogdet(rotated @ np.linalg.pinv(lda))[1] > exp.fit(tmp_path) + 0.5


def test_the_sat_model_suits_transformed_features_and_its_alignment_model_plain_ones(exp):
    sat = exp["tri3"]
    assert exp.fit(sat, transforms=True) > exp.fit(sat, first_pass=True) + 1 > exp.fit(sat) + 2


def test_align_fmllr_finds_the_transforms_again_and_train_sat_starts_from_them(exp, tmp_path):
    ali, out = tmp_path / "ali", tmp_path / "out"
    step("align-fmllr", "--nj", 2, exp.data, exp.lang, exp["tri3"], ali)
    assert exp.fit(ali, transforms=True) > exp.fit(exp["tri3"], transforms=True) - 0.3
    step(*exp.command("tri3", out, "--fmllr-iters", "", "--train-tree", "false", source=ali))
    given, made = contents(ali, exp), contents(out, exp)
    assert all(given[key] == made[key] for key in ["tree", *DataDir(exp.data).spk2utt])


@pytest.mark.parametrize("name", RECIPE)
def test_neither_jobs_nor_an_interruption_change_a_byte(exp, name, tmp_path, monkeypatch):
    command, checkpoint = exp.command(name, tmp_path, "--nj", 3), Workspace.checkpoint

    def fail_after_iteration_4(self, state):
        if state.iteration == 5:
            raise PyadaptError("stopped")
        checkpoint(self, state)

    with monkeypatch.context() as patch:
        patch.setattr(Workspace, "checkpoint", fail_after_iteration_4)
        failing_step(*command)
    assert not (tmp_path / "final.mdl").exists()
    assert "resuming at iteration 4" in step(*command)
    assert contents(tmp_path, exp) == contents(exp[name], exp)


@pytest.mark.parametrize(("width", "position"), [(1, 0), (2, 1), (2, 0), (5, 2)])
def test_any_context(exp, tmp_path, width, position):
    step(*exp.command("tri1", tmp_path, "--context-opts", f"--context-width={width} --central-position={position}"))
    tree = load_system(tmp_path).tree
    assert (tree.context_width, tree.central_position) == (width, position)
    assert exp.error_rate(tmp_path) < 0.25


def test_whole_word_models_come_from_a_lexicon_and_a_topology(exp, tmp_path):
    dictionary, lang = tmp_path / "dict", tmp_path / "lang"
    words = sorted({word for words in DataDir(exp.data).text.values() for word in words})
    dictionary.mkdir()
    (dictionary / "lexicon.txt").write_text("<UNK> sil\n" + "".join(f"{word} w_{word}\n" for word in words))
    (dictionary / "nonsilence_phones.txt").write_text("".join(f"w_{word}\n" for word in words))
    for name in ("silence_phones.txt", "optional_silence.txt"):
        (dictionary / name).write_text("sil\n")
    shape = "--position-dependent-phones", "false", "--num-nonsil-states", 10, "--num-sil-states", 3
    step("prepare-lang", *shape, dictionary, "<UNK>", tmp_path / "tmp", lang)
    step("train-lm", exp.data, lang, tmp_path / "lm.arpa")
    step("format-lm", lang, tmp_path / "lm.arpa", dictionary / "lexicon.txt", lang)
    step(*exp.command("mono", tmp_path / "words", lang=lang))
    assert load_system(tmp_path / "words").model.gmms.num_pdfs == 10 * len(words) + 3
    assert exp.error_rate(tmp_path / "words", lang) < 0.15


@pytest.mark.parametrize("hmm", ["chain", "skips and returns"])
def test_other_topologies(exp, tmp_path, hmm):
    lang = shutil.copytree(exp.lang, tmp_path / "lang")
    write_object(
        lang / "topo", write_topology, Topology((HMMS[hmm],), dict.fromkeys(LangDir(lang).topology.phones, 0)), False
    )
    assert "disagree on the states" in failing_step(*exp.command("tri1", tmp_path / "tri1", lang=lang))
    step(*exp.command("mono", tmp_path / "mono", lang=lang))
    step(*exp.command("tri1", tmp_path / "tri1", lang=lang, source=tmp_path / "mono"))
    assert exp.fit(tmp_path / "tri1") > exp.fit(tmp_path / "mono") + 0.5


@pytest.mark.parametrize("name", ["mono", "tri1"])
def test_kaldi_aligns_with_our_graphs_as_we_do(exp, kaldi_root, shared, tmp_path, name):
    recipe, arguments = (
        Recipe(tmp_path, shared, kaldi_root),
        f"--nj 1 --beam 100 --retry-beam 200 {exp.data} {exp.lang} {exp[name]}",
    )
    for side in recipe.sides:
        recipe.run(side, f"align_si --use-graphs true {arguments} {side}")
    ours, kaldis = (
        read_job_tables(tmp_path / side, "ali.{}.gz", read_int_vector, DataDir(exp.data).utt2spk)
        for side in recipe.sides
    )
    assert ours.keys() == kaldis.keys()
    assert np.concatenate([ours[utt] == kaldis[utt] for utt in ours]).mean() > 0.995


def test_feature_options_are_recorded(exp, tmp_path):
    options = "--norm-vars", "true", "--delta-opts", "--delta-order=1 --delta-window=3", "--num-iters", 2
    step(*exp.command("mono", tmp_path, *options))
    system = load_system(tmp_path)
    assert (system.pipeline.cmvn.norm_vars, system.pipeline.context.delta_window, system.model.gmms.dim) == (
        True,
        3,
        26,
    )


def with_transcripts(exp, target, changed):
    shutil.copytree(exp.data, target)
    text = DataDir(exp.data).text | changed
    (target / "text").write_text("".join(f"{utt} {' '.join(words)}\n" for utt, words in text.items()))
    return target


def test_utterances_that_will_not_align_are_counted_and_all_failing_is_an_error(exp, tmp_path):
    utterances, too_long = list(DataDir(exp.data).utt2spk), ["SEVEN"] * 100
    data = with_transcripts(exp, tmp_path / "one", {utterances[0]: too_long, utterances[1]: []})
    said = step(*exp.command("mono", tmp_path / "mono", "--num-iters", 3, data=data))
    assert "would not align" in said and utterances[0] in said
    assert "lack an alignment" in step(*exp.command("tri1", tmp_path / "tri1", data=data, source=tmp_path / "mono"))
    data = with_transcripts(exp, tmp_path / "all", dict.fromkeys(utterances, too_long))
    assert "no utterance has enough frames" in failing_step(*exp.command("mono", tmp_path / "none", data=data))
    assert not list(tmp_path.glob("none/final.*"))


def test_a_speaker_with_little_speech_keeps_the_identity(exp, tmp_path):
    (utt, speaker), *_ = DataDir(exp.data).utt2spk.items()
    (tmp_path / "list").write_text(utt)
    step("subset-data-dir", "--utt-list", tmp_path / "list", exp.data, tmp_path / "data")
    assert f"not adapted: {speaker}" in step("align-fmllr", tmp_path / "data", exp.lang, exp["tri3"], tmp_path / "ali")
    assert np.array_equal(
        read_job_tables(tmp_path / "ali", "trans.{}", read_matrix, [speaker])[speaker], np.eye(40, 41)
    )


@pytest.mark.parametrize("name", SOURCE)
def test_alignments_of_other_data_are_refused(exp, reference, tmp_path, name):
    assert "align this data first" in failing_step(*exp.command(name, tmp_path, data=reference / "data/test"))


def test_inputs_that_disagree_are_named(exp, tmp_path):
    out, source = tmp_path / "out", shutil.copytree(exp["tri2"], tmp_path / "source")
    with archive_writer(source / "trans.1", Writer.array) as write:
        for utt in DataDir(exp.data).utt2spk:
            write(utt, np.eye(40, 41, dtype=np.float32))
    assert "keyed by utterance" in failing_step(*exp.command("tri3", out, source=source))
    assert "both <ali-dir> and <dir>" in failing_step(*exp.command("tri1", source, source=source))
    wider = "--use-lda-mat", source / "final.mat", "--splice-opts", ""
    assert "117 dimensions" in failing_step(*exp.command("tri2", out, *wider))
    shutil.copyfile(exp["mono"] / "final.mdl", source / "final.mdl")
    assert "another model" in failing_step(*exp.command("tri1", out, source=source))
    lang = shutil.copytree(exp.lang, tmp_path / "lang")
    (lang / "phones/roots.int").write_text("shared split 1 2\n")
    assert "roots.int: must list each phone" in failing_step(*exp.command("tri1", out, lang=lang))
    assert "central position" in failing_step(*exp.command("tri1", out, "--context-opts", "--context-width=1"))
