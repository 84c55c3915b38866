"""Write utterances as Lhotse's manifests of recordings and supervisions."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pyadapt.data.audio import read_audio
from pyadapt.data.utterances import Utterance
from pyadapt.kaldi.files import open_output
from pyadapt.kaldi.recordings import Segment
from pyadapt.runtime.console import progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra


def write_manifests(utterances: Sequence[Utterance], directory: Path, corpus: str = "", part: str = "") -> None:
    """The files are named as Lhotse's recipes name theirs: `<corpus>_recordings_<part>.jsonl.gz`."""
    lhotse = import_extra("lhotse", "corpora")
    from lhotse.supervision import AlignmentItem

    recordings: dict[str, Any] = {}
    supervisions = []
    for utt in progress(utterances, "reading audio"):
        name = utt.recording or utt.id
        if name not in recordings:
            recordings[name] = _recording(lhotse, name, utt.source)
        segment = Segment(name, utt.start, utt.end if utt.end >= 0 else None, where=f"utterance '{utt.id}'")
        start, end = segment.span(recordings[name].duration)
        custom = dict(utt.fields)
        language = custom.pop("lang", None)
        alignment = {
            unit: [AlignmentItem(mark.label, mark.start, round(mark.end - mark.start, 8)) for mark in marks]
            for unit, marks in utt.marks.items()
        }
        supervisions.append(
            lhotse.SupervisionSegment(
                id=utt.id,
                recording_id=name,
                start=start,
                duration=round(end - start, 8),
                channel=utt.channel,
                text=utt.text,
                language=language,
                speaker=utt.speaker,
                gender=utt.gender or None,
                custom=custom or None,
                alignment=alignment or None,
            )
        )
    try:
        lhotse.validate_recordings_and_supervisions(
            lhotse.RecordingSet.from_recordings(recordings.values()), lhotse.SupervisionSet.from_segments(supervisions)
        )
    except AssertionError as error:
        raise PyadaptError(f"Lhotse refuses the corpus ({' '.join(str(error).split())}); correct that entry") from None
    for kind, items in (("recordings", recordings.values()), ("supervisions", supervisions)):
        _write_jsonl(directory / f"{'_'.join(filter(None, (corpus, kind, part)))}.jsonl.gz", items)


def _recording(lhotse: Any, name: str, source: str) -> Any:
    audio = read_audio(source)
    kind, target = ("command", source[:-1].strip()) if source.endswith("|") else ("file", str(Path(source).resolve()))
    sources = [lhotse.AudioSource(kind, list(range(audio.samples.shape[1])), target)]
    return lhotse.Recording(name, sources, audio.rate, len(audio.samples), audio.seconds)


def _write_jsonl(path: Path, items: Iterable[Any]) -> None:
    """Lhotse's own writer dates its gzip files, so that equal corpora differ."""
    with open_output(path) as file:
        file.writelines(f"{json.dumps(item.to_dict())}\n".encode() for item in items)
