"""A projection whose outputs are scaled to unit length, which no `final.mat` can express: it is not linear."""

from pathlib import Path

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.stored import read_stored, write_stored
from pyadapt.runtime.text import unreadable, write_lines

UNIT_PROJECTION_FILE = "cpda.npz"
_KIND, _VERSION = "cpda", 1
# Without a final.mat, Kaldi would feed deltas to the model. On this one it stops, and quotes the first word.
_MARK = "use_project_feats.sh"
_NOTICE = f"{_MARK} to make this CPDA model's features for Kaldi. They are defined by cpda.npz, not by a matrix."


def has_unit_projection(directory: Path) -> bool:
    """`final.mat` decides, so a `cpda.npz` that an earlier training left behind means nothing."""
    try:
        with (directory / "final.mat").open("rb") as file:
            return file.read(len(_MARK)) == _MARK.encode()
    except OSError as error:
        raise unreadable(directory / "final.mat", error) from None


def write_unit_projection(directory: Path, projection: Array, stc: Array, fingerprint: str) -> None:
    arrays = {"projection": projection.astype(np.float32), "stc": stc.astype(np.float32)}
    write_stored(directory / UNIT_PROJECTION_FILE, _KIND, _VERSION, fingerprint, {}, arrays)
    write_lines(directory / "final.mat", [_NOTICE])


def read_unit_projection(directory: Path) -> tuple[Array, Array]:
    """The projection (m, D) and the STC matrix (m, m)."""
    if not (directory / UNIT_PROJECTION_FILE).exists():
        raise PyadaptError(
            f"{directory}: has a CPDA model but no {UNIT_PROJECTION_FILE}; copy it from where the model was trained"
        )
    stored = read_stored(directory / UNIT_PROJECTION_FILE, _KIND, _VERSION)
    projection = stored.array("projection", None, None).astype(np.float32)
    return projection, stored.array("stc", len(projection), len(projection)).astype(np.float32)
