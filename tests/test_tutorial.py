"""Every command of docs/tutorial.md, on a folder made of AN4."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from pyadapt.runtime.tsv import read_tsv
from pyadapt.scoring.wer import count_errors
from tests.support import REPOSITORY


def lay_out(an4, root):
    """Twelve speakers to train on, and a new one whose transcripts are returned."""
    rows = [
        re.fullmatch(r"<s> (.*) </s> \((.*)\)", line.strip()).groups()
        for line in (an4 / "etc/an4_train.transcription").open()
    ]
    *training, new = sorted({name.split("-")[1] for _, name in rows})[1::5][:13]
    said = {}
    for words, name in rows:
        speaker = name.split("-")[1]
        if speaker not in (*training, new):
            continue
        folder = root / (f"recordings/{speaker}" if speaker != new else "enrol" if name.startswith("an") else "new")
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(an4 / f"wav/an4_clstk/{speaker}/{name}.wav", folder / f"{name}.wav")
        if folder.name == "new":
            said[f"new/{name}.wav"] = words.split()
        else:
            (folder / f"{name}.txt").write_text(f"{words.capitalize()}.\n")
    shutil.copyfile(an4 / "etc/an4.dic", root / "lexicon.txt")
    return said


def test_the_tutorial(shared, tmp_path):
    said, page = lay_out(shared / "corpora/an4", tmp_path), (REPOSITORY / "docs/tutorial.md").read_text()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = []
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page, re.DOTALL):
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        printed.append(done.stdout.splitlines())
    _, _, unadapted, adapted, ctm, (report, *from_python) = printed

    def error_rate(lines):
        heard = {name: words for name, *words in map(str.split, lines)}
        return sum(count_errors(words, heard[name]).total for name, words in said.items()) / sum(
            map(len, said.values())
        )

    for name in re.findall(r"`([\w.]+)/?`", "".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))):
        assert (tmp_path / "model" / name).exists()
    assert len(read_tsv(tmp_path / "textgrids/alignment.tsv")) == len(list(tmp_path.glob("recordings/*/*.wav")))
    assert max(map(error_rate, (unadapted, adapted, from_python))) < 0.5
    assert {line.split()[4].lower() for line in ctm} <= set((tmp_path / "digits.txt").read_text().split())
    assert ctm
    assert "method='none'" not in report
