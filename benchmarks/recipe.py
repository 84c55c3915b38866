"""A recipe directory in which any line can be run by pyadapt or by Kaldi, as a whole process, and measured."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from pyadapt.kaldi.data_dir import read_transcripts
from pyadapt.kaldi.symbols import read_symbols
from pyadapt.runtime.text import read_table, write_lines
from pyadapt.scoring.wer import count_errors

OURS, KALDI = "pyadapt", "Kaldi"
ACOUSTIC_SCALE = 0.0667
REPOSITORY = Path(__file__).resolve().parent.parent

_KALDIS_UTILITIES = ("fix_data_dir", "format_lm", "mkgraph", "prepare_lang", "validate_data_dir")


@dataclass(frozen=True)
class Cost:
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    megabytes: float = 0.0  # of the largest process

    def __str__(self) -> str:
        return f"{self.seconds:.1f} ({self.cpu_seconds:.1f})"

    def __add__(self, other: "Cost") -> "Cost":
        peak = max(self.megabytes, other.megabytes)
        return Cost(self.seconds + other.seconds, self.cpu_seconds + other.cpu_seconds, peak)


class Recipe:
    """`shared` holds corpora/ and kaldi-reference/; the latter is copied to `reference/`."""

    def __init__(self, root: Path, shared: Path, kaldi_root: Path | None) -> None:
        self.root, self.shared = root.resolve(), shared.resolve()
        self.sides = (OURS, KALDI) if kaldi_root else (OURS,)
        self._copy_reference()
        (self.root / "conf").mkdir()
        write_lines(self.root / "conf/mfcc.conf", ["--use-energy=false", "--dither=0"])
        settings = [
            f"export PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH",
            f"export PYTHONPATH={shlex.quote(str(REPOSITORY))} OPENBLAS_NUM_THREADS=1 LC_ALL=C",
            "unset PYTHONDONTWRITEBYTECODE",  # an installed package has its bytecode
        ]
        if kaldi_root:
            for name in ("steps", "utils"):
                (self.root / name).symlink_to(kaldi_root.resolve() / "egs/wsj/s5" / name)
            settings += [
                f"export KALDI_ROOT={shlex.quote(str(kaldi_root.resolve()))}",
                "export PATH=$PWD/utils:$KALDI_ROOT/tools/openfst/bin:$PATH",
            ]
            if shutil.which("gmm-latgen-faster") is None:
                settings.append('. "$KALDI_ROOT/tools/config/common_path.sh"')
        write_lines(self.root / "path.sh", settings)

    def _copy_reference(self) -> None:
        source, target = self.shared / "kaldi-reference", self.root / "reference"
        for file in filter(Path.is_file, source.rglob("*")):
            copy = target / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        for scp in target.glob("data/*/*.scp"):
            scp.write_text(scp.read_text().replace(" mfcc/", f" {target}/mfcc/").replace(" ../", f" {self.shared}/"))

    def shell(self, line: str, cores: int | None = None) -> Cost:
        """Run one line of bash on the first `cores` cores. Its output goes to last.log."""
        log, cost = self.root / "last.log", self.root / "last.cost"
        script = f"set -eo pipefail; . ./path.sh; {line}"
        command = [sys.executable, "-S", str(REPOSITORY / "benchmarks/measure.py"), str(cost), "bash", "-c", script]
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        with log.open("w") as file:
            status = subprocess.call(
                command, cwd=self.root, stdout=file, stderr=file, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
            )
        if status:
            raise RuntimeError(f"in {self.root}, this failed: {line}\n{self.said()[-3000:]}")
        return Cost(*map(float, cost.read_text().split()))

    def said(self) -> str:
        return (self.root / "last.log").read_text(errors="replace")

    def run(self, side: str, line: str, cores: int | None = None) -> Cost:
        """`line` is a step's name, such as train_mono, and its arguments: the same for both sides."""
        name, _, arguments = line.partition(" ")
        if side == OURS:
            return self.shell(f"pyadapt {name.replace('_', '-')} {arguments}", cores)
        return self.shell(f"{'utils' if name in _KALDIS_UTILITIES else 'steps'}/{name}.sh {arguments}", cores)

    def kaldi_words(self, line: str, graph: str) -> dict[str, list[str]]:
        """The transcripts that a line of Kaldi's programs writes to the file `words`."""
        self.shell(line)
        return self.read_words(graph)

    def read_words(self, graph: str) -> dict[str, list[str]]:
        names = {str(number): word for word, number in read_symbols(self.root / graph / "words.txt").items()}
        return {utt: [names[n] for n in numbers.split()] for utt, numbers in read_table(self.root / "words").items()}

    def best_paths(self, decode_dir: str, graph: str, acoustic_scale: float = ACOUSTIC_SCALE) -> dict[str, list[str]]:
        """Of either side's lattices, by Kaldi's program."""
        search = f"lattice-best-path --acoustic-scale={acoustic_scale} ark:- ark,t:words"
        return self.kaldi_words(f"gunzip -c {decode_dir}/lat.*.gz | {search}", graph)

    def hypotheses(self, decode_dir: str) -> dict[str, list[str]]:
        return read_transcripts(self.root / decode_dir / "hyp.txt")

    def wer(self, data: str, heard: dict[str, list[str]]) -> float:
        """In percent, with <UNK> dropped."""
        errors = [
            count_errors(words, [word for word in heard.get(utt, []) if word != "<UNK>"])
            for utt, words in read_transcripts(self.root / data / "text").items()
        ]
        return 100 * sum(each.total for each in errors) / sum(each.words for each in errors)


def training_lines(data: str, lang: str, exp: str, jobs: int) -> dict[str, list[str]]:
    """Kaldi's AN4 recipe: the lines that make each model from the one before."""
    lines = {"mono": [f"train_mono --nj {jobs} {data} {lang} {exp}/mono"]}
    for step, old, new in (
        ("train_deltas", "mono", "tri1"),
        ("train_lda_mllt", "tri1", "tri2"),
        ("train_sat", "tri2", "tri3"),
    ):
        lines[new] = [
            f"align_si --nj {jobs} {data} {lang} {exp}/{old} {exp}/{old}_ali",
            f"{step} 1800 9000 {data} {lang} {exp}/{old}_ali {exp}/{new}",
        ]
    return lines
