"""Tell a transcript's paths from those of its rivals, in a lattice or a graph."""

from collections.abc import Collection, Sequence

import numpy as np

from pyadapt.model.fst import Fst
from pyadapt.model.hypothesis import Hypothesis
from pyadapt.model.lattice import Lattice, connected_lattice
from pyadapt.runtime.arrays import Array, offsets_of
from pyadapt.runtime.kernels import kernel


def split_by_transcript(lattice: Lattice, words: Array, silent_words: Collection[int]) -> tuple[Lattice, Lattice]:
    """The paths that say `words`, and all the others. `silent_words`, such as a word for noise, say nothing."""
    if not lattice.num_arcs:
        return lattice, lattice
    spoken = [word for word in words.tolist() if word not in silent_words]
    offsets = np.searchsorted(lattice.sources, np.arange(lattice.num_states + 1)).tolist()
    end, dests, labels = lattice.num_states - 1, lattice.dests.tolist(), lattice.words.tolist()
    # A path runs through copies of the states until it strays from the transcript, and then through the originals.
    transcript_end, start = end + 1, end + 2
    copies, pending = {(0, 0): start}, [(0, 0)]
    added = []
    while pending:
        state, said = here = pending.pop()
        for arc in range(offsets[state], offsets[state + 1]):
            silent = not labels[arc] or labels[arc] in silent_words
            dest, there = dests[arc], (dests[arc], said + (not silent))
            if silent or spoken[said : said + 1] == [labels[arc]]:
                if dest == end:
                    dest = transcript_end if there[1] == len(spoken) else end
                else:
                    if there not in copies:
                        copies[there] = start + len(copies)
                        pending.append(there)
                    dest = copies[there]
            added.append((copies[here], dest, arc))
    new_sources, new_dests, originals = np.array(added).T
    arcs = np.concatenate([np.arange(lattice.num_arcs), originals])

    def paths_to(last: int) -> Lattice:
        return connected_lattice(
            start,
            last,
            sources=np.concatenate([lattice.sources, new_sources]),
            dests=np.concatenate([lattice.dests, new_dests]),
            words=lattice.words[arcs],
            graph_costs=lattice.graph_costs[arcs],
            acoustic_costs=lattice.acoustic_costs[arcs],
            tid_starts=lattice.tid_offsets[arcs],
            tid_counts=lattice.arc_frames[arcs],
            tids=lattice.tids,
        )

    return paths_to(transcript_end), paths_to(end)


def list_as_lattice(paths: Sequence[Hypothesis]) -> Lattice:
    """One arc for each path, without its words."""
    zeros = np.zeros(len(paths), np.int32)
    return Lattice(
        zeros,
        zeros + 1,
        zeros,
        np.array([path.graph_cost for path in paths], np.float32),
        np.array([path.acoustic_cost for path in paths], np.float32),
        offsets_of([len(path.alignment) for path in paths]),
        np.concatenate([path.alignment for path in paths]),
    )


def path_cost(fst: Fst, inputs: Array, outputs: Array) -> float:
    """The least cost of reading `inputs` while writing `outputs`; infinite if `fst` cannot."""
    ilabels, olabels, costs, dests = (fst.arcs[field] for field in ("ilabel", "olabel", "cost", "dest"))
    labels = inputs.astype(np.int32), outputs.astype(np.int32)
    return _path_cost(fst.start, fst.offsets, ilabels, olabels, costs, dests, fst.final_costs, *labels)


@kernel
def _path_cost(
    start: int,
    offsets: Array,
    ilabels: Array,
    olabels: Array,
    costs: Array,
    dests: Array,
    final_costs: Array,
    inputs: Array,
    outputs: Array,
) -> float:
    radix, best = len(outputs) + 1, np.inf
    tokens = {start * radix: 0.0}  # by state and count of outputs written
    for at in range(len(inputs) + 1):
        following = {start * radix: 0.0}
        following.clear()
        # The depth bounds the walk round a cycle of empty arcs whose cost is negative.
        pending = [(token, 0) for token in tokens]
        while pending:
            token, depth = pending.pop()
            state, written = divmod(token, radix)
            if at == len(inputs) and written == len(outputs):
                best = min(best, tokens[token] + final_costs[state])
            for arc in range(offsets[state], offsets[state + 1]):
                if olabels[arc] and (written == len(outputs) or olabels[arc] != outputs[written]):
                    continue
                reached, cost = dests[arc] * radix + written + (olabels[arc] != 0), tokens[token] + costs[arc]
                if not ilabels[arc]:
                    if depth < len(final_costs) * radix and (reached not in tokens or cost < tokens[reached]):
                        tokens[reached] = cost
                        pending.append((reached, depth + 1))
                elif at < len(inputs) and ilabels[arc] == inputs[at]:
                    following[reached] = min(following[reached], cost) if reached in following else cost
        tokens = following
    return best
