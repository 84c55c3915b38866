import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.reader import read_labels
from pyadapt.data.labels.textgrid import read_textgrid, write_textgrid
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.errors import PyadaptError

EXPECTED = [("ÉTÉ", 0.25, 0.5), ("TWO", 0.75, 1.0)]
CTM = ";; a comment\nspk-utt A 0.75 0.25 TWO 0.9\nspk-utt A 0.25 0.25 ÉTÉ\n"
LONG = """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 1
tiers? <exists>
size = 2
item []:
    item [1]:
        class = "TextTier"
        name = "taps"
        xmin = 0
        xmax = 1
        points: size = 2
        points [1]:
            number = 0.3
            mark = ""
        points [2]:
            number = 8e-1
            mark = "TWO"
    item [2]:
        class = "IntervalTier"
        name = "spk - words"
        xmin = 0
        xmax = 1
        intervals: size = 4
        intervals [1]:
            xmin = 0
            xmax = 0.25
            text = ""
        intervals [2]:
            xmin = 0.25
            xmax = 0.5
            text = "ÉTÉ"
        intervals [3]:
            xmin = 0.5
            xmax = 0.75
            text = " "
        intervals [4]:
            xmin = 0.75
            xmax = 1
            text = "TWO"
"""
SHORT = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n1\n<exists>\n1\n"IntervalTier"\n"Mary"\n0\n1\n'
    '2 ! 2 intervals\n0.25\n0.5\n"ÉTÉ"\n0.75\n1\n"TWO"\n'
)
SUPERVISION = {"id": "spk-utt", "start": 2, "alignment": {"word": [["ÉTÉ", 2.25, 0.25, None], ["TWO", 2.75, 0.25]]}}
FILES = {
    "words.ctm": CTM,
    "long/spk-utt.TextGrid": LONG,
    "short/spk-utt.textgrid": SHORT,
    "spk-utt.txt": "0.250000\t0.500000\tÉTÉ\n\\\t100.0\t2000.0\n0,75\t1,0\tTWO\n",
    "DR1/SPK/UTT.WRD": "4000 8000 ÉTÉ\n12000 16000 TWO\n",
    "take 7.txt": "0.25\t0.5\tÉTÉ\n0.75\t1\tTWO\n",
    "supervisions.jsonl": json.dumps(SUPERVISION),
    "cuts.json": json.dumps([{"start": 1.5, "supervisions": [SUPERVISION | {"start": 0.5}]}]),
}
SAVES = {
    "utf-8": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16-le": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: f"\ufeff{text}".encode("utf-16-be"),
}


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/utt2spk").write_text("spk-utt spk\nspk-other spk\n")
    (tmp_path / "data/wav.scp").write_text("spk-utt /audio/take 7.wav\n")
    return DataDir(tmp_path / "data")


def save(tmp_path, name, content):
    path = tmp_path / "labels" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def spans(marks):
    return [(mark.label, mark.start, mark.end) for mark in marks]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("how", SAVES)
def test_every_format_gives_the_same_marks_as_a_file_or_in_a_folder(tmp_path, data, name, how):
    path = save(tmp_path, name, SAVES[how](FILES[name]))
    for source in (path, tmp_path / "labels"):
        assert {utt: spans(marks) for utt, marks in read_labels(source, data, "word").items()} == {"spk-utt": EXPECTED}


def test_it_reads_what_lhotse_writes(tmp_path, data):
    supervision = pytest.importorskip("lhotse.supervision")
    items = [supervision.AlignmentItem(label, 2 + start, end - start) for label, start, end in EXPECTED]
    segment = supervision.SupervisionSegment("spk-utt", "recording", 2.0, 1.0, alignment={"phone": items})
    supervision.SupervisionSet.from_segments([segment]).to_file(tmp_path / "marks.jsonl.gz")
    assert spans(read_labels(tmp_path / "marks.jsonl.gz", data, "phone")["spk-utt"]) == EXPECTED


def test_points_are_taps_and_know_their_lines(tmp_path, data):
    path = save(tmp_path, "spk-utt.TextGrid", LONG)
    taps = read_labels(path, data, "word", "taps")["spk-utt"]
    assert taps == [Mark("", 0.3, 0.3, f"{path}:16"), Mark("TWO", 0.8, 0.8, f"{path}:19")]


def test_timits_three_files_are_told_apart(tmp_path, data):
    for suffix, text in (("wrd", "0 1600 she"), ("phn", "0 800 sh"), ("txt", "0 1600 She had")):
        save(tmp_path, f"dr1/spk/utt.{suffix}", text)
    assert spans(read_labels(tmp_path / "labels", data, "phone")["spk-utt"]) == [("sh", 0, 0.05)]


def test_a_recordings_marks_go_to_its_segments(tmp_path, data):
    (data.path / "segments").write_text("spk-other talk 0 2\nspk-utt talk 2 -1\n")
    path = save(
        tmp_path, "a.ctm.gz", gzip.compress("talk 1 1 0 ONE\ntalk 1 2.25 .25 ÉTÉ\ntalk 1 2.75 .25 TWO".encode())
    )
    labels = read_labels(path, data, "word")
    assert (spans(labels["spk-other"]), spans(labels["spk-utt"])) == ([("ONE", 1, 1)], EXPECTED)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.ctm", "spk-utt 1 0 1 A\nspk-utt 1 0.5 B", r"a.ctm:2: expected id"),
        ("a.ctm", "spk-utt 1 nan 1 A", r"a.ctm:1: 'nan' is not a number"),
        ("a.ctm", "spk-utt 1 1e308 1e308 A", r"a.ctm:1: .* is not a time"),
        ("a.ctm", "nobody 1 0 1 A", r"no marks for the utterances .*nobody"),
        ("a.csv", "", "does not say its format"),
        ("spk-utt.TextGrid", LONG[:-30], "ends early"),
        ("spk-utt.TextGrid", LONG.replace("size = 4", "size = 3"), r"TextGrid:40: goes on"),
        ("spk-utt.TextGrid", LONG.replace("words", "text"), "'taps', 'spk - text'.*--tier"),
        ("spk-utt.TextGrid", SHORT.replace('"TextGrid"', '"Pitch"'), "is not a TextGrid"),
        ("spk-utt.wrd", "0.5 1 A", r"wrd:1: '0.5' is not a whole number"),
        ("a.jsonl", json.dumps(SUPERVISION) + "\n{", r"jsonl:2: is not JSON"),
        ("a.jsonl", '{"id": "spk-utt", "start": 0}', "no alignment named 'word'"),
    ],
)
def test_a_broken_file_is_named_with_its_line(tmp_path, data, name, text, message):
    with pytest.raises(PyadaptError, match=message):
        read_labels(save(tmp_path, name, text), data, "word")


def test_two_sets_of_marks_for_one_utterance_are_refused(tmp_path, data):
    save(tmp_path, "words.ctm", CTM)
    save(tmp_path, "spk-utt.TextGrid", LONG)
    with pytest.raises(PyadaptError, match="both have marks for 'spk-utt'"):
        read_labels(tmp_path / "labels", data, "word")


@given(st.lists(st.tuples(st.text('aé"![]=1<', min_size=1), st.integers(0, 3), st.integers(1, 9))))
def test_a_textgrid_reads_back(tmp_path_factory, items):
    marks, time = [], 0
    for label, gap, length in items:
        marks.append(Mark(label, (time + gap) / 4, (time := time + gap + length) / 4))
    path = tmp_path_factory.mktemp("grid") / "a.TextGrid"
    write_textgrid(path, {'a "b"': marks}, time / 4 + 1)
    assert [(name, spans(found)) for name, found in read_textgrid(path)] == [('a "b"', spans(marks))]
