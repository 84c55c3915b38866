"""The time and memory of `adapt --method mcelr` for one speaker, lattices aside, beside those of MLLR alone.

usage: python benchmarks/mcelr.py <data> <lang> <model-dir>
The first speaker of <data> is used; <model-dir> has a graph in graph/. After stage 6 of egs/an4_noisy, six minutes are
data/rooms/adapt_360s data/lang exp/rooms/ml.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.text import write_lines
from pyadapt.runtime.tsv import read_tsv
from pyadapt.scoring.comparison import markdown_table

MEASURE = Path(__file__).resolve().with_name("measure.py")


def main(data: Path, lang: Path, model_dir: Path, work: Path) -> None:
    def step(*arguments: object) -> tuple[float, float]:
        """CPU seconds, and the megabytes of the largest process."""
        command = [sys.executable, MEASURE, work / "usage", sys.executable, "-m", "pyadapt", *arguments]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        _, cpu_seconds, megabytes = map(float, (work / "usage").read_text().split())
        return cpu_seconds, megabytes

    one, lattices, output = work / "data", work / "model/decode", work / "adapted"
    write_lines(work / "speaker", list(DataDir(data).spk2utt)[:1])
    step("subset-data-dir", "--spk-list", work / "speaker", data, one)
    step("align-si", "--nj", 1, one, lang, model_dir, lattices.parent)
    step("decode", "--nj", 1, "--lattice-beam", 8, "--skip-scoring", "true", model_dir / "graph", one, lattices)
    trials: dict[str, tuple[object, ...]] = {"MLLR": ("--method", "mllr")}
    for optimizer in "quickprop", "gpd":
        for form in "plain", "guarded":
            settings = "--optimizer", optimizer, "--mcelr-form", form, "--lat-dir", lattices
            trials[f"MCELR, {optimizer}, {form}"] = "--method", "mcelr", *settings
    step("adapt", "--nj", 1, *trials["MCELR, quickprop, plain"], one, lang, model_dir, output)  # compiles the kernels
    costs = {name: step("adapt", "--nj", 1, *each, one, lang, model_dir, output) for name, each in trials.items()}
    rows = [[name, f"{cpu:.1f}", f"{cpu / costs['MLLR'][0]:.1f}", f"{size:.0f}"] for name, (cpu, size) in costs.items()]
    print(f"{read_tsv(output / 'report.tsv')[0]['frames']} frames, 10 epochs\n")
    print("\n".join(markdown_table(["method", "CPU s", "times MLLR's", "MB"], rows)))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(*map(Path, sys.argv[1:]), Path(folder))
