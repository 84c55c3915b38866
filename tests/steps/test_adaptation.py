"""The adaptation steps, on two test speakers with Kaldi's models."""

import shutil
import subprocess

import numpy as np
import pytest

from pyadapt.adaptation.directory import AdaptationDir
from pyadapt.kaldi.model_file import read_gmms, read_model_file
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer, read_archive, read_matrix, read_matrix_entry
from pyadapt.runtime.text import read_table
from pyadapt.runtime.tsv import read_tsv
from tests.support import failing_step, step

SEARCH = ("--acwt", 0.0667, "--lattices", "false", "--nj", 1)


def subset(source, target, keep):
    target.mkdir()
    kept = [line.split()[0] for line in (source / "utt2spk").read_text().splitlines() if keep(line.split()[0])]
    for name in ("utt2spk", "text", "feats.scp"):
        lines = (source / name).read_text().splitlines(keepends=True)
        (target / name).write_text("".join(line for line in lines if line.split()[0] in kept))
    shutil.copy(source / "cmvn.scp", target)
    return target


def change(path, values):
    rows = dict(line.partition(" ")[::2] for line in path.read_text().splitlines()) | values
    path.write_text("".join(f"{key} {value}\n" for key, value in rows.items()))


def report(directory):
    return {row["speaker"]: row for row in read_tsv(directory / "report.tsv")}


def gain(row):
    return float(row["objective_after"]) - float(row["objective_before"])


@pytest.fixture(scope="module")
def data(reference, tmp_path_factory):
    wanted = ("fcaw-an40", "fcaw-cen1", "mdms2-an20", "mdms2-cen1")
    return subset(reference / "data/test", tmp_path_factory.mktemp("data") / "two", lambda utt: utt.startswith(wanted))


@pytest.fixture(scope="module")
def few_training(reference, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data") / "few"
    return subset(reference / "data/train", folder, lambda utt: utt.startswith(("fash", "fbbh", "mwhw")))


@pytest.fixture(scope="module")
def basis(reference, few_training, tmp_path_factory):
    path = tmp_path_factory.mktemp("prior") / "basis"
    step("train-basis-fmllr", "--nj", 2, few_training, reference / "data/lang", reference / "exp/tri2", path)
    return path


@pytest.fixture
def adapt(reference, data, tmp_path):
    def run(*options, model="tri2", data=data, name="adapted", how=step):
        said = how(
            "adapt", "--nj", 1, *options, data, reference / "data/lang", reference / "exp" / model, tmp_path / name
        )
        assert how is step or not (tmp_path / name / "adaptation.npz").exists()
        return tmp_path / name if how is step else said

    return run


@pytest.fixture
def decode(reference, data, tmp_path):
    def run(command, *options, model="tri2", data=data, name="decode", how=step):
        folder = reference / "exp" / model
        output = folder / f"{tmp_path.name}_{name}"
        said = how(command, *SEARCH, *options, folder / "graph", data, output)
        return output if how is step else said

    return run


def errors(decode_dir):
    return int((decode_dir / "scoring/wer").read_text().split()[3])


@pytest.mark.parametrize(
    ("model", "method", "used"), [("tri2", "mllr,map", ["mllr,map"] * 2), ("tri3", "map", ["fmllr,map", "alimdl,map"])]
)
def test_adapting_to_the_decoded_speech_removes_errors(adapt, decode, reference, model, method, used):
    adapted = adapt("--method", method, "--map-tau", 2, model=model)
    assert [row["method"] for row in report(adapted).values() if gain(row) > 2] == used
    before = decode("decode", model=model, name="before")
    assert errors(decode("decode", "--adapt-dir", adapted, model=model)) < errors(before)


def test_the_number_of_jobs_changes_nothing(adapt, reference, few_training, basis, tmp_path):
    one, two = (AdaptationDir(adapt("--method", "fmllr,mllr", "--nj", nj, name=str(nj))) for nj in (1, 2))
    assert report(one.path) == report(two.path)
    assert (one.adapted("mdms2").gmms.means == two.adapted("mdms2").gmms.means).all()
    step("train-basis-fmllr", "--nj", 1, few_training, reference / "data/lang", reference / "exp/tri2", tmp_path / "b")
    assert (tmp_path / "b/basis-fmllr.npz").read_bytes() == (basis / "basis-fmllr.npz").read_bytes()


@pytest.mark.parametrize("posteriors", ["best-path", "nbest", "lattice"])
def test_a_two_pass_decode_is_an_adaptation_directory(decode, basis, data, posteriors):
    options = "--method", "basis-fmllr", "--prior-dir", basis, "--posteriors", posteriors, "--per-utt", "true"
    first = decode("decode-adapted", *options)
    rows = report(first)
    assert list(rows) == (data / "utt2spk").read_text().split()[::2]
    assert all(gain(row) > 0 or row["fallback"] for row in rows.values())
    assert sum(row["method"] == "basis-fmllr" for row in rows.values()) > len(rows) / 2
    again = decode("decode", "--adapt-dir", first, name="again")
    assert (again / "hyp.txt").read_text() == (first / "hyp.txt").read_text()


def test_decode_fmllr_finds_kaldis_transform(decode, reference, tmp_path):
    speaker = subset(reference / "data/test", tmp_path / "one", lambda utt: utt.startswith("fcaw"))
    ours = dict(read_archive(decode("decode-fmllr", model="tri3", data=speaker) / "trans.1", read_matrix))["fcaw"]
    kaldis = dict(read_archive(reference / "exp/tri3/decode/trans.1", read_matrix))["fcaw"]
    assert np.linalg.norm(ours - kaldis) < 0.25 * np.linalg.norm(kaldis - np.eye(40, 41))


def test_export_writes_what_was_estimated(adapt, tmp_path):
    source, out = AdaptationDir(adapt("--method", "fmllr,map")), tmp_path / "out"
    step("export-adapted", "--per-speaker-models", "true", source.path, out)
    models, transforms = (
        dict(read_archive(out / "models.ark", read_gmms)),
        dict(read_archive(out / "trans.1", read_matrix)),
    )
    for speaker in ("fcaw", "mdms2"):
        adapted = source.adapted(speaker)
        assert (transforms[speaker] == adapted.transform).all()
        for gmms in (models[speaker], read_model_file(out / "speakers" / speaker / "final.mdl").gmms):
            assert (gmms.means == adapted.gmms.means).all()
    step("export-adapted", adapt("--method", "fmllr"), out)
    assert not [*out.glob("models.ark"), *out.glob("speakers/*/*")]
    assert "would be lost" in failing_step("export-adapted", source.path, source.path)


@pytest.mark.parametrize("model", ["tri2", "tri3"])
def test_statistics_adapt_as_the_audio_does(adapt, reference, few_training, tmp_path, model):
    step("acc-stats", "--nj", 2, few_training, reference / "exp" / model, tmp_path / "stats")
    assert list(read_table(tmp_path / "stats/stats.scp")) == ["fash", "fbbh", "mwhw"]
    stored = adapt("--method", "mllr", "--stats", tmp_path / "stats", model=model, data="unread")
    heard = adapt("--method", "mllr", model=model, data=few_training, name="heard")
    for speaker, row in report(heard).items():
        assert (report(stored)[speaker]["frames"], report(stored)[speaker]["method"]) == (row["frames"], row["method"])
    ours, theirs = (AdaptationDir(path) for path in (stored, heard))
    if model == "tri2":
        shift = theirs.adapted("fash").gmms.means - ours.setup.gmms.means
        assert (
            np.abs(ours.adapted("fash").gmms.means - theirs.adapted("fash").gmms.means).mean()
            < 0.2 * np.abs(shift).mean()
        )
    else:
        kaldis = dict(read_archive(reference / "exp/tri3/trans.1", read_matrix))
        assert (ours.adapted("fash").transform == kaldis["fash"]).all()
    assert "another model" in adapt("--stats", tmp_path / "stats", model="mono", name="no", how=failing_step)


def test_kaldis_accumulators_adapt_and_must_fit(adapt, reference):
    stats = "--stats", reference / "oracle/mono.acc"
    assert gain(report(adapt("--method", "map", *stats, model="mono"))["mono"]) > 0.5
    assert "are not those of its" in adapt("--method", "map", *stats, name="no", how=failing_step)
    assert "needs features" in adapt("--method", "fmllr", *stats, model="mono", name="no", how=failing_step)


def test_a_permissive_list_skips_bad_statistics_and_goes_on(adapt, reference, tmp_path):
    scp, sound = tmp_path / "listed.scp", reference / "oracle/mono.acc"
    scp.write_text(f"gone {tmp_path}/absent.acc\nkept {sound}\npast {sound}:99999999\n")
    assert list(report(adapt("--method", "map", "--stats", f"scp,p:{scp}", model="mono"))) == ["kept"]
    for given, cause in ((f"scp:{scp}", "absent.acc"), (f"ark:{sound}", "name the scp list")):
        assert cause in adapt("--method", "map", "--stats", given, model="mono", name="no", how=failing_step)


def test_hopeless_speakers_fall_back_and_the_rest_go_on(adapt, decode, data, tmp_path):
    odd = shutil.copytree(data, tmp_path / "odd")
    targets = dict(line.split() for line in (data / "feats.scp").read_text().splitlines())
    cmvn = (data / "cmvn.scp").read_text().split()[1]
    speech = targets["fcaw-an406-b"]
    cases = {
        "one_frame": (f"{speech}[0:0]", "GO", "would not align"),
        "silent": (f"{speech}[0:14]", "", "0 frames of speech"),
        "wrong": (speech, "SIX", "does not match its transcript"),
    }
    for name, (features, words, _) in cases.items():
        for file, value in (("feats.scp", features), ("text", words), ("utt2spk", name), ("cmvn.scp", cmvn)):
            change(odd / file, {name: value})
    adapted = adapt("--method", "mllr", "--retry-beam", 400, data=odd)
    rows = report(adapted)
    assert rows["fcaw"]["method"] == "mllr"
    for name, (_, _, reason) in cases.items():
        assert (rows[name]["method"], reason in rows[name]["fallback"]) == ("none", True)
    assert report(decode("decode-adapted", "--method", "mllr", data=odd))["one_frame"]["method"] == "none"
    only = subset(odd, tmp_path / "only", lambda utt: utt == "one_frame")
    assert "no utterance aligns" in adapt(data=only, name="no", how=failing_step)


def test_nan_features_name_their_utterance(adapt, data, tmp_path):
    odd = shutil.copytree(data, tmp_path / "odd")
    features = read_matrix_entry((data / "feats.scp").read_text().split()[1])
    features[3, 2] = np.nan
    with archive_writer(tmp_path / "nan.ark", Writer.array) as add:
        change(odd / "feats.scp", {"fcaw-cen1-b": f"{tmp_path / 'nan.ark'}:{add('x', features)}"})
    assert "'fcaw-cen1-b' has NaN" in adapt(data=odd, how=failing_step)


def test_things_from_another_model_are_refused(adapt, decode, basis, reference, few_training, tmp_path):
    assert "made for another model" in adapt(
        "--method", "basis-fmllr", "--prior-dir", basis, model="tri1", how=failing_step
    )
    assert "train_basis_fmllr.sh" in adapt("--method", "basis-fmllr", how=failing_step)
    adapted = adapt("--method", "map", "--per-utt", "true")
    assert "made for another model" in decode("decode", "--adapt-dir", adapted, model="tri1", how=failing_step)
    assert "keyed by utterances" in decode("decode", "--adapt-dir", adapted, data=few_training, how=failing_step)
    mixed = shutil.copytree(
        reference / "exp/mono", tmp_path / "mixed", ignore=shutil.ignore_patterns("*decode*", "graph")
    )
    shutil.copy(reference / "exp/tri2/ali.1.gz", mixed)
    assert "another model" in failing_step("acc-stats", few_training, mixed, tmp_path / "stats")
    (mixed / "delta_opts").write_text("--delta-order=1\n")
    assert "delta_opts" in adapt(model=mixed, name="no", how=failing_step)
    (mixed / "final.mdl").write_bytes(
        (reference / "oracle/mono.mdl.txt").read_bytes().split(b"<DIMENSION>")[0] + b"<Nnet3> "
    )
    assert "neural" in adapt(model=mixed, name="no", how=failing_step)


def test_mistaken_options_are_refused(adapt, reference, data):
    assert "not a setting of --method map" in adapt("--method", "map", "--mllr-tau", 5, how=failing_step)
    assert "not an adaptation method" in adapt("--method", "mlr", how=failing_step)
    model = reference / "exp/tri2"
    assert "would be lost" in failing_step("adapt", data, reference / "data/lang", model, reference / "exp/tri1")


def test_silence_weight_changes_the_estimate(adapt):
    full, none = (AdaptationDir(adapt("--method", "map", "--silence-weight", w, name=str(w))) for w in (1, 0))
    silence, means = full.setup.silence, full.setup.gmms.means
    assert np.abs(full.adapted("fcaw").gmms.means - means)[silence].max() > 0.1
    assert np.abs(none.adapted("fcaw").gmms.means - means)[silence].max() < 1e-4


def test_kaldi_decodes_an_export_as_we_do(adapt, decode, reference, kaldi_programs, tmp_path):
    data, model, out = reference / "data/test", reference / "exp/tri3", tmp_path / "out"
    adapted = adapt("--method", "mllr,tempo", model="tri3", data=data)
    step("export-adapted", adapted, out)
    ours = decode("decode", "--adapt-dir", adapted, model="tri3", data=data) / "hyp.txt"
    # Words come from the lattices, as in Kaldi's scoring: its decoder breaks ties between homophones another way.
    script = f"""set -o pipefail
        apply-cmvn --utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp scp:{data}/feats.scp ark:- |
        splice-feats $(cat {out}/splice_opts) ark:- ark:- | transform-feats {out}/final.mat ark:- ark:- |
        transform-feats --utt2spk=ark:{data}/utt2spk ark:{out}/trans.1 ark:- ark:- |
        gmm-latgen-map --utt2spk=ark:{data}/utt2spk --acoustic-scale=0.0667 --beam=13 --lattice-beam=1 \\
          {out}/final.mdl ark:{out}/models.ark {model}/graph/HCLG.fst ark:- ark:- |
        lattice-best-path --acoustic-scale=0.0667 ark:- ark,t:-"""
    lines = subprocess.run(["bash", "-c", script], check=True, capture_output=True, text=True).stdout.splitlines()
    names = dict(line.split()[::-1] for line in (model / "graph/words.txt").read_text().splitlines())
    kaldis = {" ".join([utt, *map(names.get, words)]) for utt, *words in map(str.split, lines)}
    assert len(kaldis & set(ours.read_text().splitlines())) >= 0.98 * 130
