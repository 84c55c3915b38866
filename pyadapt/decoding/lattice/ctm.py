"""The words of lattices with their times, as lines of NIST's CTM."""

from pathlib import Path

import numpy as np

from pyadapt.decoding.alignment.word_times import word_times
from pyadapt.decoding.lattice.paths import best_path
from pyadapt.decoding.scores import word_names
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.model_file import read_model_file
from pyadapt.kaldi.recordings import read_segments
from pyadapt.kaldi.tables import read_archive
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import split_fields

Origin = tuple[str, float]  # the file and channel fields, and the second at which the utterance starts


def utterance_origins(data: DataDir, use_segments: bool) -> dict[str, Origin]:
    if not (use_segments and data.has("segments")):
        return {utterance: (f"{utterance} 1", 0.0) for utterance in data.utt2spk}
    files = data.table("reco2file_and_channel", fields=2) if data.has("reco2file_and_channel") else dict[str, str]()
    return {
        utterance: (" ".join(split_fields(files.get(segment.recording, f"{segment.recording} 1"))), segment.start)
        for utterance, segment in read_segments(data.path / "segments").items()
    }


def ctm_lines(
    archive: Path,
    model_file: Path,
    graph_dir: Path,
    origins: dict[str, Origin],
    lm_weights: list[int],
    frame_shift: float,
    with_silence: bool,
) -> list[list[str]]:
    """One list of lines for each weight."""
    transitions, graph = read_model_file(model_file).transitions, LangDir(graph_dir)
    digits = 2 if frame_shift >= 0.01 else 3
    by_weight: list[list[str]] = [[] for _ in lm_weights]
    for utterance, lattice in read_archive(archive, read_lattice):
        where = f"{archive}: '{utterance}'"
        if utterance not in origins:
            raise PyadaptError(f"{where} is not in the data directory; name the data that was decoded")
        if lattice.tids.max(initial=0) > transitions.num_ids:
            raise PyadaptError(f"{where} has transitions that {model_file} lacks; decode again with that model")
        source, offset = origins[utterance]
        for weight, lines in zip(lm_weights, by_weight):
            path = best_path(lattice, 1 / weight)
            times = word_times(path.words, path.alignment, transitions, graph.align_lexicon)
            if times is None:
                raise PyadaptError(
                    f"{where} has phones that do not spell its words by {graph_dir / 'phones/align_lexicon.int'}; "
                    "name the graph that made it"
                )
            times = [time for time in times if time.word or with_silence]
            for time, word in zip(times, word_names(graph, np.array([time.word for time in times]), where)):
                start, duration = offset + time.start * frame_shift, time.frames * frame_shift
                lines.append(f"{source} {start:.{digits}f} {duration:.{digits}f} {word}")
    return by_weight
