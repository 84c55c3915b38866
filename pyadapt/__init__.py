"""Speech recognisers that adapt from seconds of audio. The names in `__all__` are the whole public API."""

import importlib
import sys
from typing import TYPE_CHECKING

from pyadapt.runtime.errors import NEEDS_WSL, PyadaptError

if TYPE_CHECKING:
    from pyadapt.adaptation.array_method import AdaptationMethod
    from pyadapt.adaptation.array_model import Model, Statistics
    from pyadapt.aligner import Aligner, Alignment
    from pyadapt.methods.cpda.public import CPDA, LPDA
    from pyadapt.methods.essem.public import ESSEM
    from pyadapt.methods.kemllr.public import KEMLLR
    from pyadapt.methods.mcelr.public import MCELR
    from pyadapt.methods.virtual_evidence.public import VirtualEvidence
    from pyadapt.recognizer import Recognizer, Report
    from pyadapt.runtime.options import option

__version__ = "0.2.0"
__all__ = [
    "CPDA",
    "ESSEM",
    "KEMLLR",
    "LPDA",
    "MCELR",
    "AdaptationMethod",
    "Aligner",
    "Alignment",
    "Model",
    "PyadaptError",
    "Recognizer",
    "Report",
    "Statistics",
    "VirtualEvidence",
    "__version__",
    "option",
]

_HOMES = {
    "AdaptationMethod": "adaptation.array_method",
    "Aligner": "aligner",
    "Alignment": "aligner",
    "CPDA": "methods.cpda.public",
    "ESSEM": "methods.essem.public",
    "KEMLLR": "methods.kemllr.public",
    "LPDA": "methods.cpda.public",
    "MCELR": "methods.mcelr.public",
    "Model": "adaptation.array_model",
    "Recognizer": "recognizer",
    "Report": "recognizer",
    "Statistics": "adaptation.array_model",
    "VirtualEvidence": "methods.virtual_evidence.public",
    "option": "runtime.options",
}


def __getattr__(name: str) -> object:
    """These load NumPy, which `pyadapt --help` should not wait for."""
    if name not in _HOMES:
        raise AttributeError(f"module 'pyadapt' has no attribute '{name}'")
    if sys.platform == "win32":
        raise PyadaptError(NEEDS_WSL)
    return getattr(importlib.import_module(f"pyadapt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
