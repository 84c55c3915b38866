"""The zips here are Kaldi's SAT model, laid out and described as MFA does."""

import json
import zipfile

import pytest

from pyadapt import PyadaptError, Recognizer
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.symbols import read_symbols
from pyadapt.pretrained.models import open_model
from tests.support import step

WORDS = ["one", "two", "three", "four", "five", "six", "seven"]


@pytest.fixture
def lexicon(reference):
    return reference / "data/local/dict/lexicon.txt"


@pytest.fixture
def make_zip(reference, tmp_path):
    def make(features=(), meta=(), files=(), folder="english/"):
        source = reference / "exp/tri3"
        settings = {"type": "mfcc", "snip_edges": False, "uses_splices": False, "uses_deltas": True, "dither": 0.0}
        settings |= {"high_frequency": 8000, "splice_left_context": 4, "splice_right_context": 4, **dict(features)}
        described = {"features": settings, "optional_silence_phone": "SIL", "oov_phone": "SIL", **dict(meta)}
        contents = {name: (source / name).read_bytes() for name in ("final.mdl", "final.alimdl", "tree", "phones.txt")}
        contents |= {"lda.mat": (source / "final.mat").read_bytes(), "meta.json": json.dumps(described), **dict(files)}
        with zipfile.ZipFile(tmp_path / "english.zip", "w") as archive:
            for name, data in contents.items():
                if data is not None:
                    archive.writestr(folder + name, data)
        return tmp_path / "english.zip"

    return make


def test_a_zip_recognises_and_adapts(make_zip, lexicon, shared, tmp_path):
    folder = shared / "corpora/an4/wav/an4test_clstk/fcaw"
    recognizer = Recognizer(make_zip(), lexicon=lexicon, words=WORDS)
    speaker = recognizer.adapt(folder / "an407-fcaw-b.wav", "Erase C Q Q F seven.")
    assert speaker.report.objective_after > speaker.report.objective_before
    speaker.save(tmp_path / "ann")
    again = Recognizer(make_zip(), lexicon=lexicon, words=WORDS).load(tmp_path / "ann")
    assert again.recognize(folder / "cen6-fcaw-b.wav") == "ONE FIVE TWO THREE SIX"


def test_settings_come_from_the_description(make_zip):
    meta = {"silence_probability": 0.2, "initial_silence_probability": 0.9, "final_silence_correction": 2.3}
    model = open_model(make_zip({"uses_cmvn": False, "low_frequency": 60}, meta, folder="../../"))
    assert (model.mfcc.snip_edges, model.mfcc.use_energy, model.mfcc.dither, model.mfcc.low_freq) == (
        False,
        False,
        0,
        60,
    )
    assert model.system.pipeline.context.width == 9
    assert not model.system.pipeline.cmvn.norm_means
    assert model.phone_set.pause_probability == 0.2
    assert tuple(vars(model.phone_set.sentence_silence).values()) == (0.9, 1, 1)
    path = model.path
    del model
    assert not path.exists()


def test_phone_numbers_may_be_in_the_description_alone(make_zip, reference):
    numbers = read_symbols(reference / "exp/tri3/phones.txt")
    model = open_model(make_zip(meta={"phone_mapping": numbers}, files={"phones.txt": None}))
    LangDir(reference / "data/lang").check_phones(model.path)
    assert model.silence_phones == LangDir(reference / "data/lang").silence_phones


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"features": {"use_pitch": True}}, "needs pitch features"),
        ({"features": {"type": "plp"}}, "needs 'plp' features"),
        ({"meta": {"architecture": "nnet"}}, "architecture 'nnet'"),
        ({"features": {"num_coefficients": 12}}, "lda.mat takes 117"),
        ({"features": {"frame_shift": "soon"}}, "'soon' is not a number"),
        ({"meta": {"features": None}}, "not as MFA writes it"),
        ({"meta": {"oov_phone": "spn"}}, "list of phones does not fit"),
        ({"files": {"tree": None}}, "not an acoustic model"),
        ({"files": {"meta.json": None, "meta.yaml": "version: 1.0.0"}}, "has meta.yaml"),
        ({"files": {"meta.json": "{"}}, "meta.json is damaged"),
        ({"files": {"final.mdl": b"\0B<Tr"}}, "final.mdl"),
    ],
)
def test_what_we_lack_is_refused_by_name(make_zip, changes, said):
    with pytest.raises(PyadaptError, match=rf"english\.zip.*{said}"):
        open_model(make_zip(**changes))


def test_a_cut_zip_and_a_missing_or_foreign_lexicon_are_named(make_zip, tmp_path):
    path = make_zip()
    with pytest.raises(PyadaptError, match="give its dictionary as --lexicon"):
        Recognizer(path, words=WORDS)
    (tmp_path / "stressed").write_text("one W AH1 N\ntwo T UW1\nthree TH R IY\n")
    with pytest.raises(PyadaptError, match=r"2 of 3 pronunciations have phones that the model lacks \(AH1, UW1\)"):
        Recognizer(path, lexicon=tmp_path / "stressed", words=WORDS)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(PyadaptError, match="download the zip again"):
        open_model(path)


def test_an_imported_model_serves_the_other_steps(make_zip, lexicon, reference, tmp_path):
    step("import-mfa", make_zip(), lexicon, tmp_path / "model")
    ours, kaldis = LangDir(tmp_path / "model/lang"), LangDir(reference / "data/lang")
    assert ours.align_lexicon[ours.words["SEVEN"]] == kaldis.align_lexicon[kaldis.words["SEVEN"]]
    step("subset-data-dir", reference / "data/test", 3, tmp_path / "data")
    said = step("align-si", "--nj", 1, tmp_path / "data", ours.path, tmp_path / "model", tmp_path / "ali")
    assert "warning" not in said
    assert (tmp_path / "ali/ali.1.gz").exists()
