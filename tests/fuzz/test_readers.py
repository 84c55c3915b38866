"""Fuzz each reader, and use what it accepts, so that a bad index would reach a kernel.

PYADAPT_FUZZ_SCALE multiplies the cases. To catch every stray index, add NUMBA_BOUNDSCHECK=1 and a new NUMBA_CACHE_DIR.
"""

import gzip
import io
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import pytest

from pyadapt.decoding.alignment.viterbi import AlignOptions, ViterbiAligner
from pyadapt.decoding.graph.hclg import build_hclg
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.decoding.jobs import load_decoder
from pyadapt.decoding.lattice.determinize import determinize
from pyadapt.decoding.lattice.paths import best_path, nbest, posteriors
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.fst_file import read_fst, write_fst
from pyadapt.kaldi.lattice_file import read_lattice, write_lattice
from pyadapt.kaldi.model_file import read_model_file, write_model_file
from pyadapt.kaldi.stats_file import Accumulators
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer, read_archive, read_int_vector, read_matrix, write_int_vector
from pyadapt.kaldi.tree_file import read_tree_file, write_tree_file
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.fst import FstBuilder
from pyadapt.model.stats import GmmStats
from pyadapt.model.transitions import Transitions
from pyadapt.runtime.stored import read_stored, write_stored
from tests.decoding.test_lattices import trellis
from tests.fuzz.damage import assert_only_clean_refusals, damaged_bytes, outcomes
from tests.fuzz.recipe import SCALE
from tests.kaldi.posterior_file import read_posterior, write_posterior
from tests.kaldi.stats_file import read_stats_file, write_stats_file
from tests.tiny_system import TinySystem, lexicon_fst

TINY = TinySystem("skips and returns")
MODEL, FEATURES = AcousticModel(TINY.transitions, TINY.gmms), TINY.features(20)


@cache
def graph():
    """Any sequence of the model's phones."""
    lexicon, grammar = FstBuilder(), FstBuilder()
    for phone in (1, 2, 3):
        lexicon.add_arc(0, 0, phone, phone)
        grammar.add_arc(0, 0, phone, phone, 1.0)
    lexicon.set_final(0)
    grammar.set_final(0)
    return build_hclg(lexicon.build("olabel"), grammar.build(), [], TINY.tree, TINY.transitions, 1.0, 0.1)


def lattice():
    return determinize(*trellis(3), 0.1, 5.0)


def decode(directory, model):
    decoder = load_decoder(directory, model, SearchOptions(1.0))
    features = np.resize(FEATURES, (20, model.gmms.dim))
    decoder.best_path(model.gmms, features)
    if found := decoder.lattice(model.gmms, features):
        use_lattice(found)


def align(lexicon, tree, model):
    if compiled := TrainingGraphCompiler(lexicon, tree, model.transitions).compile(np.int32([2, 1])):
        ViterbiAligner(model.transitions, AlignOptions()).align(
            model.gmms, compiled, np.resize(FEATURES, (20, model.gmms.dim))
        )


def use_model(path):
    model = read_model_file(path)
    write_fst(path.with_name("HCLG.fst"), graph())
    align(lexicon_fst(), TINY.tree, model)
    decode(path.parent, model)


def use_tree(path):
    tree = read_tree_file(path)
    align(lexicon_fst(), tree, MODEL)
    Transitions.from_tree(TINY.topology, tree)


def use_graph(path):
    path.replace(path.with_name("HCLG.fst"))
    decode(path.parent, MODEL)


def use_lattice(found):
    best_path(found, 0.1), nbest(found, 3, 0.1), posteriors(found, 0.1)
    write_lattice(Writer(io.BytesIO(), False), found)


def table(write, value, binary=True):
    def write_table(path):
        with archive_writer(path, write, binary) as add:
            add("first", value())
            add("second", value())

    return write_table


def entries(read, use=id):
    return lambda path: [use(value) for _, value in read_archive(path, read)]


def write_statistics(path, binary):
    write_stats_file(path, Accumulators(np.ones(5), TINY.gmms.offsets, GmmStats.zeros(TINY.gmms)), binary)


def write_gzipped_lattices(path):
    table(write_lattice, lattice)(path)
    path.write_bytes(gzip.compress(path.read_bytes(), mtime=0))


def targets():
    """Each kind of file: how to write a sound one, and how to read and use it."""
    for binary, form in ((True, "binary"), (False, "text")):
        yield f"{form} model", lambda path, binary=binary: write_model_file(path, MODEL, binary), use_model
        yield f"{form} tree", lambda path, binary=binary: write_tree_file(path, TINY.tree, binary), use_tree
        yield f"{form} statistics", lambda path, binary=binary: write_statistics(path, binary), read_stats_file
        yield f"{form} matrices", table(Writer.array, lambda: FEATURES[:3], binary), entries(read_matrix)
        yield f"{form} alignments", table(write_int_vector, lambda: np.arange(5), binary), entries(read_int_vector)
        yield (
            f"{form} posteriors",
            table(write_posterior, lambda: posteriors(lattice(), 0.1), binary),
            entries(read_posterior),
        )
    for layout in ("vector", "const"):
        yield f"{layout} graph", lambda path, layout=layout: write_fst(path, graph(), layout), use_graph
    yield "lexicon", lambda path: write_fst(path, lexicon_fst()), lambda path: align(read_fst(path), TINY.tree, MODEL)
    yield (
        "compressed matrices",
        table(lambda writer, rows: writer.array(rows, True), lambda: FEATURES),
        entries(read_matrix),
    )
    yield "binary lattices", table(write_lattice, lattice), entries(read_lattice, use_lattice)
    yield "gzipped lattices", write_gzipped_lattices, entries(read_lattice, use_lattice)
    text = "u \n0 1 1 1,2,3_4\n0 2 2 0,0.5,3\n2 1 3 1,1,7\n1 0.5,0,6\n\n"
    yield "text lattices", lambda path: path.write_text(text), entries(read_lattice, use_lattice)
    yield (
        "own formats",
        lambda path: write_stored(path, "prior", 1, "f", {"size": 3}, {"basis": FEATURES[:2]}),
        lambda path: read_stored(path, "prior", 1),
    )


@pytest.mark.parametrize(("write", "use"), [pytest.param(*rest, id=name) for name, *rest in targets()])
def test_a_damaged_file_is_read_or_refused(tmp_path: Path, write, use):
    path = tmp_path / "file"
    write(path)
    sound = path.read_bytes()
    use(path)

    def attempt(case):
        path.write_bytes(damaged_bytes(sound, Random(case)))
        use(path)

    assert_only_clean_refusals(outcomes(attempt, 100 * SCALE))
