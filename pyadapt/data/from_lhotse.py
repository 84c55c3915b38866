"""Read Lhotse's manifests as utterances. Lhotse's own Kaldi export loses alignments, custom fields and perturbation."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyadapt.data.audio import FULL_SCALE, write_audio
from pyadapt.data.labels.lhotse_alignments import manifest_entries
from pyadapt.data.labels.marks import PAUSE, Mark
from pyadapt.data.transcripts import spoken_text
from pyadapt.data.utterances import Utterance, as_id
from pyadapt.runtime.console import log, progress, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra

_READABLE = (".wav", ".flac", ".ogg", ".opus", ".mp3")
# What Lhotse appends to the id of an augmented copy.
_COPY_SUFFIX = re.compile(r"(?:_(?:sp|tp|vp)[0-9.]+|_rvb)+$")
# utt2* files that mean something else to Kaldi.
_TAKEN_NAMES = ("spk", "dur", "num_frames", "warp")
_OVERHANG_SECONDS = 0.1  # of a supervision beyond its cut; with more, words of its text are missing
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, AssertionError, IndexError)


def find_manifests(path: Path, part: str | None = None) -> list[Path]:
    """The supervisions, or else the cuts, that `path` names or holds."""
    if path.is_file():
        return [path]
    for kind in ("supervisions", "cuts"):
        found = [file for file in sorted(path.glob("[!.]*.json*")) if kind in file.name]
        if part:
            found = [file for file in found if re.search(rf"(^|[_.]){re.escape(part)}[_.]", file.name)]
        if found:
            return found
    return []


def is_manifest(path: Path) -> bool:
    """By its first entry, since other JSON files may have 'cuts' in their names."""
    try:
        _, entry = next(manifest_entries(path), ("", None))
    except PyadaptError:
        return False
    return isinstance(entry, dict) and not {"recording_id", "supervisions", "tracks"}.isdisjoint(entry)


class LhotseReader:
    """Audio that exists only inside Lhotse (perturbed, mixed, one channel of several) is written to `staged`, and
    listed under `final`."""

    def __init__(self, staged: Path, final: Path) -> None:
        self._lhotse = import_extra("lhotse", "corpora")
        self._staged, self._final = staged, final
        self._sources: dict[str, str] = {}
        self._mixes: set[str] = set()
        self._cut_off: list[str] = []

    def read(self, manifests: Sequence[Path]) -> list[Utterance]:
        utterances = self._each_once([utt for manifest in manifests for utt in self._read_manifest(manifest)])
        if all(utt.fields["uniq"] == as_id(utt.id) for utt in utterances):
            for utt in utterances:
                del utt.fields["uniq"]  # there are no copies to mark
        return utterances

    def _each_once(self, utterances: list[Utterance]) -> list[Utterance]:
        """A supervision is listed in every cut that it overlaps, and keeps its id in every mix that it is part of."""
        by_place = {(utt.id, utt.source, round(utt.start, 3), round(utt.end, 3), utt.text): utt for utt in utterances}
        counts = Counter(utt.id for utt in by_place.values())
        if lost := [name for name in dict.fromkeys(self._cut_off) if name not in counts]:
            log.warning("left out %d supervisions that their mixed cuts hold only part of: %s", len(lost), some(lost))
        return [
            replace(utt, id=f"{utt.id}-{utt.recording}") if counts[utt.id] > 1 and utt.recording in self._mixes else utt
            for utt in by_place.values()
        ]

    def _items(self, path: Path) -> Iterator[tuple[str, Any]]:
        for where, entry in manifest_entries(path):
            try:
                yield where, self._lhotse.serialization.deserialize_item(entry)
            except _MALFORMED as error:
                raise PyadaptError(f"{where}: is not a Lhotse entry ({error!r}); write the manifest again") from None

    def _read_manifest(self, path: Path) -> Iterator[Utterance]:
        beside = path.with_name(path.name.replace("supervisions", "recordings"))
        recordings = {item.id: item for _, item in self._items(beside)} if beside != path else {}
        unsupervised = []
        for where, item in progress(self._items(path), path.name):
            try:
                if isinstance(item, self._lhotse.SupervisionSegment):
                    if item.recording_id not in recordings:
                        raise PyadaptError(
                            f"{where}: recording '{item.recording_id}' is unknown; list it in a file named as this "
                            "one, with 'recordings' for 'supervisions'"
                        )
                    yield self._in_recording(item, recordings[item.recording_id])
                elif not isinstance(item, self._lhotse.cut.Cut) or not item.has_recording:
                    raise PyadaptError(f"{where}: is not a supervision, or a cut with audio; give a manifest of those")
                elif item.supervisions:
                    yield from self._in_cut(item)
                else:
                    unsupervised.append(item.id)
            except _MALFORMED as error:
                raise PyadaptError(f"{where}: has a bad value ({error!r}); write the manifest again") from None
        if unsupervised:
            log.warning("%s: left out %d cuts with no supervision: %s", path, len(unsupervised), some(unsupervised))

    def _in_cut(self, cut: Any) -> Iterator[Utterance]:
        if not isinstance(cut, self._lhotse.cut.MixedCut):
            yield from (self._in_recording(each.with_offset(cut.start), cut.recording) for each in cut.supervisions)
            return
        self._mixes.add(cut.id)
        heard = list(self._heard(cut, 0))
        for offset, part in heard:
            for supervision in part.supervisions:
                if min(supervision.start, part.duration - supervision.end) >= -_OVERHANG_SECONDS:
                    span = max(offset + supervision.start, 0), min(offset + supervision.end, cut.duration)
                    shift = offset - part.start  # alignments are timed within the track's own recording
                    yield _utterance(supervision, self._rendered(f"cut {cut.id}", cut), cut.id, span, shift)
                elif len(heard) == 1:  # only padding was added, so the recording has all of it
                    yield self._in_recording(supervision.with_offset(part.start), part.recording)
                else:
                    self._cut_off.append(supervision.id)

    def _heard(self, cut: Any, offset: float) -> Iterator[tuple[float, Any]]:
        """The plain cuts that sound in a mix, and when each starts."""
        if isinstance(cut, self._lhotse.cut.MixedCut):
            for track in cut.tracks:
                if not getattr(track, "mute", False):
                    yield from self._heard(track.cut, offset + track.offset)
        elif not isinstance(cut, self._lhotse.cut.PaddingCut):
            yield offset, cut

    def _in_recording(self, supervision: Any, recording: Any) -> Utterance:
        channel = supervision.channel[0] if isinstance(supervision.channel, list) else supervision.channel
        name = recording.id if recording.num_channels == 1 else f"{recording.id}_{channel}"
        (holder,) = [source for source in recording.sources if channel in source.channels]
        as_stored = len(holder.channels) == 1 and not recording.transforms
        if as_stored and holder.type == "file" and holder.source.lower().endswith(_READABLE):
            source = str(Path(holder.source).resolve())
        elif as_stored and holder.type == "command":
            source = f"{holder.source} |"
        else:
            source = self._rendered(repr((recording.to_dict(), channel)), recording, channels=channel)
        if abs(supervision.start) < 1e-6 and abs(supervision.duration - recording.duration) < 1e-3:
            return _utterance(supervision, source, "", (0, recording.duration))
        return _utterance(supervision, source, name, (max(supervision.start, 0), supervision.end))

    def _rendered(self, key: str, holder: Any, **choice: int) -> str:
        if key not in self._sources:
            try:
                samples = holder.load_audio(**choice)[0]
            except Exception as error:  # Lhotse's audio back ends raise many kinds
                cause = " ".join(str(error).split())[:300]
                raise PyadaptError(
                    f"Lhotse cannot load the audio of '{holder.id}' ({cause}); check its source"
                ) from None
            name = f"lhotse{len(self._sources) + 1}.wav"
            self._staged.mkdir(exist_ok=True)
            write_audio(self._staged / name, samples * FULL_SCALE, holder.sampling_rate)
            self._sources[key] = str(self._final / name)
        return self._sources[key]


def _utterance(supervision: Any, source: str, recording: str, span: tuple[float, float], shift: float = 0) -> Utterance:
    name = str(supervision.id)
    fields = {"uniq": as_id(_COPY_SUFFIX.sub("", name)), "lang": supervision.language or ""}
    for key, value in (supervision.custom or {}).items():
        if value is not None:
            key = f"custom_{key}" if key in _TAKEN_NAMES else _file_name(key)
            fields[key] = value if isinstance(value, str) else json.dumps(value, default=lambda item: item.to_dict())
    marks = {
        _file_name(unit): [Mark(as_id(item.symbol) or PAUSE, item.start + shift, item.end + shift) for item in items]
        for unit, items in (supervision.alignment or {}).items()
    }
    speaker = name if supervision.speaker in (None, "") else str(supervision.speaker)
    gender = supervision.gender or ""
    text = supervision.text and spoken_text(supervision.text)
    return Utterance(name, speaker, text, source, recording, *span, 0, gender, fields, marks)


def _file_name(key: str) -> str:
    return re.sub(r"\W", "_", key)
