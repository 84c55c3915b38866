"""The text files of unit classes, and of a score curve for each pair of classes."""

from collections.abc import Collection, Mapping
from pathlib import Path

from pyadapt.data.labels.marks import PAUSE
from pyadapt.methods.virtual_evidence.score_curves import OTHER_CLASS, Curve
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import parse_float, read_lines, read_table, split_fields, write_lines

Pairs = dict[tuple[str, str], Curve]


def read_classes(path: Path, units: Collection[str], unit: str) -> dict[str, str]:
    """Lines of `unit class`. Only those of `units`, and of the pause, are kept."""
    table = read_table(path, fields=1)
    classes = {name: kind for name, kind in table.items() if name in units or name == PAUSE}
    if not classes:
        raise PyadaptError(f"{path}: names no {unit} of the lang directory; write a {unit} and its class on each line")
    if strangers := [name for name in table if name not in classes]:
        log.warning("%s: %d are not %ss of the lang directory: %s", path, len(strangers), unit, some(strangers))
    return classes


def read_curves(path: Path, classes: Mapping[str, str]) -> Pairs:
    """Lines of `first-class second-class alpha beta eta`."""
    pairs: Pairs = {}
    for number, line in read_lines(path):
        where, fields = f"{path}:{number}", split_fields(line)
        if len(fields) != 5:
            raise PyadaptError(f"{where}: expected two classes, alpha, beta and eta, found '{line}'; correct it")
        if strangers := set(fields[:2]) - {*classes.values(), OTHER_CLASS}:
            raise PyadaptError(f"{where}: --classes has no class '{min(strangers)}'; make the two files agree")
        curve = Curve(*(parse_float(field, where) for field in fields[2:]))
        if not (curve.alpha > 0 and 0 < curve.beta < 1 and curve.eta >= 0):
            raise PyadaptError(f"{where}: needs alpha above 0, beta between 0 and 1, and eta from 0; correct it")
        if pairs.setdefault((fields[0], fields[1]), curve) is not curve:
            raise PyadaptError(f"{where}: this pair has an earlier line too; keep one of them")
    return pairs


def write_curves(path: Path, pairs: Pairs) -> None:
    write_lines(path, (" ".join([*pair, f"{c.alpha:g} {c.beta:g} {c.eta:g}"]) for pair, c in pairs.items()))
