"""Find what an experiment directory holds: scored decodes, adaptation reports and learning curves."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pyadapt.runtime.text import parse_float
from pyadapt.runtime.tsv import read_tsv
from pyadapt.scoring.results import PER_UTTERANCE, Results, read_results

_ADAPTATION_REPORT = "report.tsv"
_CURVES = {"progress.tsv": ("iteration", "log_likelihood"), "loss.tsv": ("epoch", "loss")}


@dataclass
class Decode:
    name: Path  # below the experiment directory; folds that are pooled have * for their number
    results: Results
    adapted: bool
    frames: dict[str, float]  # of adaptation speech, by speaker or by utterance


@dataclass
class Experiment:
    # Each test set's decodes, with the baseline first.
    test_sets: list[list[Decode]] = field(default_factory=list)
    adaptations: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    # By the names of x and y, then by directory.
    curves: dict[tuple[str, str], dict[str, dict[float, float]]] = field(default_factory=dict)
    unscored: list[str] = field(default_factory=list)


def natural_order(name: object) -> list[object]:
    """So that tri2 comes before tri10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", str(name)))]


def read_experiment(root: Path) -> Experiment:
    experiment, decodes = Experiment(), []
    for directory in _directories(root):
        name = directory.relative_to(root) if directory != root else Path(root.resolve().name)
        report, frames = directory / _ADAPTATION_REPORT, {}
        if report.is_file():
            rows = experiment.adaptations[str(name)] = read_tsv(report, ("speaker", "frames", "method", "fallback"))
            frames = {row["speaker"]: parse_float(row["frames"], str(report)) for row in rows}
        if (directory / PER_UTTERANCE).is_file():
            adapted = report.is_file() or (directory / "trans.1").exists()
            decodes.append(Decode(name, read_results(directory), adapted, frames))
        elif (directory / "hyp.txt").exists() or (directory / "lat.1.gz").exists():
            experiment.unscored.append(str(name))
        for file, columns in _CURVES.items():
            if (path := directory / file).is_file():
                rows = read_tsv(path, columns)
                xs, ys = ([parse_float(row[column], str(path)) for row in rows] for column in columns)
                experiment.curves.setdefault(columns, {})[str(name)] = dict(zip(xs, ys))
    for decode in _pool_folds(decodes):
        peers = next((each for each in experiment.test_sets if not each[0].results.mismatch(decode.results)), None)
        if peers is None:
            experiment.test_sets.append(peers := [])
        peers.append(decode)
    for peers in experiment.test_sets:
        peers.insert(0, peers.pop(min(range(len(peers)), key=lambda at: peers[at].adapted)))
    return experiment


def before_and_after(decodes: list[Decode]) -> Iterator[tuple[Decode, Decode]]:
    """Each decode but the baseline, after the unadapted decode of its own model, or else after the baseline."""
    for after in decodes[1:]:
        own = next((each for each in decodes if each.name.parent == after.name.parent and not each.adapted), after)
        yield decodes[0] if own is after else own, after


def _directories(root: Path) -> Iterator[Path]:
    for directory, children, _ in os.walk(root):
        children[:] = sorted((child for child in children if not child.startswith(".")), key=natural_order)
        yield Path(directory)


def _pool_folds(decodes: list[Decode]) -> Iterator[Decode]:
    """Decodes are folds if only a number in their parent's path differs, and they share no utterance."""
    alike: dict[Path, list[Decode]] = {}
    for decode in decodes:
        alike.setdefault(Path(re.sub("[0-9]+", "*", str(decode.name.parent))) / decode.name.name, []).append(decode)
    pooled: dict[Path, Decode | None] = {}
    for name, folds in alike.items():
        results = Results.of(result for fold in folds for result in fold.results.values())
        if len(folds) > 1 and len(results) == sum(len(fold.results) for fold in folds):
            frames = {key: count for fold in folds for key, count in fold.frames.items()}
            pooled |= dict.fromkeys(fold.name for fold in folds)
            pooled[folds[0].name] = Decode(name, results, folds[0].adapted, frames)
    return filter(None, (pooled.get(decode.name, decode) for decode in decodes))
