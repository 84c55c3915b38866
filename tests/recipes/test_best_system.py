import json
import shutil
from functools import partial

import pytest

from pyadapt import PyadaptError, Recognizer
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.pretrained.choices import Choices, read_choices, write_choices
from pyadapt.recipes import best_system
from pyadapt.scoring.wer import count_errors
from tests.support import failing_step, step


def data_dir(path, utt2spk, **others):
    for name, table in {"utt2spk": utt2spk, "text": dict.fromkeys(utt2spk, "a b c d e"), **others}.items():
        (path / name).write_text("".join(f"{key} {value}\n" for key, value in table.items()))
    return DataDir(path)


def test_whole_speakers_are_held_out(tmp_path):
    data = data_dir(tmp_path, {f"{speaker}-{n}": speaker for speaker in range(20) for n in range(10)})
    held_out = best_system._hold_out(data, dict.fromkeys(data.utt2spk, 3.0))
    assert (len(held_out), len({data.utt2spk[utt] for utt in held_out})) == (30, 3)


def test_one_speakers_utterances_are_held_out_with_their_copies(tmp_path):
    sources = {f"{copy}-{n}": n for copy in ("clean", "noisy") for n in range(100)}
    data = data_dir(tmp_path, dict.fromkeys(sources, "ann"), utt2uniq=sources)
    held_out = best_system._hold_out(data, dict.fromkeys(sources, 3.0))
    assert (len(held_out), len({sources[utt] for utt in held_out})) == (30, 15)


def test_each_system_is_tried_and_the_folder_holds_the_winner(reference, shared, tmp_path, monkeypatch):
    for name in ("_LEAST_LDA_SECONDS", "_LEAST_SAT_SECONDS_EACH", "_MOST_DELTAS_SECONDS"):
        monkeypatch.setattr(best_system, name, 0)
    for trainer in (best_system.train_lda_mllt, best_system.train_cpda, best_system.train_sat):
        brief = {"num_iters": 7, "max_iter_inc": 4, "realign_iters": (5,)}
        brief |= {} if trainer is best_system.train_sat else {"dim": 20}
        monkeypatch.setattr(trainer, "Options", partial(trainer.Options, **brief))
    monkeypatch.setattr(best_system, "_LEAST_HELD_OUT_WORDS", 30)
    step("subset-data-dir", "--speakers", reference / "data/train", 7, tmp_path / "data")
    shutil.copytree(reference / "conf", tmp_path / "data/conf")
    shutil.copytree(reference / "data/lang", tmp_path / "lang", ignore=shutil.ignore_patterns("G.fst"))
    inputs = tmp_path / "data", tmp_path / "lang", reference / "exp/tri1"
    said = step("train-best", "--nj", 1, "--sizes", "110,150", *inputs, tmp_path / "model")
    model = (tmp_path / "model").rename(tmp_path / "moved")
    rows = {row[0]: row[1:] for row in map(str.split, (model / "choices.tsv").read_text().splitlines()[1:])}
    assert list(rows)[:2] == ["LDA+MLLT", "CPDA"]
    assert list(rows)[2].endswith("+SAT")
    chosen = json.loads((model / "choices.json").read_text())["settings"]
    assert f"chose {chosen['system']}," in said
    assert float(rows[chosen["system"]][0]) <= float(rows["LDA+MLLT"][0])
    assert [float(each) for each in rows[chosen["system"]][2:]] == pytest.approx(
        [chosen["acoustic_scale"], chosen["insertion_penalty"]], abs=1e-4
    )
    assert (model / "final.alimdl").exists() == chosen["system"].endswith("SAT")

    data = DataDir(tmp_path / "data")
    utt = max(data.text, key=lambda utt: len(data.text[utt]))
    audio = data.table("wav.scp")[utt]
    heard = Recognizer(model).adapt(audio, " ".join(data.text[utt])).recognize(audio)
    assert count_errors(data.text[utt], heard.split()).wer < 35
    assert "holds an input" in failing_step("train-best", *inputs, tmp_path)


def test_a_models_choices_reach_the_search(reference, shared, tmp_path):
    model = shutil.copytree(reference / "exp/mono", tmp_path / "mono")
    shutil.copytree(reference / "conf", model / "conf")
    fingerprint = load_system(model).model.fingerprint
    write_choices(model, Choices("deltas", 0.125, 500.0, 20.0), fingerprint)
    audio = shared / "corpora/an4/wav/an4test_clstk/fcaw/cen6-fcaw-b.wav"
    assert len(Recognizer(model).transcribe(audio)) < 3 < len(Recognizer(model, insertion_penalty=0).transcribe(audio))
    assert step("suggest-settings", "search", model) == "--acwt 0.125 --beam 20.0 --insertion-penalty 500.0\n"
    with pytest.raises(PyadaptError, match="made for another final"):
        read_choices(model, "other")
    text = (model / "choices.json").read_text()
    for old, new, said in (
        ('"version": 1', '"version": 2', "upgrade"),
        ("0.125", "-1", "damaged"),
        ("{", "", "damaged"),
    ):
        (model / "choices.json").write_text(text.replace(old, new))
        with pytest.raises(PyadaptError, match=said):
            read_choices(model, fingerprint)
