"""Read a data directory as utterances, with all that it knows about each."""

from pyadapt.data.labels.columns import read_ctm
from pyadapt.data.utterances import Utterance
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DataFiles, read_tables
from pyadapt.kaldi.recordings import read_recordings, without_decoder
from pyadapt.kaldi.relocation import relocated

_DERIVED = ("utt2spk", "utt2dur", "utt2num_frames")


def read_utterances(data: DataDir, relocate: bool = False) -> list[Utterance]:
    """With `relocate`, relative paths are looked for where the directory's own recipe ran."""
    tables = read_tables(data.path)
    fields = {name[4:]: table for name, table in tables.items() if name.startswith("utt2") and name not in _DERIVED}
    ctms = {path.stem: read_ctm(path) for path in sorted(data.path.glob("*.ctm"))}
    text = data.text if data.has("text") else {}
    moved = relocated(DataFiles({"wav.scp": data.table("wav.scp")}), data.path).tables["wav.scp"] if relocate else {}
    utterances = []
    for name, recording in read_recordings(data).items():
        for utt, segment in recording.segments.items():
            speaker, end = data.utt2spk[utt], segment.end or float("inf")
            marks = {
                unit: [mark for mark in ctm[name] if segment.start <= (mark.start + mark.end) / 2 < end]
                for unit, ctm in ctms.items()
                if name in ctm
            }
            utterances.append(
                Utterance(
                    utt,
                    speaker,
                    " ".join(text[utt]) if utt in text else None,
                    without_decoder(moved.get(name, recording.source)),
                    name,
                    segment.start,
                    segment.end or -1,
                    segment.channel or 0,
                    tables["spk2gender"].get(speaker, "") if "spk2gender" in tables else "",
                    {field: table[utt] for field, table in fields.items() if utt in table},
                    marks,
                )
            )
    return utterances
