"""The forms in which `recognize` writes words."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from pyadapt.pretrained.recognition import Word

Format = Literal["text", "ctm", "srt", "json"]

# Subtitles: two lines of 42 characters are what broadcasters allow.
_LINE_CHARACTERS, _CUE_SECONDS, _CUE_PAUSE = 42, 6.0, 0.6


def suffix(form: Format) -> str:
    return ".txt" if form == "text" else f".{form}"


def file_lines(form: Format, name: str, words: Sequence[Word]) -> list[str]:
    """The words of one recording, as a file of their own."""
    text = " ".join(word.text for word in words)
    if form == "ctm":
        source = re.sub(r"\s", "_", name.rpartition(".")[0] or name)
        return [f"{source} 1 {word.start:.3f} {word.end - word.start:.3f} {word.text}" for word in words]
    if form == "srt":
        return [line for number, cue in enumerate(_cues(words), 1) for line in _cue_lines(number, cue)]
    if form == "json":
        timed = [{"word": word.text, "start": word.start, "end": word.end} for word in words]
        return [json.dumps({"file": name, "text": text, "words": timed}, ensure_ascii=False)]
    return [text]


def stream_lines(form: Format, results: Iterable[tuple[str, Sequence[Word]]]) -> Iterator[str]:
    """The words of several recordings, one after another, each as soon as it is ready."""
    count = 0
    for count, (name, words) in enumerate(results, 1):
        lines, shown = file_lines(form, name, words), re.sub(r"[\t\r\n]", " ", name)
        if form == "text":
            yield f"{shown}\t{lines[0]}"
        elif form == "json":
            yield f"{'[' if count == 1 else ','}{lines[0]}"
        else:
            yield from [f"==> {shown} <==", *lines] if form == "srt" else lines
    if form == "json":
        yield "]" if count else "[]"


def _cues(words: Sequence[Word]) -> list[list[Word]]:
    cues: list[list[Word]] = []
    for word in words:
        last = cues[-1] if cues else []
        fits = last and word.start - last[-1].end < _CUE_PAUSE and word.end - last[0].start <= _CUE_SECONDS
        if fits and len(_wrapped([*last, word])) <= 2:
            last.append(word)
        else:
            cues.append([word])
    return cues


def _wrapped(cue: Sequence[Word]) -> list[str]:
    text = " ".join(word.text for word in cue)
    return textwrap.wrap(text, _LINE_CHARACTERS, break_long_words=False, break_on_hyphens=False)


def _cue_lines(number: int, cue: Sequence[Word]) -> list[str]:
    return [str(number), f"{_clock(cue[0].start)} --> {_clock(cue[-1].end)}", *_wrapped(cue), ""]


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d},{milliseconds % 1000:03d}"
