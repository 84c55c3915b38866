import shutil

import pytest

from pyadapt.data.frame_clock import FrameClock
from pyadapt.data.labels.reader import read_labels
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.model_dir import load_system
from pyadapt.runtime.tsv import read_tsv
from tests.support import failing_step, step

QUICK = ("--nj", 1, "--gaussians", 150, "--max-iter-inc", 2, "--num-iters", 4)


@pytest.fixture(scope="module")
def folder(reference, tmp_path_factory):
    """Three training speakers with labels from Kaldi's alignments, and one development speaker."""
    root = tmp_path_factory.mktemp("ve")
    speakers = list(DataDir(reference / "data/train").spk2utt)
    for name, chosen in (("train", speakers[:3]), ("dev", speakers[3:4])):
        (root / "speakers").write_text("\n".join(chosen))
        step("subset-data-dir", "--spk-list", root / "speakers", reference / "data/train", root / name)
    (root / "lang").symlink_to(reference / "data/lang")
    step("export-labels", root / "train", root / "lang", reference / "exp/tri2", root / "full")
    step("make-partial-labels", "--keep-one", "random", root / "train", root / "full/words.ctm", root / "taps.ctm")
    return root


def train(folder, target, *options):
    return step("train-ve", *QUICK, *options, folder / "train", folder / "lang", target)


def boundary_errors(folder, *models, unit="word"):
    """Of the models' own alignments, in ms."""
    for model in models:
        step("export-labels", folder / "train", folder / "lang", model, model / "labels")
    found = [model / f"labels/{unit}s.ctm" for model in models]
    table = step("compare-labels", "--unit", unit, folder / "train", folder / f"full/{unit}s.ctm", *found)
    return [float(row.split("|")[2].split()[0]) for row in table.splitlines()[-len(models) :]]


def test_exported_phones_are_kaldis(reference, tmp_path):
    theirs = [line.split() for line in (reference / "oracle/phones.ctm").read_text().splitlines()]
    (tmp_path / "ali").mkdir()
    shutil.copyfile(reference / "exp/mono/final.mdl", tmp_path / "ali/final.mdl")
    shutil.copyfile(reference / "oracle/ali.ark", tmp_path / "ali/ali.1.gz")
    (tmp_path / "ali/num_jobs").write_text("1\n")
    step("export-labels", reference / "data/test", reference / "data/lang", tmp_path / "ali", tmp_path / "labels")
    ours = [line.split() for line in (tmp_path / "labels/phones.ctm").read_text().splitlines()]
    assert [row[0] for row in ours] == [row[0] for row in theirs]
    # Kaldi counts from the start of a frame's window, and we from 5 ms before its middle.
    starts = [float(row[2]) and float(row[2]) + 0.0075 for row in theirs]
    assert [float(row[2]) for row in ours] == pytest.approx(starts, abs=0.00051)


@pytest.mark.parametrize("segments", ["", "apart", "overlapping"])
def test_textgrids_and_ctm_hold_the_same_marks(reference, folder, tmp_path, segments):
    data = DataDir(shutil.copytree(folder / "train", tmp_path / "data"))
    if segments:
        gap = 20 if segments == "apart" else 0.5
        lines = [f"{utt} a/b {gap * i} {gap * i + 19}" for i, utt in enumerate(data.utt2spk)]
        (data.path / "segments").write_text("\n".join(lines))
    step("export-labels", data.path, folder / "lang", reference / "exp/tri2", tmp_path / "out")
    assert len(list(tmp_path.glob("out/textgrid/*"))) == (1 if segments == "apart" else len(data.utt2spk))
    for unit in ("word", "phone"):
        grids, ctm = (
            {
                utt: [(m.label, FrameClock(0.01, 0.0075).span(m.start, m.end)) for m in marks]
                for utt, marks in read_labels(path, data, unit).items()
            }
            for path in (tmp_path / "out/textgrid", folder / f"full/{unit}s.ctm")
        )
        assert grids == ctm


def test_the_share_dropped_is_printed(folder, tmp_path):
    utt = next(iter(DataDir(folder / "train").utt2spk))
    (tmp_path / "full.ctm").write_text(f"{utt} 1 0.1075 0.17 A\n{utt} 1 0.2775 0.03 B\n")
    said = step(
        "make-partial-labels", "--drop-frames", 8, folder / "train", tmp_path / "full.ctm", tmp_path / "out.ctm"
    )
    assert "10 of 20 frames (50.0%)" in said
    times = [float(time) for line in (tmp_path / "out.ctm").read_text().splitlines() for time in line.split()[2:4]]
    assert times == pytest.approx([0.1475, 0.09, 0.2875, 0.01], abs=0.00051)


def test_marks_guide_a_flat_start_whatever_the_jobs(folder, tmp_path):
    train(folder, tmp_path / "sequence")
    train(folder, tmp_path / "taps", "--labels", folder / "taps.ctm")
    train(folder, tmp_path / "split", "--labels", folder / "taps.ctm", "--nj", 2)
    train(folder, tmp_path / "full", "--labels", folder / "full/textgrid", "--eta", 1000)
    assert (tmp_path / "taps/final.mdl").read_bytes() == (tmp_path / "split/final.mdl").read_bytes()
    sequence, taps, full = boundary_errors(folder, tmp_path / "sequence", tmp_path / "taps", tmp_path / "full")
    assert sequence > taps > full == 0


def test_two_passes_are_those_of_exported_labels(reference, folder, tmp_path):
    train(folder, tmp_path / "one_step", "--unit", "phone", "--ali-dir", reference / "exp/tri2")
    partial = tmp_path / "partial.ctm"
    step("make-partial-labels", "--drop-frames", 8, folder / "train", folder / "full/phones.ctm", partial)
    train(folder, tmp_path / "by_hand", "--unit", "phone", "--labels", partial)
    assert (tmp_path / "one_step/final.mdl").read_bytes() == (tmp_path / "by_hand/final.mdl").read_bytes()
    assert not read_tsv(tmp_path / "one_step/label_problems.tsv")


def test_triphones_from_a_model_with_no_alignments(reference, folder, tmp_path):
    shutil.copytree(
        reference / "exp/tri2", tmp_path / "first", ignore=shutil.ignore_patterns("ali.*", "graph", "decode*")
    )
    said = train(folder, tmp_path / "tri", "--ali-dir", tmp_path / "first", "--leaves", 150, "--drop-frames", 4)
    assert "aligning" in said and load_system(tmp_path / "tri").tree.context_width == 3
    assert boundary_errors(folder, tmp_path / "tri")[0] < 20


def test_triphones_from_taps_alone_stop_at_convergence(folder, tmp_path):
    options = "--labels", folder / "taps.ctm", "--leaves", 150, "--num-iters", 99, "--tolerance", 0.5
    assert train(folder, tmp_path / "tri", *options).count("converged after") == 2
    assert load_system(tmp_path / "tri").tree.context_width == 3


def test_faults_are_listed_and_unmarked_utterances_are_mixed_in(folder, tmp_path):
    first, second, third = [utt for utt, words in DataDir(folder / "train").text.items() if len(words) == 1][:3]
    words = DataDir(folder / "train").text
    labels = tmp_path / "marks.ctm"
    labels.write_text(
        f"{first} 1 0.4 0 {words[first][0]}\n{second} 1 0.4 -0.1 {words[second][0]}\n{third} 1 0.4 0 PLUGH\n"
    )
    said = train(folder, tmp_path / "model", "--labels", labels, "--num-iters", 1)
    assert f"2 of {len(words)} utterances have marks" in said and f"aligned {len(words)} utterances" in said
    assert "1 marks were relaxed, and 1 utterances" in said
    assert [
        (row["utterance"], row["where"], row["action"]) for row in read_tsv(tmp_path / "model/label_problems.tsv")
    ] == [
        (second, f"{labels}:2", "relaxed"),
        (third, f"{labels}:3", "sequence"),
    ]


def test_a_word_outside_the_lexicon_is_marked_by_its_spelling_or_as_the_oov_word(folder, tmp_path):
    data = DataDir(shutil.copytree(folder / "train", tmp_path / "data"))
    first, second = list(data.utt2spk)[:2]
    (data.path / "text").write_text(f"{first} PLUGH\n{second} PLUGH\n")
    (tmp_path / "marks.ctm").write_text(f"{first} 1 0.4 0 PLUGH\n{second} 1 0.4 0 <UNK>\n")
    said = step("train-ve", *QUICK, "--labels", tmp_path / "marks.ctm", data.path, folder / "lang", tmp_path / "model")
    assert "2 of 2 utterances have marks" in said


def test_labels_of_the_wrong_unit_are_an_error(folder, tmp_path):
    (tmp_path / "marks.ctm").write_text(f"{next(iter(DataDir(folder / 'train').utt2spk))} 1 0.4 0 EH\n")
    said = failing_step(
        "train-ve", "--labels", tmp_path / "marks.ctm", folder / "train", folder / "lang", tmp_path / "m"
    )
    assert "marks.ctm:1" in said and "--unit" in said
    assert not (tmp_path / "m/final.mdl").exists()


@pytest.mark.parametrize(
    ("curves", "message"),
    [("v c 1 0.5", "curves:1: expected two classes"), ("v x 1 0.5 1", "no class 'x'"), ("v c 1 1 1", "beta between")],
)
def test_a_bad_file_of_curves_is_named(folder, tmp_path, curves, message):
    (tmp_path / "classes").write_text("AA v\nS c\n")
    (tmp_path / "curves").write_text(curves)
    options = "--unit", "phone", "--labels", folder / "full/phones.ctm", "--classes", tmp_path / "classes"
    arguments = "--curves", tmp_path / "curves", folder / "train", folder / "lang", tmp_path / "model"
    assert message in failing_step("train-ve", *options, *arguments)


@pytest.mark.parametrize("search", ["grid", "complex"])
def test_tuning_keeps_the_best_model_and_its_settings_make_it_again(folder, tmp_path, search):
    (tmp_path / "classes").write_text("AA vowel\nEH vowel\nIY vowel\nS consonant\nT consonant\nN consonant\n")
    labels = "--unit", "phone", "--labels", folder / "full/phones.ctm"
    ranges = {"grid": ("--alpha", 1, "--beta", 0.3, "--eta", "0,50"), "complex": ("--classes", tmp_path / "classes")}
    options = *QUICK, *labels, "--search", search, "--trials", 2, "--drop-frames", 8, *ranges[search]
    said = step("tune-ve", *options, folder / "train", folder / "dev", folder / "lang", tmp_path / "best")
    trials = read_tsv(tmp_path / "best/trials.tsv")
    assert len(trials) == {"grid": 2, "complex": 8}[search]
    assert f"is best, at {min(float(row['wer']) for row in trials):.2f}% WER" in said
    train(folder, tmp_path / "again", *labels, "--config", tmp_path / "best/best.conf")
    assert (tmp_path / "again/final.mdl").read_bytes() == (tmp_path / "best/final.mdl").read_bytes()
