import pytest

from local.digits.mix import read_parts
from local.digits.table import by_subset, fall, subsets
from pyadapt.scoring.results import Result, Results
from pyadapt.scoring.wer import Errors
from tests.support import REPOSITORY

LISTS = REPOSITORY / "egs/digits/protocol"


def results(**errors):
    return Results.of(Result(utt, utt, utt, "", Errors(10, count), [], []) for utt, count in errors.items())


@pytest.mark.parametrize("part", ["train", "dev", "test"])
def test_the_lists_are_the_protocols(part, shared):
    assert (LISTS / f"{part}.tsv").read_bytes() == (shared / f"protocols/digits/{part}.tsv").read_bytes()


def test_the_parts_share_no_speaker_and_rows_name_the_corpuss_utterances():
    parts = read_parts(LISTS)
    assert [len(rows) for rows in parts.values()] == [3604, 1238, 3334, 1667]
    train, dev, test, clean = ({row.source[:3] for row in rows} for rows in parts.values())
    assert (len(train), len(dev), len(test), len(train | dev | test), clean) == (68, 16, 44, 128, test)
    assert all(row.utterance.startswith(f"{row.source}-") for rows in parts.values() for row in rows)


def test_a_fall_is_a_share_of_the_baselines_errors():
    assert fall(results(a=2, b=6), results(a=1, b=3)) == "50.0 [50.0, 50.0]"
    assert fall(results(a=2, b=6), results(a=2, b=0)) == "75.0 [0.0, 100.0]"


def test_the_table_has_a_row_for_each_snr_and_kind_of_noise():
    parts = subsets({"a": "rain", "b": "wind", "c": "wind"}, {"a": "-5", "b": "10", "c": "5"}, {"rain"})
    lines = by_subset({"x": results(a=8, b=1, c=3), "y": results(a=4, b=1, c=0)}, parts)
    rows = {cells[0]: cells[1:3] for cells in ([cell.strip() for cell in line.split("|")[1:]] for line in lines[2:])}
    assert list(rows) == ["10 dB", "5 dB", "-5 dB", "0 dB and up", "seen noise", "unseen noise", "all"]
    assert (rows["seen noise"], rows["0 dB and up"]) == (["80.00", "40.00"], ["20.00", "5.00"])
