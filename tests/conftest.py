import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import shared_folder

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of corpora, protocols and files written by Kaldi."""
    return shared_folder()


@pytest.fixture(scope="session")
def reference(shared, tmp_path_factory):
    """A writable copy of kaldi-reference, whose lists have absolute paths. Tests add to it, and change nothing."""
    root = tmp_path_factory.mktemp("reference") / "kaldi"
    shutil.copytree(shared / "kaldi-reference", root, copy_function=shutil.copyfile)
    for folder, _, _ in os.walk(root):
        Path(folder).chmod(0o755)
    for scp in root.glob("data/*/*.scp"):
        scp.write_text(scp.read_text().replace(" mfcc/", f" {root}/mfcc/").replace(" ../", f" {shared}/"))
    return root


@pytest.fixture(scope="session")
def kaldi_root():
    """A built Kaldi. The only thing whose absence may skip a test in CI."""
    if not os.environ.get("KALDI_ROOT"):
        pytest.skip("KALDI_ROOT is not set")
    return Path(os.environ["KALDI_ROOT"])
