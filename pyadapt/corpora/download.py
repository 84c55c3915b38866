"""Fetch and unpack a corpus."""

import http.client
import shutil
import tempfile
import urllib.request
import zipfile
import zlib
from pathlib import Path

from pyadapt.support.console import log
from pyadapt.support.errors import PyadaptError

_TIMEOUT_SECONDS = 60


def download_zip(url: str, target: Path) -> Path:
    """The archive's one top folder becomes `target`, which appears only when it is whole."""
    if target.is_dir():
        return target
    log.info("downloading %s", url)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".download.") as folder:
        try:
            with tempfile.TemporaryFile(dir=folder) as file:
                with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                    shutil.copyfileobj(response, file)
                with zipfile.ZipFile(file) as archive:
                    archive.extractall(folder)
            (top,) = Path(folder).iterdir()
        except (OSError, ValueError, zipfile.BadZipFile, zlib.error, http.client.HTTPException) as error:
            raise PyadaptError(
                f"{url}: the download failed ({error}); try again, or unpack it yourself and give --corpus DIR"
            ) from None
        top.rename(target)
    return target
