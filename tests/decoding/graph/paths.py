"""Slow and plain ways to read paths off a transducer, and small dictionaries to build them from."""

import math

import numpy as np

DICTIONARY = {
    "silence_phones.txt": "sil\nspn\n",
    "optional_silence.txt": "sil\n",
    "nonsilence_phones.txt": "a\nb\nc1 c2\n",
    # A homophone, a prefix, two pronunciations, and a word that sounds like a pause.
    "lexicon.txt": "<unk> spn\nab a b\nAB a b\nabc a b c1\nabc a c2\nça a\npause sil\n",
}


def write_dictionary(folder, **changes):
    """A change of None leaves that file out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (DICTIONARY | {f"{name}.txt": text for name, text in changes.items()}).items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


def arcs_of(fst, state):
    return fst.arcs[fst.offsets[state] : fst.offsets[state + 1]].tolist()


def readings(fst, labels, silent=(0,)):
    """Each output for this input, with its cheapest cost. Input labels in `silent` read nothing."""

    def closure(tokens):
        pending = list(tokens)
        while pending:
            state, words = key = pending.pop()
            for ilabel, olabel, cost, dest in arcs_of(fst, state):
                reached = dest, words + (olabel,) * bool(olabel)
                if ilabel in silent and tokens[key] + cost < tokens.get(reached, math.inf):
                    tokens[reached] = tokens[key] + cost
                    pending.append(reached)
        return tokens

    tokens = closure({(fst.start, ()): 0.0})
    for label in labels:
        following = {}
        for (state, words), so_far in tokens.items():
            for ilabel, olabel, cost, dest in arcs_of(fst, state):
                if ilabel == label:
                    key = dest, words + (olabel,) * bool(olabel)
                    following[key] = min(following.get(key, math.inf), so_far + cost)
        tokens = closure(following)
    found = {}
    for (state, words), cost in tokens.items():
        if np.isfinite(fst.final_costs[state]):
            found[words] = min(found.get(words, math.inf), cost + float(fst.final_costs[state]))
    return found


def random_input(fst, rng):
    state, labels = fst.start, []
    while not (np.isfinite(fst.final_costs[state]) and (rng.random() < 0.7 or not arcs_of(fst, state))):
        arcs = arcs_of(fst, state)
        label, _, _, state = arcs[rng.integers(len(arcs))]
        labels += [label] * bool(label)
    return labels


def assert_equivalent(ours, theirs, tolerance, samples=15):
    rng = np.random.default_rng(0)
    for source in [ours, theirs] * samples:
        labels = random_input(source, rng)
        found, expected = readings(ours, labels), readings(theirs, labels)
        assert found.keys() == expected.keys()
        assert all(abs(found[words] - expected[words]) < tolerance for words in found)
