"""How long each utterance of a data directory lasts, from the cheapest file that tells."""

from pyadapt.data.audio import measure_audio
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.recordings import read_recordings
from pyadapt.kaldi.tables import read_matrix_entry
from pyadapt.runtime.console import progress
from pyadapt.runtime.text import parse_float, read_text

_USUAL_FRAME_SHIFT = 0.01


def utterance_seconds(data: DataDir) -> dict[str, float]:
    """In the order of the ids. Utterances that the chosen file lacks are reported and left out."""
    if data.has("utt2dur"):
        table = data.table("utt2dur", fields=1)
        return {utt: parse_float(table[utt], table.where(utt)) for utt in data.utterances_in(table, "utt2dur")}
    if data.has("feats.scp"):
        path, table = data.path / "frame_shift", data.table("feats.scp")
        shift = parse_float(read_text(path).strip(), str(path)) if path.is_file() else _USUAL_FRAME_SHIFT
        return {utt: shift * len(read_matrix_entry(table[utt], utt)) for utt in data.utterances_in(table, "feats.scp")}
    seconds = {}
    for recording in progress(read_recordings(data).values(), "measuring audio"):
        length = measure_audio(recording.source).seconds
        for utt, segment in recording.segments.items():
            start, end = segment.span(length)
            seconds[utt] = end - start
    return dict(sorted(seconds.items()))
