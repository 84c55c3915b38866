"""The trials of egs/an4/run_rapid.sh. They are a thousand short steps, so one process runs all of a fold's.

usage: rapid_trials.py <nj> <cmd> <folds> <task>
<nj> folds run at a time. Each system is decoded to exp/rapid<fold>[_sat]/decode_<system>, and what steps print goes
to exp/rapid<fold>.log.
"""

import contextlib
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pyadapt.cli import main
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.stored import read_stored
from pyadapt.runtime.text import write_lines

LANG = "data/rapid/lang"
DECODING = ("--acwt", 1 / 15, "--beam", 18, "--lattices", "false")
AMOUNTS = ("word", "2s", "5s", "10s")
SECONDS = AMOUNTS[1:]
QUARTERS = (1, 2, 3, 4)
CLASSES = (1, 2)
# Each system's method, the train step of its prior, and further options.
SYSTEMS = {
    "mllr-diagonal": ("mllr", "", "--mllr-form", "diagonal"),
    "mllr": ("mllr", ""),
    "map": ("map", ""),
    "fmllr": ("fmllr", ""),
    "basis-fmllr": ("basis-fmllr", "basis-fmllr"),
    "emllr": ("emllr", "kemllr"),
    "kemllr": ("kemllr", "kemllr"),
    "auto-no-prior": ("auto", ""),
    "auto": ("auto", "auto"),
}


@dataclass(frozen=True)
class Fold:
    number: str
    jobs: tuple[str, ...]
    suffix: str = ""

    def step(self, *arguments: object) -> None:
        path, words = Path(f"exp/rapid{self.number}.log"), [str(argument) for argument in arguments]
        with path.open("a", encoding="utf-8") as log, contextlib.redirect_stderr(log):
            print("#", *words, file=log, flush=True)
            status = main(words)
        if status:
            sys.exit(path.read_text(encoding="utf-8").splitlines()[-1])

    @property
    def model(self) -> Path:
        return Path(f"exp/rapid{self.number}{self.suffix}")

    def data(self, part: str) -> Path:
        return Path(f"data/rapid/{self.number}/{part}")

    def train(self, method: str, *options: object, name: str = "", part: str = "train", ali: str = "") -> Path:
        prior = self.model / f"prior_{name or method}"
        self.step(f"train-{method}", *self.jobs, *options, self.data(part), LANG, self.model / ali, prior)
        return prior

    def decode(self, name: str, *options: object, part: str = "eval", by: str = "decode") -> None:
        graph = self.model / "graph"
        self.step(by, *self.jobs, *DECODING, *options, graph, self.data(part), self.model / f"decode_{name}")

    def trial(self, name: str, amount: str, *options: object, part: str = "eval") -> None:
        adapted = self.model / f"adapt_{name}_{amount}"
        self.step("adapt", *self.jobs, *options, self.data(f"adapt_{amount}"), LANG, self.model, adapted)
        self.decode(f"{name}_{amount}", "--adapt-dir", adapted, part=part)

    def systems(self, *names: str) -> None:
        for prior in dict.fromkeys(SYSTEMS[name][1] for name in names if SYSTEMS[name][1]):
            self.train(prior)
        for name, amount in product(names, AMOUNTS):
            method, prior, *options = SYSTEMS[name]
            given = ("--prior-dir", self.model / f"prior_{prior}") if prior else ()
            self.trial(name, amount, "--method", method, *given, *options)

    @property
    def both(self) -> tuple["Fold", "Fold"]:
        return self, Fold(self.number, self.jobs, "_sat")


def split(fold: Fold) -> None:
    """`adapt_word` is each speaker's shortest utterance. Tables leave it out of the test where it is in `eval`."""
    whole, chosen = DataDir(Path("data/rapid/all")), Path(f"data/rapid/chosen{fold.number}")
    folds = dict(line.split() for line in Path("protocol/spk2fold").read_text().splitlines())
    tested = {utt for utt, speaker in whole.utt2spk.items() if folds[speaker] == fold.number}
    seconds = whole.table("utt2dur")
    parts = {
        name: tested & set(Path("protocol", name).read_text().split())
        for name in ("eval", *(f"adapt_{amount}" for amount in SECONDS))
    }
    parts["train"] = whole.utt2spk.keys() - tested
    parts["adapt_word"] = tested & {min(utts, key=lambda utt: float(seconds[utt])) for utts in whole.spk2utt.values()}
    for sex, name in product("fm", ("train", "eval")):  # an AN4 id starts with the speaker's sex
        parts[f"{name}_{sex}"] = {utt for utt in parts[name] if utt.startswith(sex)}
    for name, utterances in parts.items():
        write_lines(chosen, sorted(utterances))
        fold.step("subset-data-dir", "--utt-list", chosen, whole.path, fold.data(name))


def auto(fold: Fold) -> None:
    plain, sat = fold.both
    plain.decode("unadapted")
    sat.decode("unadapted", "--model", sat.model / "final.alimdl")
    for system in fold.both:
        system.systems("auto")


def kemllr(fold: Fold) -> None:
    fold.systems("kemllr", "emllr")


def baselines(fold: Fold) -> None:
    plain, sat = fold.both
    plain.systems("basis-fmllr", "mllr", "mllr-diagonal", "map", "fmllr", "auto-no-prior")
    sat.systems("basis-fmllr", "auto-no-prior")


def unsupervised(fold: Fold) -> None:
    for system, method in product(fold.both, ("basis-fmllr", "auto")):
        prior = system.model / f"prior_{method}"
        system.decode(f"{method}_unsupervised", "--method", method, "--prior-dir", prior, by="decode-adapted")


def eigenmatrices(fold: Fold) -> None:
    """The other settings are the hold-out's. Where it chose the linear kernel, KEMLLR gets width 1."""
    chosen = read_stored(fold.model / "prior_kemllr/kemllr.npz", "prior", 1).settings
    kept = [f"--{name.replace('_', '-')}={chosen[name]}" for name in ("prior_weight", "interpolation", "smoothing")]
    kept.append(f"--kernel-width={chosen['kernel_width'] or 1}")
    most = len(DataDir(fold.data("train")).spk2utt) - 1
    for classes, quarters in product(CLASSES, QUARTERS):
        size = ("--classes", classes, "--eigenmatrices", math.ceil(most * quarters / 4))
        prior = fold.train("kemllr", *kept, *size, name="sweep")
        for method, amount in product(("kemllr", "emllr"), SECONDS):
            fold.trial(f"{method}-{classes}-{quarters}", amount, "--method", method, "--prior-dir", prior)


def by_sex(fold: Fold) -> None:
    for sex in "fm":
        prior = fold.train("auto", name=f"auto_{sex}", part=f"train_{sex}")
        fold.trial(f"auto-{sex}", "5s", "--prior-dir", prior, part=f"eval_{sex}")


def perturbed(fold: Fold) -> None:
    """Each training speaker three times: as recorded, and with speed and vocal tract scaled by 0.9 and by 1.1."""
    data = fold.data("perturbed")
    warps = ("--environments", 3, "--copies", 3, "--warps", "0.9,1,1.1", "--snrs", 200, "--channels", 1)
    fold.step("simulate-environments", *fold.jobs, *warps, fold.data("train"), data)
    fold.step("make-mfcc", *fold.jobs, data)
    fold.step("compute-cmvn-stats", data)
    fold.step("align-si", *fold.jobs, data, LANG, fold.model, fold.model / "ali_perturbed")
    prior = fold.train("auto", name="perturbed", part="perturbed", ali="ali_perturbed")
    for amount in SECONDS:
        fold.trial("auto-perturbed", amount, "--prior-dir", prior)


TASKS = {
    task.__name__: task for task in (split, auto, kemllr, baselines, unsupervised, eigenmatrices, by_sex, perturbed)
}

if __name__ == "__main__":
    nj, cmd, numbers, task = sys.argv[1:]
    folds = [Fold(number, ("--nj", "1", "--cmd", cmd)) for number in numbers.split()]
    with ProcessPoolExecutor(int(nj)) as pool:
        for fold, _ in zip(folds, pool.map(TASKS[task], folds)):
            print(f"fold {fold.number} is done", flush=True)
