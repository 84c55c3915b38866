"""Text files as people, Windows and spreadsheets save them."""

import gzip
import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.kaldi.data_dir import DataDir, read_transcripts
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import legacy_encoding, read_table, write_lines
from pyadapt.runtime.tsv import read_tsv, write_tsv

CLEAN = "a1 voilà déjà\nb1\nc1 <b> $(x) ;\n"
WORDS = {"a1": ["voilà", "déjà"], "b1": [], "c1": ["<b>", "$(x)", ";"]}
LAYOUTS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "blanks": CLEAN.replace("\n", " \t\n\n  "),
    "no last newline": CLEAN.rstrip(),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_ordinary_files_read_as_the_clean_one(tmp_path, encoding):
    for name, layout in LAYOUTS.items():
        for pack in (bytes, gzip.compress):
            (tmp_path / "text").write_bytes(pack(layout.encode(encoding)))
            assert read_transcripts(tmp_path / "text") == WORDS, name


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_with_no_mark_in_another_script(tmp_path, encoding):
    (tmp_path / "text").write_bytes("B1 一 丁 一 七\n".encode(encoding))
    assert read_transcripts(tmp_path / "text") == {"B1": list("一丁一七")}


def test_a_legacy_code_page_needs_the_option(tmp_path):
    (tmp_path / "text").write_bytes(f"z1 plain\n{CLEAN}".encode("cp1252"))
    with pytest.raises(PyadaptError, match=r"text:2: .*--encoding"):
        read_transcripts(tmp_path / "text")
    earlier = legacy_encoding.set("cp1252")
    try:
        assert read_transcripts(tmp_path / "text") == {"z1": ["plain"], **WORDS}
    finally:
        legacy_encoding.reset(earlier)


def test_other_scripts_stay_whole_under_the_c_locale(tmp_path):
    """In UTF-8, à ends in the byte of a no-break space, and Å in that of a line break."""
    (tmp_path / "in").write_bytes("ü1 à Å 日本語\r\n".encode())
    code = (
        "from pathlib import Path; from pyadapt.runtime.text import *;"
        "write_lines(Path('out'), (field for _, line in read_lines(Path('in')) for field in split_fields(line)))"
    )
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=ascii_only, check=True)
    assert (tmp_path / "out").read_bytes() == "ü1\nà\nÅ\n日本語\n".encode()


@pytest.mark.parametrize("code", ["00A0", "3000"])
def test_a_space_that_is_no_word_break_is_named(tmp_path, code):
    write_lines(tmp_path / "text", ["a1 x", f"b1 x{chr(int(code, 16))}y"])
    with pytest.raises(PyadaptError, match=rf"text:2: has U\+{code}"):
        read_transcripts(tmp_path / "text")


def test_duplicate_ids_give_both_lines(tmp_path):
    write_lines(tmp_path / "text", ["a x", "", "b y", "a z"])
    with pytest.raises(PyadaptError, match="lines 1 and 4"):
        read_table(tmp_path / "text")


def test_unsorted_files_without_spk2utt(tmp_path):
    write_lines(tmp_path / "utt2spk", ["1_2 1", "13_1 13", "1_1 1"])
    assert DataDir(tmp_path).spk2utt == {"1": ["1_1", "1_2"], "13": ["13_1"]}


@pytest.mark.parametrize(
    "content", [b"\0BFM \4\1\0\0\0\4\1\0\0\0\0\0\0\0\0", gzip.compress(b"a x\n" * 99)[:-9]], ids=["binary", "cut gzip"]
)
def test_binary_or_damaged_files_are_not_text(tmp_path, content):
    (tmp_path / "text").write_bytes(content)
    with pytest.raises(PyadaptError, match=r"binary|damaged"):
        read_table(tmp_path / "text")


def test_a_spreadsheets_export(tmp_path):
    (tmp_path / "table.tsv").write_text('"Noise"\t"SNR"\r\n"the ""big"" fan"\t5\r\n', "utf-16")
    assert read_tsv(tmp_path / "table.tsv", ("noise", "snr")) == [{"noise": 'the "big" fan', "snr": "5"}]


@given(st.lists(st.lists(st.text("a\t\n\r\\tn\"'é,", max_size=5), min_size=2, max_size=2), max_size=3))
def test_any_value_stays_in_its_cell(tmp_path, rows):
    write_tsv(tmp_path / "table.tsv", ("id", "x", "y"), [("row", *row) for row in rows])
    assert [[row["x"], row["y"]] for row in read_tsv(tmp_path / "table.tsv")] == rows
