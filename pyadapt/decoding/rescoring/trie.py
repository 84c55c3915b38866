"""Lay n-grams out as the trie of a `G.carpa`, depth first."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyadapt.kaldi.arpa_arrays import NgramArrays
from pyadapt.kaldi.const_arpa import ConstArpa
from pyadapt.runtime.arrays import Array, offsets_of

_FARTHEST = 2**30 - 1  # the longest distance that fits in a link
_NODE_HEAD = 3  # cells


@dataclass(frozen=True)
class _Level:
    """The n-grams of one order, sorted."""

    keys: Array  # (N,) int64: the place of the history in the level before, then the last word in the low 32 bits
    log_probs: Array
    log_backoffs: Array

    @property
    def parents(self) -> Array:
        return self.keys >> 32

    @property
    def words(self) -> Array:
        return self.keys & 0xFFFFFFFF


def build_trie(
    orders: Iterable[NgramArrays], begin: int, end: int, unknown: int, farthest: int = _FARTHEST
) -> tuple[ConstArpa, int]:
    """The model, and how many n-grams it leaves out: those with an unknown word, a misplaced sentence marker or an
    unlisted history. An n-gram that is listed twice is a ValueError."""
    levels: list[_Level] = []
    left_out = 0
    for ngrams in orders:
        levels.append(_level(ngrams, levels, begin, end))
        left_out += len(ngrams.words) - len(levels[-1].keys)
    if not np.isin([begin, end], levels[0].keys).all():
        raise ValueError("has no 1-gram for <s> or for </s>; train the model with sentence markers")
    children, extents = _measure(levels)
    starts = offsets_of(extents[0])
    cells, nodes = np.zeros(starts[-1], np.int32), starts[:-1]
    unigram_nodes, far_nodes = np.zeros(max(levels[0].keys[-1], unknown) + 1, np.int64), [np.empty(0, np.int64)]
    unigram_nodes[levels[0].keys] = nodes + 1
    for depth, level in enumerate(levels):
        inner = extents[depth] > 0
        if depth:
            # Siblings are neighbours in a level, and their subtrees follow their parent's node in that order.
            parents, before = level.parents, offsets_of(extents[depth])
            eldest, parent_nodes = offsets_of(children[depth - 1])[parents], nodes[parents]
            distances = _NODE_HEAD + 2 * children[depth - 1][parents] + before[:-1] - before[eldest]
            nodes, far = parent_nodes + distances, inner & (distances > farthest)
            links = np.where(inner, 2 * distances + 1, level.log_probs.view(np.int32) & ~1)
            links[far] = -2 * (sum(map(len, far_nodes)) + np.arange(far.sum())) - 1
            far_nodes.append(nodes[far] + 1)
            slots = parent_nodes + _NODE_HEAD + 2 * (np.arange(len(parents)) - eldest)
            cells[slots], cells[slots + 1] = level.words, links
        for place, values in enumerate((level.log_probs.view(np.int32), level.log_backoffs.view(np.int32))):
            cells[nodes[inner] + place] = values[inner]
        cells[nodes[inner] + 2] = children[depth][inner]
    return ConstArpa(begin, end, unknown, len(levels), cells, unigram_nodes, np.concatenate(far_nodes)), left_out


def _level(ngrams: NgramArrays, shorter: list[_Level], begin: int, end: int) -> _Level:
    words = ngrams.words
    usable = (words > 0).all(axis=1) & (words[:, 1:] != begin).all(axis=1) & (words[:, :-1] != end).all(axis=1)
    keys = words[:, 0].astype(np.int64)
    for depth, level in enumerate(shorter, 1):
        places = np.searchsorted(level.keys, keys)
        usable &= np.append(level.keys, -1)[places] == keys
        keys = places << 32 | words[:, depth]
    kept = np.flatnonzero(usable)
    kept = kept[np.argsort(keys[kept], kind="stable")]
    keys = keys[kept]
    if (keys[1:] == keys[:-1]).any():
        raise ValueError(f"lists a {words.shape[1]}-gram twice; keep one of them")
    return _Level(keys, ngrams.log_probs[kept], ngrams.log_backoffs[kept])


def _measure(levels: list[_Level]) -> tuple[list[Array], list[Array]]:
    """For each level: each n-gram's count of children, and the cells of its subtree, 0 if it needs no node."""
    children: list[Array] = []
    extents: list[Array] = []
    parents = np.empty(0, np.int64)
    for depth, level in reversed(list(enumerate(levels))):
        count = np.bincount(parents, minlength=len(level.keys))
        below = np.bincount(parents, extents[0] if extents else None, len(level.keys)).astype(np.int64)
        has_node = (depth == 0) | (count > 0) | ((level.log_backoffs != 0) & (depth < len(levels) - 1))
        children.insert(0, count)
        extents.insert(0, has_node * (_NODE_HEAD + 2 * count + below))
        parents = level.parents
    return children, extents
