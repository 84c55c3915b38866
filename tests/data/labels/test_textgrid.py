"""Each guard around praatio, with the file that the library gets wrong. If one of these fails, a guard may go."""

import pytest
from praatio import textgrid
from praatio.utilities import errors, textgrid_io

from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.reader import label_files
from pyadapt.data.labels.textgrid import read_textgrid, write_textgrid
from pyadapt.runtime.errors import PyadaptError

HEAD = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n'
SHORT = HEAD + '0\n1\n<exists>\n1\n"IntervalTier"\n"words"\n0\n1\n2\n0\n0.5\n"a"\n0.5\n1\n"b"\n'
LONG = HEAD + (
    'xmin = 0\nxmax = 1\ntiers? <exists>\nsize = 1\nitem []:\nitem [1]:\nclass = "IntervalTier"\nname = "words"\n'
    'xmin = 0\nxmax = 1\nintervals: size = 1\nintervals [1]:\nxmin = {}\nxmax = 1\ntext = "{}"\n'
)


def by_praatio(text):
    try:
        (tier,) = textgrid_io.parseTextgridStr(text)["tiers"]
        return [(label, float(start), float(end)) for start, end, label in tier["entries"]]
    except (errors.ParsingError, ValueError):
        return None


def by_us(tmp_path, text):
    (tmp_path / "a.TextGrid").write_text(text)
    ((_, marks),) = read_textgrid(tmp_path / "a.TextGrid")
    return [(mark.label, mark.start, mark.end) for mark in marks]


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (LONG.format("-0.5", "a"), [("a", -0.5, 1)]),
        (LONG.format("6.25e-05", "a"), [("a", 6.25e-5, 1)]),
        (LONG.format("0", "item [3]"), [("item [3]", 0, 1)]),
        (SHORT.rstrip(), [("a", 0, 0.5), ("b", 0.5, 1)]),
        (SHORT.replace("\n0.5\n1", "\n0.5 ! a comment\n1"), [("a", 0, 0.5), ("b", 0.5, 1)]),
    ],
    ids=["a negative time", "an exponent", "a label like a heading", "no last newline", "a comment"],
)
def test_what_praatio_misreads(tmp_path, text, right):
    assert by_praatio(text) != right
    assert by_us(tmp_path, text) == right


def test_praatio_takes_a_file_that_is_cut_short_for_a_whole_one(tmp_path):
    assert by_praatio(SHORT[:-5]) == [("a", 0, 0.5)]
    with pytest.raises(PyadaptError, match="TextGrid:12: the tier ends early"):
        by_us(tmp_path, SHORT[:-5])


def test_what_we_write_spans_the_audio_and_opens_in_praatio(tmp_path):
    marks = [Mark("a", 2e-5, 0.1 + 0.2), Mark('"b"', 0.3, 0.5), Mark("c", 0.75, 1.01), Mark("d", 1.01, 1.02)]
    write_textgrid(tmp_path / "a.TextGrid", {"words": marks, "phones": []}, 1.0000625)
    grid = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), includeEmptyIntervals=True, reportingMode="error")
    assert [[tuple(entry) for entry in tier.entries] for tier in grid.tiers] == [
        [(0, 0.3, "a"), (0.3, 0.5, '"b"'), (0.5, 0.75, ""), (0.75, 1.0000625, "c")],
        [(0, 1.0000625, "")],
    ]


@pytest.mark.parametrize("transcript", ["a b", "1 2 3 4", "0 16000 A, b."])
def test_a_transcript_beside_a_textgrid_is_no_label_file(tmp_path, transcript):
    for name, text in {"a.txt": transcript, "a.TextGrid": SHORT, "b.txt": "0.5\t1\tb"}.items():
        (tmp_path / name).write_text(text)
    assert [file.name for file in label_files(tmp_path, "word")] == ["a.TextGrid", "b.txt"]
