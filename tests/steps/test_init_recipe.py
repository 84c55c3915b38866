import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.scoring.results import read_results
from pyadapt.scoring.wer import count_errors, sum_errors
from tests.support import REPOSITORY, failing_step, step


def run_recipe(script, *arguments, cwd):
    environment = os.environ | {"LC_ALL": "C", "PATH": os.defpath}
    return subprocess.run([script, *arguments], cwd=cwd, env=environment, capture_output=True, encoding="utf-8")


def test_a_folder_of_greek_speech_is_recognised_by_its_letters(tmp_path):
    (tmp_path / "words").write_text("ένα δύο τρία τέσσερα πέντε", "utf-8")
    spoken, folder, recipe = tmp_path / "spoken", tmp_path / "η ομιλία", tmp_path / "Zoë's $recipe"
    step(
        "generate-speech",
        "--language",
        "el",
        "--words",
        tmp_path / "words",
        "--speakers",
        10,
        "--utterances",
        8,
        spoken,
    )
    data = DataDir(spoken)
    for utt, speaker in data.utt2spk.items():
        (folder / speaker).mkdir(parents=True, exist_ok=True)
        (spoken / f"wav/{utt}.wav").rename(folder / speaker / f"{utt}.wav")
        (folder / speaker / f"{utt}.txt").write_text(" ".join(data.text[utt]).capitalize() + ".", "cp1253")
    step("init-recipe", "--encoding", "cp1253", recipe)
    done = run_recipe(recipe / "run.sh", "--data", folder.name, "--nj", "1", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert set(DataDir(recipe / "data/train").spk2utt).isdisjoint(DataDir(recipe / "data/test").spk2utt)
    assert read_results(recipe / "exp/tri2/decode_adapted").errors.wer < 30
    assert (recipe / "exp/tri2/conf/mfcc.conf").read_bytes() == (recipe / "data/all/conf/mfcc.conf").read_bytes()
    assert (recipe / "exp/report.html").exists()
    assert "train-best: chose " in done.stderr
    assert read_results(recipe / "exp/best/decode_adapted").errors.wer < 30
    spoken_by_one = folder / next(iter(DataDir(recipe / "data/test").spk2utt))
    heard = step("recognize", "--model", recipe / "exp/best", "--speakers", "one", spoken_by_one).splitlines()
    rows = [line.split("\t") for line in heard]
    errors = sum_errors(count_errors(data.text[Path(path).stem], words.split()) for path, words in rows)
    assert errors.utterances == 8
    assert errors.wer < 30


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["--help"], 0, "usage: run.sh"),
        ([], 1, "give --data"),
        (["--dta", "x"], 1, "no option '--dta'"),
        (["--stage", "x"], 1, "a stage is a number"),
        (["--lm"], 1, "needs a value"),
    ],
)
def test_the_recipes_own_options(tmp_path, arguments, status, said):
    step("init-recipe", tmp_path)
    done = run_recipe(tmp_path / "run.sh", *arguments, cwd="/")
    assert done.returncode == status
    assert said in done.stdout + done.stderr


def test_a_kaldi_recipe_gets_steps_and_keeps_its_own_files(tmp_path):
    (tmp_path / "run.sh").write_text("theirs")
    assert "is another recipe" in failing_step("init-recipe", tmp_path)
    step("init-recipe", "--steps-only", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.sh", "steps_py"]
    assert (tmp_path / "run.sh").read_text() == "theirs"
    assert (tmp_path / "steps_py/decode.sh").read_text() == (REPOSITORY / "steps_py/decode.sh").read_text()
    assert os.access(tmp_path / "steps_py/decode.sh", os.X_OK)


def test_writing_a_recipe_again_keeps_edited_settings(tmp_path):
    step("init-recipe", tmp_path)
    (tmp_path / "cmd.sh").write_text("edited")
    step("init-recipe", tmp_path)
    assert (tmp_path / "cmd.sh").read_text() == "edited"


def test_the_lexicon_the_text_and_the_language_model_may_differ_in_case(reference, shared, tmp_path):
    for speaker in ("ann", "bob"):
        for number in range(2):
            samples = soundfile.read(shared / "corpora/an4/wav/an4test_clstk/fcaw/cen6-fcaw-b.wav")[0]
            soundfile.write(tmp_path / f"{speaker}_{number}.wav", np.c_[0 * samples, samples], 16000)
            (tmp_path / f"{speaker}_{number}.txt").write_text("One, five, two, three, six!")
    recipe, lexicon = tmp_path / ".recipe", tmp_path / ".lexicon"
    lexicon.write_text((reference / "data/local/dict/lexicon.txt").read_text().lower().replace("<unk> sil\n", ""))
    step("init-recipe", "--data", tmp_path, "--lexicon", lexicon, "--lm", shared / "corpora/an4/etc/an4.lm", recipe)
    with (recipe / "conf/mfcc.conf").open("a") as file:
        file.write("--sample-frequency=8000\n")
    done = run_recipe(recipe / "run.sh", "--nj", "1", "--speakers", "prefix", "--stop-stage", "2", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "--channel in conf/mfcc.conf" in done.stderr
    assert "adapting from a first pass" in done.stderr
    assert "=8000" in (recipe / "data/all/conf/mfcc.conf").read_text()
    (words,) = {tuple(words) for words in DataDir(recipe / "data/train").text.values()}
    assert words == ("ONE", "FIVE", "TWO", "THREE", "SIX")
    assert set(words) < set(LangDir(recipe / "data/lang").words)
