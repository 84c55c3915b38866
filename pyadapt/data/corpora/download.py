"""Fetch and unpack a corpus."""

import http.client
import shutil
import tempfile
import urllib.request
import zipfile
import zlib
from pathlib import Path

from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError

DOWNLOAD_FAILURES = (OSError, ValueError, http.client.HTTPException)
_TIMEOUT_SECONDS = 60


def download_file(url: str, path: Path) -> None:
    """Raises one of `DOWNLOAD_FAILURES`, so that the caller can say what to do instead."""
    log.info("downloading %s", url)
    with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response, path.open("wb") as file:
        shutil.copyfileobj(response, file)
        if getattr(response, "length", None):
            raise OSError("the connection ended early")


def download_zip(url: str, target: Path) -> Path:
    """The archive's one top folder becomes `target`, which appears only when it is whole."""
    if target.is_dir():
        return target
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".download.") as folder:
        try:
            with tempfile.NamedTemporaryFile(dir=folder) as file:
                download_file(url, Path(file.name))
                with zipfile.ZipFile(file) as archive:
                    archive.extractall(folder)
            (top,) = Path(folder).iterdir()
        except (*DOWNLOAD_FAILURES, zipfile.BadZipFile, zlib.error) as error:
            raise PyadaptError(
                f"{url}: the download failed ({error}); try again, or unpack it yourself and give --corpus DIR"
            ) from None
        top.rename(target)
    return target
