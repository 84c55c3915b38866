"""Read Lhotse's manifests as utterances. Lhotse's own Kaldi export loses alignments, custom fields and perturbation."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pyadapt.data.audio import FULL_SCALE, write_audio
from pyadapt.data.labels.lhotse_alignments import manifest_entries
from pyadapt.data.labels.marks import PAUSE, Mark
from pyadapt.data.utterances import Utterance, as_id
from pyadapt.runtime.console import log, progress, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra

_READABLE = (".wav", ".flac", ".ogg", ".opus", ".mp3")
# What Lhotse appends to the id of an augmented copy.
_COPY_SUFFIX = re.compile(r"(?:_(?:sp|tp|vp)[0-9.]+|_rvb)+$")
# utt2* files that mean something else to Kaldi.
_TAKEN_NAMES = ("spk", "dur", "num_frames", "warp")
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


class LhotseReader:
    """Audio that exists only inside Lhotse (perturbed, mixed, one channel of several) is written to `staged`, and
    listed under `final`."""

    def __init__(self, staged: Path, final: Path) -> None:
        self._lhotse = import_extra("lhotse", "corpora")
        self._staged, self._final = staged, final
        self._sources: dict[str, str] = {}

    def read(self, manifests: Sequence[Path]) -> list[Utterance]:
        utterances = [utt for manifest in manifests for utt in self._read_manifest(manifest)]
        if all(utt.fields["uniq"] == as_id(utt.id) for utt in utterances):
            for utt in utterances:
                del utt.fields["uniq"]  # there are no copies to mark
        return utterances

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
        source = self._rendered(f"cut {cut.id}", cut)
        for track in cut.tracks:
            for supervision in track.cut.supervisions:
                start = track.offset + supervision.start
                shift = track.offset - track.cut.start  # alignments are timed within the track's own recording
                span = max(start, 0), min(start + supervision.duration, cut.duration)
                yield _utterance(supervision, source, cut.id, span, shift)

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
        if supervision.start == 0 and abs(supervision.duration - recording.duration) < 1e-3:
            return _utterance(supervision, source, "", (0, -1))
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
    return Utterance(name, speaker, supervision.text, source, recording, *span, 0, gender, fields, marks)


def _file_name(key: str) -> str:
    return re.sub(r"\W", "_", key)
