import importlib
import os
import re
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import pyadapt
from pyadapt.cli import main
from pyadapt.steps import GROUPS, step_summaries
from pyadapt.steps._framework.parser import parse_options
from tests.support import REPOSITORY, failing_step, step
from tools.generate import generated


def test_scripts_and_the_steps_page_are_current():
    files = generated()
    stale = [path.name for path, text in files.items() if not path.exists() or path.read_text("utf-8") != text]
    assert not stale, "run python tools/generate.py"
    assert set(REPOSITORY.glob("steps_py/*")) <= set(files)


@pytest.mark.parametrize("name", step_summaries())
def test_every_step_has_help_and_refuses_unknown_options(name):
    usage = step(name, "--help").splitlines()[0]
    assert usage.startswith(f"usage: pyadapt {name} ")
    arguments = ["1"] * sum(word.startswith("<") for word in usage.split())
    assert "--no-such-thing" in failing_step(name, "--no-such-thing", "1", *arguments)


@pytest.mark.parametrize("name", step_summaries())
def test_every_step_has_an_example_that_parses(name):
    module = importlib.import_module(f"pyadapt.steps.{name.replace('-', '_')}")
    words = shlex.split(module.__doc__.partition("\nExample:")[2].replace("\\\n", " "))
    words = words[words.index("pyadapt") :]
    assert words[1] == name
    assert parse_options(module, [word for word in words[2:] if not word.startswith(">")])


def test_the_overview_has_each_step_in_one_group():
    assert sorted(" ".join(GROUPS.values()).split()) == sorted(step_summaries())
    listed = [line.split(None, 1) for line in step("--help").splitlines() if line.startswith("  ") and line[2] != " "]
    assert dict(listed) == step_summaries()


def test_windows_is_sent_to_wsl(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    assert main(["decode", "--help"]) == 1
    assert "WSL" in capsys.readouterr().err
    with pytest.raises(pyadapt.PyadaptError, match="WSL"):
        pyadapt.Recognizer  # noqa: B018


def test_a_script_starts_its_step_through_path_sh(tmp_path):
    (tmp_path / "path.sh").write_text(f'export PATH="{Path(sys.executable).parent}:$PATH"\n')
    environment = os.environ | {"PATH": os.defpath}
    done = subprocess.run(
        [REPOSITORY / "steps_py/decode.sh", "--help"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.stdout.startswith(b"usage: pyadapt decode ")


def test_no_two_classes_share_a_name():
    """Every step has its `Options`."""
    sources = (file.read_text("utf-8") for file in REPOSITORY.glob("pyadapt/**/*.py"))
    names = Counter(name for source in sources for name in re.findall(r"^class ([A-Z]\w*)", source, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == ["Options"]


def test_links_between_pages_lead_somewhere():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    broken = []
    for page in (REPOSITORY / "README.md", *REPOSITORY.glob("docs/**/*.md"), *REPOSITORY.glob("egs/*/*.md")):
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(REPOSITORY)}: {path}#{anchor}")
    assert not broken
