"""The questions that a decision tree may ask, found by clustering phones."""

from collections.abc import Sequence

import numpy as np

from pyadapt.runtime.arrays import Array
from pyadapt.training.tree.clustering import merges
from pyadapt.training.tree.stats import TreeStats, sum_rows


def phone_questions(
    stats: TreeStats, position: int, phone_sets: Sequence[Sequence[int]], pdf_classes: Array
) -> list[list[int]]:
    """Each set of phones, and each cluster of sets on the way to one. Phones are compared by their middle state.

    `position` is that of the central phone in a window; `pdf_classes` (phones + 1,) counts each phone's classes."""
    phones = stats.events[:, position]
    middle = stats.events[:, -1] == pdf_classes[phones] // 2
    by_phone = sum_rows(phones[middle], stats.moments[middle], len(pdf_classes))
    clusters = [sorted(phones) for phones in phone_sets]
    questions = list(clusters)
    for kept, absorbed in merges(np.array([by_phone[cluster].sum(axis=0) for cluster in clusters])):
        clusters[kept] = sorted(clusters[kept] + clusters[absorbed])
        questions.append(clusters[kept])
    return questions


def pdf_class_questions(pdf_classes: Array) -> list[list[int]]:
    """Whether a state is among the first n of its phone."""
    return [list(range(count)) for count in range(1, pdf_classes.max())]
