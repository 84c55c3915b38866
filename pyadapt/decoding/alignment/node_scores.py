"""Log-likelihoods of the nodes that a search of a training graph has reached, computed on demand."""

from typing import NamedTuple

import numpy as np

from pyadapt.decoding.likelihoods import (
    BLOCK,
    ScoringTables,
    check_dimension,
    frame_blocks,
    score_block,
    scoring_tables,
)
from pyadapt.model.gmm import Gmms
from pyadapt.model.training_graph import TrainingGraph
from pyadapt.runtime.arrays import Array
from pyadapt.runtime.kernels import bare_kernel


class NodeScores(NamedTuple):
    tables: ScoringTables
    blocks: Array
    pdfs: Array  # (nodes,)
    block_of: Array  # (P,): the block of frames that each row of `cache` is for
    cache: Array  # (P, BLOCK) float32


def node_scores(gmms: Gmms, graph: TrainingGraph, features: Array) -> NodeScores:
    check_dimension(gmms, features)
    if graph.pdfs.max() >= gmms.num_pdfs:
        raise ValueError(f"the graph has pdfs that a model of {gmms.num_pdfs} lacks")
    cache = np.empty((gmms.num_pdfs, BLOCK), np.float32)
    return NodeScores(scoring_tables(gmms), frame_blocks(features), graph.pdfs, np.full(gmms.num_pdfs, -1), cache)


@bare_kernel
def score_nodes(scores: NodeScores, frame: int, nodes: Array, count: int, out: Array) -> None:
    """Write the log-likelihood of `frame` under each of `nodes[:count]` to `out[:count]`."""
    tables, blocks, pdfs, block_of, cache = scores
    block, element = divmod(frame, BLOCK)
    for index in range(count):
        pdf = pdfs[nodes[index]]
        if block_of[pdf] != block:
            score_block(tables, blocks, block, pdf, cache)
            block_of[pdf] = block
        out[index] = cache[pdf, element]
