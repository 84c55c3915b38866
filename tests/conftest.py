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


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold the time, as gzip's do, and parallel workers must all collect the same ids."""
    return argname if isinstance(val, bytes) else None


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
def kaldi_programs():
    """Kaldi's programs on the PATH: those that are there already, or else those built under KALDI_ROOT."""
    root = os.environ.get("KALDI_ROOT")
    built = [*Path(root).glob("src/*bin"), Path(root, "tools/openfst/bin")] if root else []
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", os.pathsep.join([os.environ["PATH"], *map(str, built)]))
        if not shutil.which("gmm-latgen-faster"):
            pytest.skip("Kaldi's programs are neither on the PATH nor built in a Kaldi checkout")
        yield Path(shutil.which("gmm-latgen-faster")).parent


@pytest.fixture(scope="session")
def kaldi_root(kaldi_programs):
    """A checkout of Kaldi, for the scripts in its egs/. CI has none, so these tests may skip there."""
    if not os.environ.get("KALDI_ROOT"):
        pytest.skip("KALDI_ROOT does not name a checkout with Kaldi's scripts")
    return Path(os.environ["KALDI_ROOT"])
