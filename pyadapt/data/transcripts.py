"""The words of a transcript file, without the times, sample numbers, ids and markers that tools write around them."""

import html
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pyadapt.data.labels.marks import PAUSE_LABELS
from pyadapt.data.vocabulary import Vocabulary, visible, without_sentence_markers
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines

__all__ = ["Transcript", "Vocabulary", "parse_transcript", "read_transcript", "spoken_text"]

_NUMBER = r"\d+(?:[.,]\d+)?(?:[eE][-+][0-9]+)?"
_SPAN = re.compile(rf'"?({_NUMBER})"?(?:\s+|;|,(?=\S*\.))"?({_NUMBER})"?(?:[\s;,]+(.*))?')
_WHOLE = re.compile(r"\d+|[1-9][0-9]*,000")
_CLOCK = r"(?:[0-9]{1,2}:)?[0-9]{1,3}:[0-5][0-9](?:[.,][0-9]+)?"
_CUE = re.compile(rf"[\[(]?(?:{_CLOCK}|{_NUMBER}s?)\s*--?>\s*(?:{_CLOCK}|{_NUMBER}s?)[\])]?")
_BRACKETED_TIME = re.compile(rf"[\[(<]\s*{_CLOCK}(?:\s*[-–]\s*{_CLOCK})?\s*[\])>]|\[[0-9]+\.[0-9]+\]")
_LEADING_TIME = re.compile(rf"{_CLOCK}(?:(?:\s*[-–,]\s*|\s+){_CLOCK})?(?:\s+|$)")
_SUBTITLE_STYLE = re.compile(r"</?(?:[ibuc]|font|v|lang)(?:[ .][^>]*)?>|\{\\[^}]*\}")
_TURN = re.compile(r"\[?([^\W\d_][\w.'’-]*(?: [\w.'’-]+){0,2}?)\]?\s*[:：](?:\s+|$)")
_ROLE = re.compile(
    r"(?:speaker|spk|interviewe[re]|participant|s|p)[ _]?[0-9]+|speaker [a-z]|interviewe[re]", re.IGNORECASE
)
_LEAST_SAMPLES = 4000  # half a second of telephone speech; whole numbers that lie closer are spoken ones


@dataclass(frozen=True)
class Transcript:
    text: str
    had_times: bool = False  # whether anything was taken for times, ids or speakers' names, and left out


def read_transcript(path: Path) -> str:
    return parse_transcript(path).text


def parse_transcript(path: Path, verbatim: bool = False) -> Transcript:
    lines = [line for _, line in read_lines(path)]
    if verbatim:
        return Transcript(" ".join(" ".join(lines).split()))
    if lines and re.match(r'\{\\rtf|<\?xml|<!doctype|<html|\{\s*"|File type = "oo', "".join(lines[:2]), re.IGNORECASE):
        raise PyadaptError(
            f"{path}: holds formatting, and not just words; save it as plain text, or correct its suffix"
        )
    lines = [visible(line).strip() for line in lines if not line.startswith("```")]
    untimed = _without_turns(_without_clock_times(_without_spans(_without_cues(lines))))
    untimed = _without_id(untimed, path.name.partition(".")[0])
    return Transcript(spoken_text(" ".join(untimed)), untimed != lines)


def spoken_text(text: str) -> str:
    """One line with plain spaces, composed accents and no sentence markers."""
    return " ".join(without_sentence_markers(visible(text)).split())


def _without_cues(lines: list[str]) -> list[str]:
    """SRT and WebVTT put a cue's times on a line of their own, perhaps under its number. Whisper puts them first."""
    cues = [index for index, line in enumerate(lines) if _CUE.match(line)]
    if not cues:
        return lines
    is_vtt = lines[0].startswith("WEBVTT")
    numbered = all(index and lines[index - 1].isdigit() for index in cues)
    names = {index - 1 for index in cues if numbered}
    kept = []
    for index, line in enumerate(lines):
        if index in names or (is_vtt and (index < cues[0] or line.startswith("NOTE "))):
            continue
        if cue := _CUE.match(line):
            line = re.sub(r"^(\s+[A-Za-z][a-z0-9]*:\S+)+$", "", line[cue.end() :])  # a cue's position on the screen
        kept.append(html.unescape(_SUBTITLE_STYLE.sub("", line)))
    return kept


def _without_spans(lines: list[str]) -> list[str]:
    """A start and an end before the words, as TIMIT, HTK and Audacity write. Festival's labels have an end only."""
    if "#" in lines[:10] and all(_SPAN.fullmatch(line) for line in lines[lines.index("#") + 1 :]):
        return _without_pauses([line.split(maxsplit=2)[-1] for line in lines[lines.index("#") + 1 :]])
    rows = [line for line in lines if not line.startswith("\\")]  # Audacity's frequency ranges
    spans = [match for line in rows if (match := _SPAN.fullmatch(line))]
    headings = len(rows) - len(spans)
    if not any(span[3] for span in spans) or headings > min(len(spans), 3) * (len(spans) > 1):
        return lines
    if not all(map(_SPAN.fullmatch, rows[headings:])):
        return lines
    times = [(float(span[1].replace(",", ".")), float(span[2].replace(",", "."))) for span in spans]
    ordered = all(start <= end for start, end in times) and all(one[0] <= other[0] for one, other in pairwise(times))
    are_seconds = not all(_WHOLE.fullmatch(time) for span in spans for time in span.group(1, 2)) or all(
        "\t" in span[0] for span in spans
    )
    are_samples = times[-1][1] - times[0][0] >= _LEAST_SAMPLES
    if not (ordered and (are_seconds or are_samples)):
        return lines
    return _without_pauses([re.sub(r"\s+-[0-9]+\.[0-9]+$", "", span[3] or "") for span in spans])  # HTK's scores


def _without_pauses(labels: list[str]) -> list[str]:
    return [label for label in labels if label.lower() not in PAUSE_LABELS]


def _without_clock_times(lines: list[str]) -> list[str]:
    """A bare time may be spoken, as in '10:30 suits me', unless several lines start with one or it is too exact."""
    leading = [match[0] for line in lines if (match := _LEADING_TIME.match(line))]
    if len(leading) >= max(2, len(lines) / 3) or any(re.search(r":.*[:.,]|^00?:", time) for time in leading):
        lines = [line[match.end() :] if (match := _LEADING_TIME.match(line)) else line for line in lines]
    return [_BRACKETED_TIME.sub(" ", line) for line in lines]


def _without_turns(lines: list[str]) -> list[str]:
    """Who speaks, as in 'Ann: hello'. 'Note: hello' is spoken, unless a name recurs or every line has one."""
    lines = [line.strip() for line in lines]
    names = [match[1] if (match := _TURN.match(line)) else "" for line in lines]
    names = [name if _ROLE.fullmatch(name) or not any(map(str.islower, name.split())) else "" for name in names]
    found = list(filter(None, names))
    is_dialogue = len(found) > 1 and (len(set(found)) < len(found) or len(found) == sum(map(bool, lines)))
    if not (is_dialogue or any(map(_ROLE.fullmatch, found))):
        return lines
    return [_TURN.sub("", line, count=1) if name else line for name, line in zip(names, lines)]


def _without_id(lines: list[str], stem: str) -> list[str]:
    """The file's own name: before the words as in Kaldi, or after them in brackets as in Sphinx."""
    name = re.escape(stem)
    is_no_word = re.search(r"[0-9]", stem) and re.search(r"[^0-9]|.{7}", stem) and len(stem) > 3
    return [re.sub(rf"\s\({name}\)$" + (rf"|^{name}[\s|]+" if is_no_word else ""), "", line) for line in lines]
