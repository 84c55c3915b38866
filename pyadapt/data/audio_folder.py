"""Read a folder with a subfolder of audio for each speaker, and a transcript beside each file."""

import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from pyadapt.data.utterances import Utterance
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines

_AUDIO = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".sph", ".aif", ".aiff", ".au")
_TRANSCRIPTS = (".txt", ".lab")


def read_audio_folder(folder: Path) -> list[Utterance]:
    folder = folder.resolve()
    utterances, loose, others = [], [], []
    for files in _listings(folder):
        transcripts = {_composed(path.stem): path for path in files if path.suffix.lower() in _TRANSCRIPTS}
        for path in files:
            speaker, *rest = (_composed(part) for part in path.relative_to(folder).with_suffix("").parts)
            transcript = transcripts.get(_composed(path.stem)) or transcripts.get(_composed(path.name))
            if path.suffix.lower() not in _AUDIO:
                others += [path] if transcript and path.suffix.lower() not in _TRANSCRIPTS else []
            elif rest:
                text = " ".join(line for _, line in read_lines(transcript)) if transcript else None
                utterances.append(Utterance("-".join([speaker, *rest]), speaker, text, str(path)))
            else:
                loose.append(path)
    if others:
        log.warning("left out %d files that are none of %s: %s", len(others), " ".join(_AUDIO), some(others))
    if loose:
        raise PyadaptError(
            f"{loose[0]}: is in no speaker's folder; put each speaker's audio in a subfolder of {folder}"
        )
    return utterances


def _listings(folder: Path) -> Iterator[list[Path]]:
    """The files of each folder below, without hidden ones such as those that macOS adds to archives."""
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        seen_before = real in visited
        visited.add(real)
        folders[:] = [] if seen_before else sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        if not seen_before:
            yield [Path(parent, name) for name in sorted(names) if not name.startswith(".")]


def _composed(name: str) -> str:
    """macOS stores accents in file names apart from their letters."""
    return unicodedata.normalize("NFC", name)
