"""Speech recognisers that adapt from seconds of audio. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from pyadapt.runtime.errors import PyadaptError

if TYPE_CHECKING:
    from pyadapt.recognizer import Recognizer, Report

__version__ = "0.1.0"
__all__ = ["PyadaptError", "Recognizer", "Report", "__version__"]


def __getattr__(name: str) -> object:
    """The recogniser loads NumPy and numba, which `pyadapt --help` should not wait for."""
    if name not in __all__:
        raise AttributeError(f"module 'pyadapt' has no attribute '{name}'")
    from pyadapt import recognizer

    return getattr(recognizer, name)


def __dir__() -> list[str]:
    return sorted(__all__)
