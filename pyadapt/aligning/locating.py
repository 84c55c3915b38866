"""Where the words of a long transcript are spoken, if they are.

A quick search finds runs of words, 40 seconds at a time. Those that keep the transcript's order are anchors, and a
thorough search looks between them for the rest. Memory does not grow with the length but for the cepstra.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage

from pyadapt.aligning.model import AlignmentModel
from pyadapt.aligning.passage import Passage
from pyadapt.aligning.speller import Speller
from pyadapt.aligning.word_spotting import Chain, follow
from pyadapt.decoding.likelihoods import log_likelihoods
from pyadapt.model.features.cmvn import cmvn_stats, neutral_cmvn_stats
from pyadapt.runtime.arrays import Array, offsets_of, owners_of
from pyadapt.runtime.console import log

NOT_FOUND = -1

_WINDOW, _UNSETTLED = 4000, 800  # frames; what lies near a window's end is searched again in the next
_MEAN_FRAMES = 1500  # voices and channels change within a recording
_OTHER_SPEECH = 0.75  # loses this share of what a wrong transcript does, and a right one about half
_WORST = 4.0  # that one frame can lose
_ANCHOR_WORDS, _ANCHOR_FRAMES = 3, 100
_MOST_THOROUGH_WORDS = 1000


class Locator:
    def __init__(self, model: AlignmentModel, speller: Speller, passage: Passage) -> None:
        self._model, self._words = model, len(passage.words)
        self._cepstra, self._cmvn = passage.cepstra, cmvn_stats(passage.cepstra)
        if model.pipeline.cmvn.norm_means and not model.pipeline.cmvn.norm_vars:
            self._cepstra, self._cmvn = (
                without_local_means(passage.cepstra),
                neutral_cmvn_stats(self._cmvn.shape[1] - 1),
            )
        self._pause_pdfs = model.acoustic.pdfs_of_phones([speller.pause])
        ways = [speller.ways[word][0] for word in speller.ids(passage.words).tolist()]
        self._chain = _chain(model, speller.pause, ways)
        self.quiet = np.zeros(len(passage.cepstra), bool)  # by frame, once `locate` has run
        self._unit = 1.0
        self._unit = self._loss_of_wrong_words(_chain(model, speller.pause, ways[::-1][:2000]))

    def locate(self, other_speech: float = _OTHER_SPEECH) -> Array:
        """(words, 2): each word's first frame and the one after its last, or NOT_FOUND."""
        frames = len(self._cepstra)
        spans = np.full((self._words, 2), NOT_FOUND)
        anchors = _anchors(self._follow(0, frames, 0, self._words, other_speech, thorough=False))
        spans[anchors[:, 0]] = anchors[:, 1:]
        for first, after, begin, end in list(_gaps(anchors, self.quiet, self._words)):
            if 0 < after - first <= _MOST_THOROUGH_WORDS:
                found = self._follow(begin, end, first, after, other_speech, thorough=True)
                spans[first:after] = NOT_FOUND
                spans[found[:, 0]] = found[:, 1:]
        spans[_strays(spans, self.quiet)] = NOT_FOUND
        log.debug("found %d of %d words, %d as anchors", (spans[:, 0] >= 0).sum(), self._words, len(anchors))
        return spans

    def _follow(self, begin: int, end: int, first: int, after: int, other_speech: float, thorough: bool) -> Array:
        """Rows of word, first frame and end frame."""
        parts, due = [np.empty((0, 3), np.int64)], first
        while begin < end:
            stop = min(begin + _WINDOW, end)
            scores = self._scores(begin, stop)
            self.quiet[begin:stop] = scores[:, -1] > -other_speech / 2
            scores[:, -2] = np.maximum(scores[:, -1], -other_speech)
            rows = follow(self._chain, scores, scores[:, -2].copy(), due, first, after, thorough, stop == end)[0]
            settled = stop if stop == end else stop - _UNSETTLED
            rows = rows + np.array([0, begin, begin])
            rows = rows[rows[:, 2] <= settled]
            parts.append(rows)
            due = int(rows[-1, 0]) + 1 if len(rows) else due
            begin = int(rows[-1, 2]) if len(rows) and stop < end and rows[-1, 2] > settled - _UNSETTLED else settled
        return np.vstack(parts)

    def _scores(self, begin: int, end: int) -> Array:
        """(frames, pdfs + 2), less each frame's best. The last columns are for other speech and for a pause."""
        features = self._model.pipeline.apply(self._cepstra[begin:end], self._cmvn)
        scores = log_likelihoods(self._model.acoustic.gmms, features)
        scores -= scores.max(axis=1, keepdims=True)
        pause = scores[:, self._pause_pdfs].max(axis=1)
        scores = np.column_stack([scores, pause, pause]) / np.float32(self._unit)
        return np.maximum(scores, np.float32(-_WORST)) if self._unit != 1 else scores

    def _loss_of_wrong_words(self, chain: Chain) -> float:
        """In log-likelihood a frame of speech. As the unit of all costs, it suits them to any model and any noise."""
        lost, spoken, frames, words = 0.0, 0, len(self._cepstra), len(chain.pauses) - 1
        for share in (0.1, 0.4, 0.7):
            scores = self._scores(int(share * frames), min(int(share * frames) + 1500, frames))
            scale = max(-float(scores.mean()) / 4, 1e-6)  # near enough to the unit for the beam
            scores[:, -2] = -scale
            unusable = np.full(len(scores), -1e4, np.float32)
            first = int(share * words) if words > 200 else 0
            score = follow(chain, scores / np.float32(scale), unusable, first, first, words, False, False)[1]
            lost, spoken = lost - score * scale, spoken + int((scores[:, -1] < -scale / 2).sum())
        return max(lost / max(spoken, 1), 1e-3)


def loud_frames(cepstra: Array) -> Array:
    """(T,) bool: the frames that are well above the quietest."""
    low, high = np.percentile(cepstra[:, 0], [5, 95])
    return cepstra[:, 0] >= low + 0.2 * (high - low)


def without_local_means(cepstra: Array) -> Array:
    """The means are of the speech around each frame with its short pauses, as in a sentence on its own."""
    near_speech = ndimage.maximum_filter1d(loud_frames(cepstra), 41).astype(np.float32)[:, None]
    weights = ndimage.uniform_filter1d(near_speech, _MEAN_FRAMES, axis=0)
    sums = ndimage.uniform_filter1d(cepstra * near_speech, _MEAN_FRAMES, axis=0)
    overall = (cepstra * near_speech).sum(axis=0) / near_speech.sum()
    return cepstra - (sums + np.float32(0.1) * overall) / (weights + np.float32(0.1))


def _chain(model: AlignmentModel, pause: int, ways: list[tuple[int, ...]]) -> Chain:
    """Each word's likeliest pronunciation, in the context that it has with no pauses."""
    tree, transitions, pdfs = model.tree, model.acoustic.transitions, model.acoustic.gmms.num_pdfs
    phones = np.array([phone for way in ways for phone in way], np.int32)
    padded = np.pad(phones, (tree.central_position, tree.context_width), constant_values=pause)
    states = transitions.states_for(tree, padded[np.arange(len(phones))[:, None] + np.arange(tree.context_width)])
    places, ranks = np.nonzero(states >= 0)
    is_noise = np.isin(phones[places], model.phone_set.silence)
    columns = np.where(is_noise, pdfs, transitions.tuples[states[places, ranks], 2])
    sizes = np.bincount(owners_of(offsets_of([len(way) for way in ways]))[places])
    pauses = offsets_of(sizes + 1)
    words = np.append(owners_of(pauses), len(ways))
    return Chain(*(each.astype(np.int32) for each in (np.insert(columns, offsets_of(sizes), pdfs + 1), pauses, words)))


def _anchors(rows: Array) -> Array:
    """The most words of long runs that are in the transcript's order."""
    runs = np.split(rows, 1 + np.flatnonzero(np.diff(rows[:, 0]) != 1))
    long = [run for run in runs if len(run) >= _ANCHOR_WORDS and (run[:, 2] - run[:, 1]).sum() >= _ANCHOR_FRAMES]
    rows = np.vstack([rows[:0], *long])
    tails: list[int] = []  # the least last word of a rising sequence of each length
    lengths = []
    for word in rows[:, 0].tolist():
        lengths.append(bisect_left(tails, word))
        tails[lengths[-1] : lengths[-1] + 1] = [word]
    kept, wanted = [], len(tails) - 1
    for index in reversed(range(len(rows))):
        if lengths[index] == wanted:
            kept.append(index)
            wanted -= 1
    return rows[kept[::-1]]


def _strays(spans: Array, quiet: Array) -> list[int]:
    """A word or two in the midst of other speech have only been heard by chance."""
    found, spoken = np.flatnonzero(spans[:, 0] != NOT_FOUND), np.concatenate([[0], np.cumsum(~quiet)])
    is_apart = spoken[np.append(spans[found, 0], len(quiet))] - spoken[np.append(0, spans[found, 1])] > _ANCHOR_FRAMES
    groups = np.split(found, np.flatnonzero(is_apart))[1:-1]
    return [word for group in groups if len(group) < _ANCHOR_WORDS for word in group.tolist()]


def _gaps(anchors: Array, quiet: Array, words: int) -> Iterator[tuple[int, int, int, int]]:
    """The words and the frames to search again, wherever words are missing or speech is left over. They take in three
    anchors on each side, since a run is least sure at its ends."""
    rows = np.vstack([[-1, 0, 0], anchors, [words, len(quiet), len(quiet)]])
    spoken = np.concatenate([[0], np.cumsum(~quiet)])
    is_gap = (np.diff(rows[:, 0]) > 1) | (spoken[rows[1:, 1]] - spoken[rows[:-1, 2]] > 20)
    doubtful = np.pad(ndimage.maximum_filter1d(is_gap, 7), 1)
    for low, high in list(pairwise(np.flatnonzero(np.diff(doubtful)).tolist()))[::2]:
        yield int(rows[low, 0]) + 1, int(rows[high, 0]), int(rows[low, 2]), int(rows[high, 1])
