"""A job's share of a data directory, and the stream of its features."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from pyadapt.kaldi.data_dir import DataDir, split_utterances
from pyadapt.kaldi.empty_matrices import empty_matrices
from pyadapt.kaldi.tables import read_matrix_entry
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.console import log, some, tick
from pyadapt.runtime.errors import PyadaptError

# Squares of larger values overflow the float32 arithmetic of scoring.
_LARGEST_VALUE = 1e15


@dataclass(frozen=True)
class Corpus:
    """Lists only, so that it travels to a job. Utterances come speaker by speaker."""

    path: Path  # the data directory, for messages
    number: int  # the job, from 1, as in ali.N.gz
    raw_dim: int
    utt2spk: dict[str, str]
    feats: dict[str, str]  # lines of feats.scp
    cmvn: dict[str, str]  # lines of cmvn.scp
    transcripts: dict[str, Array] = field(default_factory=dict)  # word ids, for the passes that need them

    def __len__(self) -> int:
        return len(self.utt2spk)

    def subset(self, utterances: Collection[str]) -> "Corpus":
        """Those of `utterances` that are here, in this corpus's order."""
        wanted = set(utterances)
        return self.reordered([utt for utt in self.utt2spk if utt in wanted])

    def reordered(self, utterances: Sequence[str]) -> "Corpus":
        """Just `utterances`, in their order."""
        utt2spk = {utt: self.utt2spk[utt] for utt in utterances}
        return replace(
            self,
            utt2spk=utt2spk,
            feats={utt: self.feats[utt] for utt in utterances},
            cmvn={speaker: self.cmvn[speaker] for speaker in utt2spk.values() if speaker in self.cmvn},
            transcripts={utt: self.transcripts[utt] for utt in utterances if utt in self.transcripts},
        )

    def speakers(self) -> Iterator[tuple[str, "Corpus"]]:
        for speaker, utterances in groupby(self.utt2spk, self.utt2spk.__getitem__):
            yield speaker, self.reordered(list(utterances))

    def raw_features(self, utt: str) -> Array:
        features = read_matrix_entry(self.feats[utt], utt)
        where = f"{self.path / 'feats.scp'}: utterance '{utt}'"
        limits.check_size(where, "frames", len(features), limits.UTTERANCE_FRAMES)
        if len(features) and features.shape[1] != self.raw_dim:
            raise PyadaptError(
                f"{where} has dimension {features.shape[1]} and others have {self.raw_dim}; make all features alike"
            )
        if not np.abs(features).max(initial=0) < _LARGEST_VALUE:
            raise PyadaptError(f"{where} has NaN or infinite features; make them again, or remove the utterance")
        return features

    def cmvn_stats(self, speaker: str) -> Array:
        fix = "run compute_cmvn_stats.sh"
        if speaker not in self.cmvn:
            raise PyadaptError(f"{self.path / 'cmvn.scp'}: is missing, or lacks speaker '{speaker}'; {fix}")
        stats = read_matrix_entry(self.cmvn[speaker], speaker)
        if stats.shape != (2, self.raw_dim + 1) or not np.isfinite(stats).all() or stats[0, -1] < 1:
            raise PyadaptError(
                f"{self.path / 'cmvn.scp'}: the statistics of '{speaker}' are empty, NaN or infinite, or do not fit "
                f"features of dimension {self.raw_dim}; {fix}"
            )
        return stats

    def features(self, pipeline: FeaturePipeline) -> Iterator[tuple[str, Array]]:
        """Each utterance that has frames, with its (T, D) float32 features."""
        last_speaker, stats = None, None
        for utt, speaker in self.utt2spk.items():
            raw = self.raw_features(utt)
            tick()
            if not len(raw):
                log.warning("%s has no frames, and is skipped", utt)
                continue
            if speaker != last_speaker and pipeline.cmvn.norm_means:
                last_speaker, stats = speaker, self.cmvn_stats(speaker)
            yield utt, pipeline.apply(raw, stats)


def split_corpus(data: DataDir, jobs: int, transcripts: dict[str, Array] | None = None) -> list[Corpus]:
    """Kaldi's split. Utterances with no features, or with no transcript where those are given, are reported and left
    out. Check the result against the model with `system.check_features(parts[0].raw_dim, data.path)`."""
    feats = data.table("feats.scp", made_by="make_mfcc.sh")
    usable = set(data.utterances_in(feats, "feats.scp"))
    if transcripts is not None:
        usable &= set(data.utterances_in(transcripts, "text"))
    if empty := empty_matrices({utt: feats[utt] for utt in data.utt2spk if utt in usable}):
        log.warning("%s: %d utterances have no frames, and are skipped: %s", feats.path, len(empty), some(empty))
    shapes = (read_matrix_entry(feats[utt], utt).shape for utt in data.utt2spk if utt in usable)
    raw_dim = next((columns for rows, columns in shapes if rows), 0)
    if not raw_dim:
        raise PyadaptError(f"{data.path}: no utterance has both frames and a transcript; check feats.scp and text")
    limits.check_size(feats.path, "dimensions", raw_dim, limits.FEATURE_DIM)
    cmvn = data.table("cmvn.scp") if data.has("cmvn.scp") else {}
    whole = Corpus(data.path, 0, raw_dim, data.utt2spk, feats, cmvn, transcripts or {})
    shares = [[utt for utt in share if utt in usable] for share in split_utterances(data, jobs)]
    return [replace(whole.reordered(share), number=number) for number, share in enumerate(shares, 1)]


def join_corpora(parts: Sequence[Corpus]) -> Corpus:
    whole = replace(parts[0], utt2spk={}, feats={}, cmvn={}, transcripts={})
    for part in parts:
        whole.utt2spk.update(part.utt2spk)
        whole.feats.update(part.feats)
        whole.cmvn.update(part.cmvn)
        whole.transcripts.update(part.transcripts)
    return whole
