"""The phonetic decision tree: from a window of phones and a pdf class to a pdf."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import kernel

LEAF, SPLIT, TABLE = 0, 1, 2
NO_NODE = -1
PDF_CLASS_KEY = -1  # other keys are positions in the window


@dataclass(frozen=True)
class Tree:
    context_width: int
    central_position: int
    root: int
    kinds: Array  # (nodes,)
    keys: Array  # (nodes,): what a split or table asks about; a leaf's pdf
    child_offsets: Array  # (nodes + 1,) into `children`: a split has yes and no, a table one child for each value
    children: Array
    value_offsets: Array  # (nodes + 1,) into `values`: a split's sorted values that mean yes
    values: Array

    @property
    def num_pdfs(self) -> int:
        return int(self.keys[self.kinds == LEAF].max(initial=-1)) + 1

    def children_of(self, node: int) -> list[int]:
        return self.children[self.child_offsets[node] : self.child_offsets[node + 1]].tolist()

    def yes_values(self, node: int) -> Array:
        return self.values[self.value_offsets[node] : self.value_offsets[node + 1]]

    def lookup(self, windows: Array, pdf_classes: Array) -> Array:
        """(n, context_width) phones, 0 past an utterance's ends, and (n,) classes -> (n,) pdfs, -1 for no answer."""
        if windows.shape != (len(pdf_classes), self.context_width):
            raise ValueError(f"windows of shape {windows.shape} do not fit a tree of width {self.context_width}")
        events = np.column_stack([windows, pdf_classes]).astype(np.int32)  # so that key -1 is the class
        return _descend(
            events, self.root, self.kinds, self.keys, self.child_offsets, self.children, self.value_offsets, self.values
        )

    def possible_pdfs(self, phone: int, pdf_class: int) -> Iterator[int]:
        """The pdfs of this phone and class in any context. A pdf may repeat."""
        known = {self.central_position: phone, PDF_CLASS_KEY: pdf_class}
        pending = [self.root]
        while pending:
            node = pending.pop()
            if node == NO_NODE:
                continue
            key, children = int(self.keys[node]), self.children_of(node)
            if self.kinds[node] == LEAF:
                yield key
            elif key not in known:
                pending += children
            elif self.kinds[node] == SPLIT:
                pending.append(children[0] if known[key] in self.yes_values(node).tolist() else children[1])
            else:
                pending += children[known[key] : known[key] + 1]


class TreeBuilder:
    """Adds nodes children first. Each method returns the new node."""

    def __init__(self) -> None:
        self._nodes: list[tuple[int, int, list[int], list[int]]] = []

    def _add(self, kind: int, key: int, children: Sequence[int], values: Sequence[int]) -> int:
        self._nodes.append((kind, key, list(children), sorted(set(values))))
        return len(self._nodes) - 1

    def leaf(self, pdf: int) -> int:
        return self._add(LEAF, pdf, (), ())

    def split(self, key: int, yes_values: Sequence[int], yes: int, no: int) -> int:
        return self._add(SPLIT, key, (yes, no), yes_values)

    def table(self, key: int, children: Sequence[int]) -> int:
        return self._add(TABLE, key, children, ())

    def build(self, root: int, context_width: int, central_position: int) -> Tree:
        kinds, keys, children, values = zip(*self._nodes)
        packed = []
        for lists in (children, values):
            packed += [
                offsets_of([len(each) for each in lists]),
                np.array([x for each in lists for x in each], np.int32),
            ]
        return Tree(context_width, central_position, root, np.array(kinds, np.int32), np.array(keys, np.int32), *packed)


@kernel
def _descend(
    events: Array,
    root: int,
    kinds: Array,
    keys: Array,
    child_offsets: Array,
    children: Array,
    value_offsets: Array,
    values: Array,
) -> Array:
    pdfs = np.empty(len(events), np.int32)
    for row in range(len(events)):
        node = root
        while node != NO_NODE and kinds[node] != LEAF:
            branch = value = events[row, keys[node]]
            if kinds[node] == SPLIT:
                branch = 1
                for at in range(value_offsets[node], value_offsets[node + 1]):
                    if values[at] == value:
                        branch = 0
                        break
            in_table = 0 <= branch < child_offsets[node + 1] - child_offsets[node]
            node = children[child_offsets[node] + branch] if in_table else NO_NODE
        pdfs[row] = -1 if node == NO_NODE else keys[node]
    return pdfs
