"""Prior directories: one `<name>.npz` for each thing that was learnt from training speakers."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path

from pyadapt.adaptation.method import PRIOR_VERSION, Prior
from pyadapt.adaptation.registry import method_names
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.stored import Stored, read_stored, write_stored
from pyadapt.runtime.workspace import check_finished

_KIND = "prior"


def prior_path(directory: Path, name: str) -> Path:
    return directory / f"{name}.npz"


def write_prior(directory: Path, name: str, prior: Prior, fingerprint: str) -> None:
    """`name` is that of the method which the prior is for."""
    write_stored(prior_path(directory, name), _KIND, PRIOR_VERSION, fingerprint, prior.settings, prior.arrays)


def check_model(stored: Stored, fingerprint: str, model_dir: Path) -> None:
    if stored.model != fingerprint:
        raise PyadaptError(
            f"{stored.path} and the model in {model_dir} disagree: the first was made for another model (fingerprint "
            f"{stored.model}, not {fingerprint}); make it again with this model"
        )


class PriorDir(Mapping[str, Prior]):
    """Each prior is read when first needed, and must belong to the model of `model_dir`."""

    def __init__(self, path: Path, fingerprint: str, model_dir: Path) -> None:
        if not path.is_dir():
            raise PyadaptError(f"{path}: no such prior directory; check the path, or run the train step that makes it")
        check_finished(path)
        self._names = [name for name in method_names() if prior_path(path, name).is_file()]
        self.path = path

        @lru_cache
        def read(name: str) -> Prior:
            prior = read_stored(prior_path(path, name), _KIND, PRIOR_VERSION)
            check_model(prior, fingerprint, model_dir)
            return prior

        self._read = read

    def __getitem__(self, name: str) -> Prior:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
