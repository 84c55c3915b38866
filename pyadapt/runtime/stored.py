"""Files of our own that users keep: NumPy `.npz` archives with a format name, a version and JSON settings."""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import unreadable

_HEADER = "header.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TokenError,
)


@dataclass(frozen=True)
class Stored:
    path: Path
    version: int
    model: str  # the fingerprint of the model that the file belongs to
    settings: dict[str, Any]
    arrays: dict[str, Array]

    def array(self, name: str, *shape: int | None) -> Array:
        """The named array, which must have this shape; None stands for any size."""
        array = self.arrays.get(name)
        if array is None or array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape)):
            raise PyadaptError(f"{self.path}: its '{name}' is missing or has the wrong shape; make the file again")
        return array


def write_stored(
    path: Path, kind: str, version: int, model: str, settings: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    header = {"format": f"pyadapt-{kind}", "version": version, "model": model, "settings": dict(settings)}
    # ZipInfo's fixed date keeps equal content at equal bytes.
    with atomic_file(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), (1, 0), allow_pickle=False)


def read_stored(path: Path, kind: str, newest_version: int) -> Stored:
    try:
        file = path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > path.stat().st_size:
                raise ValueError("its members claim more bytes than it has")
            header = json.loads(archive.read(_HEADER))
            if header["format"] != f"pyadapt-{kind}":
                raise PyadaptError(f"{path}: is a {header['format']} file, not pyadapt-{kind}; check the path")
            if header["version"] > newest_version:
                raise PyadaptError(
                    f"{path}: has format version {header['version']}, and this pyadapt reads up to {newest_version}; "
                    "upgrade pyadapt"
                )
            members = [member for member in archive.infolist() if member.filename != _HEADER]
            arrays = {member.filename.removesuffix(".npy"): _read_array(path, archive, member) for member in members}
            return Stored(path, header["version"], str(header["model"]), dict(header["settings"]), arrays)
    except (*_DAMAGE, OSError) as error:
        raise PyadaptError(f"{path}: is damaged or not a pyadapt-{kind} file ({error}); make it again") from None


def _read_array(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        size = limits.check_size(path, "bytes in one array", math.prod(shape) * dtype.itemsize, limits.OBJECT_BYTES)
        if dtype.kind not in "fiub" or size != member.file_size - file.tell():
            raise ValueError(f"{member.filename} is not the numbers that its header claims")
        file.seek(0)
        array = np.lib.format.read_array(file, allow_pickle=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{member.filename} holds NaN or infinity")
    return array
