"""Choose the score curve and the labels to drop by word error on a development set.

Trains as train-ve does for each setting, and keeps the best model in <dir>. Also writes trials.tsv, and best.conf for
train-ve --config. The complex method searches within the least and greatest of each list; with --classes it finds a
curve for each pair of classes, and writes curves.txt.

Example: pyadapt tune-ve --labels labels.ctm --eta "0 1 10" data/train data/dev data/lang exp/tuned
"""

import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from shlex import quote
from typing import Literal

from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.graph.from_dirs import read_grammar
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.methods.virtual_evidence.curve_files import write_curves
from pyadapt.methods.virtual_evidence.curve_search import CurveRanges, search_complex, search_grid
from pyadapt.methods.virtual_evidence.options import VE_FILES, VeTraining, nested_workspace
from pyadapt.methods.virtual_evidence.score_curves import Curve, Curves
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.runtime.tsv import write_tsv
from pyadapt.runtime.workspace import Workspace
from pyadapt.scoring.results import read_results
from pyadapt.steps import decode, mkgraph
from pyadapt.steps._framework import argument, option, step_output
from pyadapt.steps._virtual_evidence import VeOptions


@dataclass(frozen=True, kw_only=True)
class Options(VeOptions):
    search: Literal["grid", "complex"] = option("grid", "every combination, or Box's complex method")
    trials: int = option(20, "trainings of the complex method, for each value of --drop-frames", low=1)
    drop_frames: tuple[int, ...] = option((), "values to try; by default that of train-ve", low=0)
    alpha: tuple[float, ...] = option((0.5, 4.0), "values to try", low=1e-6)
    beta: tuple[float, ...] = option((0.25, 0.5, 0.75), "values to try", low=1e-6, high=1 - 1e-6)
    eta: tuple[float, ...] = option((0.0, 1.0, 1000.0), "values to try", low=0, high=1e6)
    acwt: float = option(0.083333, "acoustic scale for decoding the development set", low=1e-4, high=100)
    dev_lang: Path | None = option(None, "lang directory to decode with in place of <lang>, such as one of phones")

    data: Path = argument("training data, with features and transcripts")
    dev_data: Path = argument("development data, of other speakers")
    lang: Path = argument("lang directory with G.fst")
    dir: Path = argument("directory for the best model")


@dataclass(frozen=True)
class Trial:
    drop_frames: int
    curves: Curves
    wer: float


def run(options: Options) -> None:
    if not (options.labels or options.ali_dir):
        raise PyadaptError("there are no marks to tune; give --labels or --ali-dir")
    if options.classes and options.search != "complex":
        raise PyadaptError("--classes gives too many settings for a grid; add --search complex")
    if not (options.alpha and options.beta and options.eta):
        raise PyadaptError("--alpha, --beta or --eta is empty; give each at least one value")
    training = options.training(options.data, options.lang, options.dir)
    dev_lang = LangDir(options.dev_lang or options.lang)
    dev_lang.check_phones(options.lang)
    read_grammar(dev_lang)
    _check_development_data(DataDir(options.dev_data), training.data)
    ranges = CurveRanges(options.alpha, options.beta, options.eta)
    with step_output(options, options.dir, replaces=(*VE_FILES, "curves.txt"), also_reads=options.label_files) as out:
        tuner = _Tuner(options, training, out)
        for drop_frames in options.drop_frames or (options.usual_drop_frames,):
            wer = partial(tuner.wer, drop_frames)
            if options.search == "grid":
                search_grid(wer, ranges)
            else:
                search_complex(wer, ranges, training.classes, options.trials)
        tuner.write()


def _check_development_data(dev: DataDir, train: DataDir) -> None:
    split_corpus(dev, 1)
    dev.utterances_in(dev.text, "text")
    if shared := sorted(set(dev.utt2group.values()) & set(train.utt2group.values())):
        log.warning("%s shares speakers with %s, so its errors will flatter: %s", dev.path, train.path, some(shared))


class _Tuner:
    """Searches are deterministic, so a rerun replays the finished trials from the checkpoint."""

    def __init__(self, options: Options, training: VeTraining, out: Workspace) -> None:
        self._options, self._training, self._out = options, training, out
        self._trials: list[Trial] = out.restore() or []

    @property
    def _best(self) -> int:
        return min(range(len(self._trials)), key=lambda index: self._trials[index].wer)

    def _folder(self, index: int) -> Path:
        return self._out.scratch / f"trial{index + 1}"

    def wer(self, drop_frames: int, curves: Curves) -> float:
        for trial in self._trials:
            if (trial.drop_frames, trial.curves) == (drop_frames, curves):
                return trial.wer
        options, folder = self._options, self._folder(len(self._trials))
        with nested_workspace(self._out, folder.name, options.cmd) as out:
            self._training.train(out, curves, drop_frames)
        mkgraph.run(mkgraph.Options(lang=options.dev_lang or options.lang, model_dir=folder, graph=folder / "graph"))
        decode.run(
            decode.Options(
                nj=options.nj,
                cmd=options.cmd,
                acwt=options.acwt,
                lattices=False,
                graph=folder / "graph",
                data=options.dev_data,
                decode_dir=folder / "decode",
            )
        )
        self._trials.append(Trial(drop_frames, curves, read_results(folder / "decode").errors.wer))
        self._out.checkpoint(self._trials)
        for index in set(range(len(self._trials))) - {self._best}:
            shutil.rmtree(self._folder(index), ignore_errors=True)
        return self._trials[-1].wer

    def write(self) -> None:
        options, staged, best = self._options, self._out.staged, self._trials[self._best]
        for file in filter(Path.is_file, self._folder(self._best).iterdir()):
            shutil.copyfile(file, staged / file.name)
        rows = (
            (number, f"{trial.wer:.2f}", trial.drop_frames, *pair, *_settings(curve).values())
            for number, trial in enumerate(self._trials, 1)
            for pair, curve in (trial.curves.pairs or {("any", "any"): trial.curves.default}).items()
        )
        header = "trial", "wer", "drop_frames", "first", "second", "alpha", "beta", "eta"
        write_tsv(staged / "trials.tsv", header, rows)
        settings = {"drop_frames": str(best.drop_frames), **_settings(best.curves.default)}
        if options.classes:
            write_curves(staged / "curves.txt", best.curves.pairs)
            settings |= {"classes": str(options.classes), "curves": str(options.dir / "curves.txt")}
        lines = [f"{name}={quote(value)}" for name, value in settings.items()]
        write_lines(staged / "best.conf", lines)
        log.info(
            "trial %d of %d is best, at %.2f%% WER: %s", self._best + 1, len(self._trials), best.wer, " ".join(lines)
        )


def _settings(curve: Curve) -> dict[str, str]:
    return {name: f"{value:g}" for name, value in vars(curve).items()}
