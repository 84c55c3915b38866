import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.decoding.graph.grammar import grammar_fst, usable_ngrams
from pyadapt.decoding.graph.ngram import estimate_ngrams
from pyadapt.kaldi.arpa import read_arpa, write_arpa
from tests.decoding.graph.paths import readings

VOCABULARY = ["a", "b", "ç", "unseen"]
WORDS = {word: number for number, word in enumerate(["<eps>", *VOCABULARY, "#0"])}
texts = st.lists(st.lists(st.sampled_from(VOCABULARY[:3]), max_size=5), min_size=1, max_size=8)


def probability(ngrams, history, word):
    history = history[max(len(history) - len(ngrams) + 1, 0) :]
    if listed := ngrams[len(history)].get((*history, word)):
        return 10 ** listed[0]
    return 10 ** ngrams[len(history) - 1].get(history, (0, 0))[1] * probability(ngrams, history[1:], word)


@given(texts, st.integers(1, 4))
def test_every_history_has_a_distribution_that_survives_the_file(tmp_path, sentences, order):
    write_arpa(tmp_path / "lm.gz", estimate_ngrams(sentences, VOCABULARY, order))
    ngrams = read_arpa(tmp_path / "lm.gz")
    for history in [("unseen", "a"), *(ngram for table in ngrams for ngram in table)]:
        shares = [probability(ngrams, history, word) for word in [*VOCABULARY, "</s>"]]
        assert min(shares) > 0
        assert sum(shares) == pytest.approx(1, abs=1e-5)


def test_lower_orders_count_neighbours_and_not_occurrences():
    ngrams = estimate_ngrams([["san", "francisco"]] * 9 + [["a", "dog"], ["the", "dog"]], [], 2)
    assert ngrams[0]["dog",][0] > ngrams[0]["francisco",][0]


@given(texts, st.integers(1, 3))
def test_grammar_gives_a_sentence_its_probability(sentences, order):
    ngrams = estimate_ngrams(sentences, VOCABULARY, order)
    grammar = grammar_fst(usable_ngrams(ngrams, WORDS), WORDS)
    for sentence in sentences[0], ["unseen"]:
        words = ("<s>", *sentence, "</s>")
        expected = -sum(math.log(probability(ngrams, words[:at], words[at])) for at in range(1, len(words)))
        (cost,) = readings(grammar, [WORDS[word] for word in sentence], silent=(0, WORDS["#0"])).values()
        # A path may also back off where it need not, which in rare cases is cheaper.
        assert cost == pytest.approx(expected, abs=1e-3) or (order == 3 and cost < expected)
