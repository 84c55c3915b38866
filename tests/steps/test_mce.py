import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from pyadapt.adaptation.directory import AdaptationDir
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DataFiles
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.runtime.tsv import read_tsv
from pyadapt.scoring.results import read_results
from pyadapt.training.discriminative.mce import Criterion, NoRivals
from pyadapt.training.discriminative.rivals import RivalFinder, RivalPlan
from tests.support import failing_step, step

KALDIS_LATTICES = "exp/mono/decode"


def one_speaker(reference, folder, keep=slice(None, None, 2), text=None):
    """Test utterances as those of the speaker 'room'."""
    files = DataFiles.read(reference / "data/test")
    files = files.subset(list(files.tables["utt2spk"])[keep])
    tables = {name: files.tables[name] for name in ("feats.scp", "text")}
    tables["text"] = {**tables["text"], **(text or {})}
    folder.mkdir()
    DataFiles(tables | {"utt2spk": dict.fromkeys(tables["text"], "room")}).write(folder)
    step("compute-cmvn-stats", folder)
    return folder


@pytest.fixture(scope="module")
def room(reference, tmp_path_factory):
    return one_speaker(reference, tmp_path_factory.mktemp("mce") / "room")


def adapt(reference, data, output, *options, method="mcelr"):
    step(
        "adapt", "--nj", 1, "--method", method, *options, data, reference / "data/lang", reference / "exp/mono", output
    )
    return read_tsv(output / "report.tsv")[0]


def errors(reference, data, output, *options):
    options = "--nj", 1, "--lattices", "false", *options
    step("decode", *options, reference / "exp/mono/graph", data, output / "decode")
    return read_results(output / "decode").errors.total


@pytest.fixture(scope="module")
def mllr_errors(reference, room):
    adapt(reference, room, room.parent / "mllr", method="mllr")
    return errors(reference, room, room.parent / "mllr", "--adapt-dir", room.parent / "mllr")


@pytest.mark.parametrize("options", [("--optimizer", "gpd", "--num-rivals", 10), ("--lat-dir", KALDIS_LATTICES)])
def test_mcelr_makes_fewer_errors_than_its_mllr_on_its_own_speech(
    reference, room, mllr_errors, tmp_path, monkeypatch, options
):
    monkeypatch.chdir(reference)
    assert (
        adapt(reference, room, tmp_path, "--mcelr-form", "plain", "--mcelr-rate", 2, *options)["method"] == "mllr,mcelr"
    )
    assert errors(reference, room, tmp_path, "--adapt-dir", tmp_path) < mllr_errors


def test_a_step_of_nothing_keeps_the_mllr_model(reference, room, mllr_errors, tmp_path):
    adapt(reference, room, tmp_path, "--mcelr-form", "plain", "--mcelr-rate", 0, "--mcelr-epochs", 1)
    ours, mllr = (AdaptationDir(path).adapted("room").gmms.means for path in (tmp_path, room.parent / "mllr"))
    np.testing.assert_allclose(ours, mllr, atol=1e-3)


def test_the_default_form_learns_from_a_few_utterances_and_heeds_its_criterion(reference, tmp_path):
    data = one_speaker(reference, tmp_path / "few", slice(8))
    adapt(reference, data, tmp_path / "mllr", method="mllr")
    found = [AdaptationDir(tmp_path / "mllr").adapted("room").gmms.means]
    for number, options in enumerate([(), ("--mcelr-alpha", 4), ("--mcelr-beta", -2), ("--mcelr-eta", 4)]):
        options = "--graph-dir", reference / "exp/mono/graph", "--mcelr-epochs", 2, *options
        assert adapt(reference, data, tmp_path / str(number), *options)["method"] == "mllr,mcelr"
        means = AdaptationDir(tmp_path / str(number)).adapted("room").gmms.means
        assert all(np.abs(means - other).max() > 0.01 for other in found)
        found.append(means)


def test_the_guard_counts_the_utterances_that_a_decode_gets_wrong(reference, room, mllr_errors, tmp_path):
    wrong = sum(each.errors.total > 0 for each in read_results(room.parent / "mllr/decode").values())
    report = adapt(reference, room, tmp_path, "--mcelr-min-errors", 1000)
    counted = int(re.search(r"(\d+) utterances are misrecognised, under 1000", report["fallback"])[1])
    assert report["method"] == "mllr"
    assert wrong - 2 <= counted <= wrong  # a few have no alignment, or are outside the grammar


def test_utterances_that_cannot_take_part_are_counted(reference, tmp_path):
    first, second = list(DataDir(reference / "data/test").utt2spk)[:2]
    data = one_speaker(reference, tmp_path / "data", slice(13), {first: "A " * 300, second: "THIRTEEN"})
    options = "--mcelr-form", "plain", "--lattice-beam", 3, "--max-misfit", 1000, "--retry-beam", 1000
    report = adapt(reference, data, tmp_path / "adapted", *options)
    assert report["method"] == "mllr,mcelr"
    for note in f"would not align: {first}", f"(outside the grammar): {second}", "(no rival)":
        assert note in report["fallback"]


def test_a_transcript_costs_the_same_whether_or_not_the_lattice_has_it(reference):
    lang, system = LangDir(reference / "data/lang"), load_system(reference / "exp/mono")
    data, gmms = DataDir(reference / "data/test"), system.model.gmms
    corpus = split_corpus(data, 10, lang.encode(data.text))[0]
    wide = RivalPlan(system.path / "graph", None, 0, SearchOptions(beam=30, lattice_beam=12))
    plans = (
        wide,
        replace(wide, search=SearchOptions(lattice_beam=0)),
        replace(wide, graph_dir=None, lat_dir=reference / KALDIS_LATTICES),
    )
    finders, compared = [RivalFinder(plan, lang, system, 1) for plan in plans], 0
    for utt, features in corpus.features(system.pipeline):
        try:
            utterances = [find(utt, corpus.transcripts[utt], gmms, features) for find in finders]
        except NoRivals:  # the best path is right
            continue
        compared += 1
        assert Criterion().measure(utterances[1], gmms) > -1e-3
        assert [each.transcript_cost for each in utterances] == pytest.approx(
            [utterances[0].transcript_cost] * 3, abs=0.8
        )
    assert compared >= 2


@pytest.fixture(scope="module")
def aligned(reference, tmp_path_factory):
    """Three test speakers, a lang directory with no grammar, and their alignments."""
    root = tmp_path_factory.mktemp("train_mce")
    step("subset-data-dir", "--speakers", reference / "data/test", 3, root / "data")
    shutil.copytree(reference / "data/lang", root / "lang", ignore=shutil.ignore_patterns("G.fst"))
    step("align-si", "--nj", 2, root / "data", root / "lang", reference / "exp/mono", root / "ali")
    return root / "data", root / "lang", root / "ali"


def test_training_lowers_errors_whatever_the_jobs(reference, aligned, tmp_path):
    for jobs in 1, 2:
        assert "are skipped (no rival)" in step(
            "train-mce", "--nj", jobs, "--epochs", 3, "--lattice-beam", 3, *aligned, tmp_path / str(jobs)
        )
    assert (tmp_path / "1/final.mdl").read_bytes() == (tmp_path / "2/final.mdl").read_bytes()
    assert (tmp_path / "1/ali.2.gz").read_bytes() == (aligned[2] / "ali.2.gz").read_bytes()
    losses = [float(row["loss"]) for row in read_tsv(tmp_path / "1/loss.tsv")]
    assert losses == sorted(losses, reverse=True)
    assert errors(reference, aligned[0], tmp_path / "1") < errors(reference, aligned[0], aligned[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--graph-dir", "exp/mono/graph", "--lat-dir", KALDIS_LATTICES), "give one of them"),
        (("--graph-dir", "exp/tri2/graph"), "does not fit the model"),
        (("--lat-dir", "exp/tri2/decode"), "does not follow the transitions"),
        (("--lat-dir", "exp/mono_ali"), "lat.1.gz: no such file"),
    ],
)
def test_rivals_from_elsewhere_are_refused(reference, aligned, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(reference)
    assert message in failing_step("train-mce", "--nj", 1, *options, *aligned, tmp_path / "out")
    assert not (tmp_path / "out/final.mdl").exists()
