import html
import json
import re
import shutil
import subprocess

import pytest

from pyadapt.runtime.tsv import write_tsv
from tests.steps.test_score import scored
from tests.support import failing_step, step

MARKUP = "<img/src=x/onerror=document.title=1>&amp;"
# Runs in the browser, once the images are in, and leaves what it sees in place of the page.
PROBE = """<script>onload = () => {
  const texts = query => [...document.querySelectorAll(query)].map(each => each.textContent);
  document.body.textContent = JSON.stringify({
    title: document.title, headings: texts("h2, h3"), words: texts("bdi"), summaries: texts("summary"),
    rows: [...document.querySelectorAll("tr")].map(row => [...row.cells].map(cell => cell.textContent)),
    images: [...document.images].map(image => image.src.startsWith("data:") && image.naturalWidth > 0),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  });
}</script>"""


@pytest.fixture(scope="module")
def exp(tmp_path_factory):
    """Two folds. Adaptation fixes two errors of each speaker but the last, to whom it adds one."""
    root = tmp_path_factory.mktemp("report") / "exp"
    for fold, speakers in enumerate((["ann", "bob"], ["çağla", MARKUP])):
        text = {f"{speaker}-1": f"one two {MARKUP} 四" for speaker in speakers}
        tables = {"speakers": dict(zip(text, speakers)), "utt2env": dict(zip(text, ("$quiet^$", MARKUP)))}
        scored(root, f"fold{fold}/decode", text, dict.fromkeys(text, "one two"), **tables)
        heard = {key: "one" if key.startswith(MARKUP) else words for key, words in text.items()}
        adapted = scored(root, f"fold{fold}/adapted", text, heard, **tables)
        rows = [(speakers[0], 500, "mllr", ""), (speakers[1], 60, "none", f"too little speech {MARKUP}")]
        write_tsv(adapted / "report.tsv", ("speaker", "frames", "method", "fallback"), rows)
        write_tsv(adapted.with_name("progress.tsv"), ("iteration", "log_likelihood"), [(0, -99.5), (1, -90)])
    step("report", root)
    return root


def test_the_page_in_a_browser(exp, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("Chromium is not installed")
    # Without the page's own ban on scripts, so that only escaping keeps users' text from running.
    page, bans = re.subn("<meta http-equiv[^>]*>", "", (exp / "report.html").read_text("utf-8"))
    (tmp_path / "page.html").write_text(page + PROBE, "utf-8")
    flags = "--headless", "--no-sandbox", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"
    command = [browser, *flags, f"--user-data-dir={tmp_path}", "--window-size=500,900", "--dump-dom"]
    dom = subprocess.run([*command, (tmp_path / "page.html").as_uri()], capture_output=True, timeout=120, check=True)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom.stdout.decode(), re.DOTALL)[1]))
    assert (bans, seen["title"], seen["overflow"], seen["images"]) == (1, "exp: pyadapt report", 0, [True] * 3)
    assert len(seen["headings"]) == 8
    assert {MARKUP, "四", "*"} <= set(seen["words"])
    _, plain, adapted, _, first_speaker, *rows = seen["rows"]
    assert (plain[0], plain[1][:5]) == ("fold*/decode", "50.00")
    assert (adapted[0], adapted[1][:5], adapted[4][:6], adapted[5]) == ("fold*/adapted", "18.75", "-31.25", plain[0])
    assert first_speaker == [MARKUP, "4", "50.00", "75.00", "+25.00"]
    assert ["fold*/adapted", "400 to 800", "8", "50.00", "0.00", "-50.00 [-50.00, -50.00]"] in rows
    assert [MARKUP, "8", "50.00", "37.50"] in rows
    assert ["bob", "60", "none", f"too little speech {MARKUP}"] in rows


def test_the_page_repeats_and_needs_no_other_file(exp, tmp_path):
    step("report", "--output", tmp_path / "again.html", exp)
    page = (tmp_path / "again.html").read_text("utf-8")
    assert page == (exp / "report.html").read_text("utf-8")
    assert {target[0] for target in re.findall(r'(?:src|href)="(data:|.)', page)} == {"d", "#"}
    assert MARKUP not in page


def test_decodes_of_other_data_are_not_paired(tmp_path):
    for name, key in (("tri1", "a1"), ("tri2", "a1"), ("other", "b1")):
        scored(tmp_path, f"{name}/decode", {key: "x"}, {key: "x"})
    step("report", tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (page.count("<h2>Test set"), page.count("→"), page.count("tri1/decode → tri2/decode")) == (2, 1, 1)


def test_a_directory_with_nothing_to_show(tmp_path):
    (tmp_path / "decode").mkdir()
    (tmp_path / "decode/lat.1.gz").touch()
    assert "run pyadapt score on decode" in failing_step("report", tmp_path)
    assert not (tmp_path / "report.html").exists()
