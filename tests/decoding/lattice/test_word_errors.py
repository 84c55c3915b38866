"""Rescored word errors, against the enumeration of a lattice's paths."""

from itertools import product

import numpy as np
import pytest

from pyadapt.decoding.lattice.word_errors import Rescorer
from pyadapt.decoding.likelihoods import BLOCK, log_likelihoods
from pyadapt.model.lattice import Lattice
from pyadapt.runtime.arrays import offsets_of
from pyadapt.scoring.wer import count_errors
from tests.methods.planted import random_gmms

SCALE = 0.005


@pytest.mark.parametrize("fixed", [0, BLOCK])
@pytest.mark.parametrize("seed", range(5))
def test_errors_are_those_of_the_enumerated_paths(seed, fixed):
    rng, spans = np.random.default_rng(seed), [11, 23, 7]
    first, gmms, pdf_of = random_gmms(rng, 5), random_gmms(rng, 5), np.array([0, 0, 1, 2, 3, 4, 4])
    features, reference = rng.standard_normal((sum(spans), 6), np.float32), rng.integers(1, 4, 3)
    sources, words, graph_costs = np.repeat(np.arange(3, dtype=np.int32), 3), rng.integers(0, 4, 9), rng.random(9)
    tids = [np.sort(rng.integers(1, 7, spans[source])) for source in sources]
    arrays = words.astype(np.int32), graph_costs.astype(np.float32), np.zeros(9, np.float32)
    lattice = Lattice(sources, sources + 1, *arrays, offsets_of(list(map(len, tids))), np.concatenate(tids))
    scores = np.vstack([log_likelihoods(first, features)[:fixed], log_likelihoods(gmms, features)[fixed:]])
    costs, errors = [], []
    for path in map(list, product(*np.arange(9).reshape(3, 3))):
        pdfs = pdf_of[np.concatenate([tids[arc] for arc in path])]
        costs.append(graph_costs[path].sum() - SCALE * scores[np.arange(len(pdfs)), pdfs].sum())
        errors.append(count_errors(reference.tolist(), [word for word in words[path].tolist() if word]).total)
    rescorer = Rescorer.of(lattice, pdf_of).fixed_before(fixed, first, features, SCALE)
    best, expected = rescorer.errors(gmms, features, reference, SCALE)
    assert best == errors[np.argmin(costs)]
    assert expected == pytest.approx(np.average(errors, weights=np.exp(-2 * np.array(costs))), abs=0.08)
