"""`choices.json` in a model folder: the settings of the search that held-out speakers chose."""

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_text, write_lines

CHOICES_FILE = "choices.json"

_FORMAT, _VERSION = "pyadapt-choices", 1


@dataclass(frozen=True)
class Choices:
    """The defaults serve a model that records none."""

    system: str = ""  # the kind of model, such as CPDA
    acoustic_scale: float = 1 / 12
    insertion_penalty: float = 0.0
    beam: float = 16.0

    def __post_init__(self) -> None:
        if not (0 < self.acoustic_scale <= 100 and self.beam >= 0 and math.isfinite(self.insertion_penalty)):
            raise ValueError("acoustic_scale must be above 0 and at most 100, beam at least 0, and the penalty finite")

    def changed(self, **settings: Any) -> "Choices":
        """With the settings that a user gave. None changes nothing."""
        try:
            return replace(self, **{name: value for name, value in settings.items() if value is not None})
        except ValueError as error:
            raise PyadaptError(f"{error}; correct them") from None


def write_choices(directory: Path, choices: Choices, fingerprint: str) -> None:
    record = {"format": _FORMAT, "version": _VERSION, "model": fingerprint, "settings": asdict(choices)}
    write_lines(directory / CHOICES_FILE, [json.dumps(record, indent=1)])


def read_choices(directory: Path, fingerprint: str) -> Choices:
    path = directory / CHOICES_FILE
    if not path.exists():
        return Choices()
    try:
        record = json.loads(read_text(path))
        if record["format"] != _FORMAT:
            raise ValueError(f"it is not {_FORMAT}")
        if record["version"] > _VERSION:
            raise PyadaptError(
                f"{path}: has format version {record['version']}, and this pyadapt reads up to {_VERSION}; "
                "upgrade pyadapt"
            )
        if record["model"] != fingerprint:
            raise PyadaptError(f"{path}: was made for another final.mdl; delete it, or train the model again")
        return Choices(**record["settings"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise PyadaptError(f"{path}: is damaged ({error}); delete it, or train the model again") from None
