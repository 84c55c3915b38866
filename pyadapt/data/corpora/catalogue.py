"""Find the corpora among this package's modules."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pyadapt.data import corpora
from pyadapt.data.utterances import Utterance

Parts = dict[str, list[Utterance]]


@dataclass(frozen=True)
class KnownCorpus:
    download: Callable[[Path], Path]
    prepare: Callable[..., Parts]

    def parts(self, corpus: Path, audio: Path) -> Parts:
        """`audio` is written to only if the corpus's own files cannot be read as they are."""
        if "audio" in inspect.signature(self.prepare).parameters:
            return self.prepare(corpus, audio=audio)
        return self.prepare(corpus)


@cache
def known_corpora() -> dict[str, KnownCorpus]:
    found = {}
    for name in sorted(each.name for each in pkgutil.iter_modules(corpora.__path__)):
        module = importlib.import_module(f"{corpora.__name__}.{name}")
        if prepare := getattr(module, f"prepare_{name}", None):
            found[name] = KnownCorpus(getattr(module, f"download_{name}"), prepare)
    return found
