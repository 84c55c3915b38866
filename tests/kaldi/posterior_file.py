"""Posteriors as entries of an archive: for each frame, a list of ids with their weights."""

import re
from itertools import pairwise

import numpy as np

from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.model.posterior import Posterior
from pyadapt.runtime import limits
from pyadapt.runtime.arrays import offsets_of, owners_of

_PAIR = np.dtype([("id_size", "u1"), ("id", "<i4"), ("weight_size", "u1"), ("weight", "<f4")])
_TEXT_FRAME = re.compile(rb"\[([^\[\]]*)\]")


def read_posterior(reader: Reader) -> Posterior:
    if reader.binary:
        frames = range(reader.count("frames", limits.UTTERANCE_FRAMES))
        bodies = [reader.take(_PAIR.itemsize * reader.count("ids in a frame", limits.TRANSITIONS)) for _ in frames]
        pairs = np.frombuffer(b"".join(bodies), _PAIR)
        valid = (pairs["id_size"] == 4).all() and (pairs["weight_size"] == 4).all()
        sizes = [len(body) // _PAIR.itemsize for body in bodies]
        ids, weights = pairs["id"].copy(), pairs["weight"].copy()
    else:
        line = reader.until(b"\n")
        rows = [body.split() for body in _TEXT_FRAME.findall(line)]
        valid = not _TEXT_FRAME.sub(b"", line).strip() and all(len(row) % 2 == 0 for row in rows)
        sizes, words = [len(row) // 2 for row in rows], [word for row in rows for word in row] if valid else []
        ids, weights = reader.parse(words[0::2], np.int32), reader.parse(words[1::2], np.float32)
    if not valid or ids.min(initial=0) < 0 or not np.isfinite(weights).all():
        reader.fail("does not hold a posterior: pairs of an id and a finite weight for each frame")
    return Posterior(owners_of(offsets_of(sizes)), ids, weights)


def write_posterior(writer: Writer, posterior: Posterior) -> None:
    """The entry ends with the last frame that has a weight."""
    order = np.argsort(posterior.frames, kind="stable")
    pairs = np.empty(len(order), _PAIR)
    pairs["id_size"] = pairs["weight_size"] = 4
    pairs["id"], pairs["weight"] = posterior.ids[order], posterior.weights[order]
    offsets = offsets_of(np.bincount(posterior.frames))
    if writer.binary:
        writer.integer(len(offsets) - 1)
    for first, last in pairwise(offsets):
        if writer.binary:
            writer.integer(last - first)
            writer.file.write(pairs[first:last].tobytes())
        else:
            writer.token("[", *(f"{pair['id']} {pair['weight']!s}" for pair in pairs[first:last]), "]")
    writer.newline()
