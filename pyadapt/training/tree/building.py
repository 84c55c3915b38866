"""Build a tree from its roots: split, tie the leaves that are alike, and number them."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from pyadapt.kaldi.lang_dir import Root
from pyadapt.model.topology import Topology
from pyadapt.model.tree import PDF_CLASS_KEY, Tree, TreeBuilder
from pyadapt.runtime.arrays import Array
from pyadapt.training.tree.clustering import merges
from pyadapt.training.tree.events import ContextOptions
from pyadapt.training.tree.questions import pdf_class_questions, phone_questions
from pyadapt.training.tree.splitting import Node, split_leaves
from pyadapt.training.tree.stats import TreeStats, sum_rows


def monophone_tree(topology: Topology, phone_sets: Sequence[Sequence[int]]) -> Tree:
    """One pdf for each set of phones and pdf class."""
    roots = [Root(list(phones), shared=False, split=False) for phones in phone_sets]
    nothing = TreeStats(np.zeros((0, 2), np.int32), np.zeros((0, 1)))
    context = ContextOptions(1, 0)
    return _assemble(roots, _plant(roots, nothing, context, _class_counts(topology)), nothing, context, 0.0)


def build_tree(
    stats: TreeStats,
    context: ContextOptions,
    topology: Topology,
    roots: Sequence[Root],
    phone_sets: Sequence[Sequence[int]],
    extra_questions: Sequence[Sequence[int]],
    max_leaves: int,
    cluster_threshold: float = -1.0,
) -> Tree:
    """Leaves of one root are tied if that loses less than `cluster_threshold`; if it is negative, less than the
    smallest split gained."""
    classes = _class_counts(topology)
    about_phones = [*phone_questions(stats, context.central_position, phone_sets, classes), *extra_questions]
    questions = {PDF_CLASS_KEY: pdf_class_questions(classes)} | dict.fromkeys(
        range(context.context_width), about_phones
    )
    planted = _plant(roots, stats, context, classes)
    growing = [node for root, nodes in zip(roots, planted) if root.split for node in nodes]
    smallest_gain = split_leaves(growing, stats, questions, max_leaves - sum(map(len, planted)))
    return _assemble(roots, planted, stats, context, smallest_gain if cluster_threshold < 0 else cluster_threshold)


def leaf_moments(tree: Tree, stats: TreeStats) -> Array:
    """(pdfs, 1 + 2 D). Events for which the tree has no answer are left out."""
    pdfs = tree.lookup(stats.events[:, :-1], stats.events[:, -1])
    return sum_rows(pdfs[pdfs >= 0], stats.moments[pdfs >= 0], tree.num_pdfs)


def _class_counts(topology: Topology) -> Array:
    counts = np.zeros(max(topology.phones) + 1, np.int64)
    counts[topology.phones] = [topology.num_pdf_classes(phone) for phone in topology.phones]
    return counts


def _plant(roots: Sequence[Root], stats: TreeStats, context: ContextOptions, classes: Array) -> list[list[Node]]:
    """For each root, one node if it is shared, and otherwise one for each pdf class."""
    planted = []
    for root in roots:
        rows = np.flatnonzero(np.isin(stats.events[:, context.central_position], root.phones))
        by_class = (rows[stats.events[rows, -1] == each] for each in range(classes[root.phones].max()))
        planted.append([Node(rows)] if root.shared else [Node(share) for share in by_class])
    return planted


def _assemble(
    roots: Sequence[Root], planted: list[list[Node]], stats: TreeStats, context: ContextOptions, threshold: float
) -> Tree:
    builder, pdfs = TreeBuilder(), count()
    tops = []
    for root, nodes in zip(roots, planted):
        built = [_add_subtree(builder, node, stats, threshold, pdfs) for node in nodes]
        tops.append(built[0] if root.shared else builder.table(PDF_CLASS_KEY, built))
    top = _choose_root(builder, [root.phones for root in roots], tops, context.central_position)
    return builder.build(top, context.context_width, context.central_position)


def _add_subtree(builder: TreeBuilder, top: Node, stats: TreeStats, threshold: float, pdfs: Iterator[int]) -> int:
    nodes = top.descendants()
    leaves = [node for node in nodes if not node.children]
    cluster_of = np.arange(len(leaves))
    if len(leaves) > 1:
        for kept, absorbed in merges(np.array([stats.moments[leaf.rows].sum(axis=0) for leaf in leaves]), threshold):
            cluster_of[cluster_of == absorbed] = kept
    pdf_of_cluster = dict(zip(np.unique(cluster_of), pdfs))
    built = {leaf: builder.leaf(pdf_of_cluster[cluster]) for leaf, cluster in zip(leaves, cluster_of)}
    for node in reversed(nodes):
        if node.children:
            built[node] = builder.split(node.key, node.yes_values, *(built[child] for child in node.children))
    return built[top]


def _choose_root(builder: TreeBuilder, phone_sets: list[list[int]], tops: list[int], position: int) -> int:
    """Halve the sets again and again. A table by phone would repeat each subtree in Kaldi's file."""
    if len(tops) == 1:
        return tops[0]
    half = len(tops) // 2
    yes = _choose_root(builder, phone_sets[:half], tops[:half], position)
    no = _choose_root(builder, phone_sets[half:], tops[half:], position)
    return builder.split(position, [phone for phones in phone_sets[:half] for phone in phones], yes, no)
