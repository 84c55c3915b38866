"""Probabilities of pronunciations, and of silence around them, from counts.

Chen, Xu, Wu, Povey and Khudanpur, "Pronunciation and silence probability modeling for ASR", Interspeech 2015.
Smoothing and rounding are those of Kaldi's recipes, so that either gives the same lexicon.
"""

from collections import defaultdict
from dataclasses import replace

from pyadapt.kaldi.dict_dir import Dictionary, Pronunciation, SentenceSilence
from pyadapt.kaldi.pron_counts import END, START, PronunciationCounts, Spoken

_PRONUNCIATION_PRIOR = 1.0  # the paper's lambda 1
_SILENCE_PRIOR = 2.0  # lambda 2
_CORRECTION_PRIOR = 2.0  # lambda 3
_UNSEEN = [0.0] * 4


def with_probabilities(dictionary: Dictionary, counts: PronunciationCounts, max_normalize: bool = True) -> Dictionary:
    """Silence is modelled too if `counts` has neighbours. With `max_normalize`, each word's commonest pronunciation
    gets 1, so that a word loses nothing by having several."""
    weights: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
    for entry in dictionary.lexicon:
        weights[entry.word][entry.phones] = counts.spoken.get((entry.word, *entry.phones), 0) + _PRONUNCIATION_PRIOR
    lexicon = []
    for word, own in sorted(weights.items()):
        whole = max(own.values()) if max_normalize else sum(own.values())
        lexicon += [
            Pronunciation(word, phones, own[phones] / whole) for phones in sorted(own, key=lambda p: (own[p], p))
        ]
    dictionary = replace(dictionary, lexicon=lexicon, sentence_silence=None)
    return _with_silence(dictionary, counts) if counts.neighbours else dictionary


def overall_silence(counts: PronunciationCounts) -> float:
    """P(s): the share of gaps between words, and at a sentence's ends, that have a pause."""
    silence, speech = (sum(four[side] for four in counts.neighbours.values()) for side in (0, 1))
    return _probability(silence / max(silence + speech, 1))


def _with_silence(dictionary: Dictionary, counts: PronunciationCounts) -> Dictionary:
    overall = overall_silence(counts)

    def silence_after(spoken: Spoken) -> float:
        """P(s_r | w) = (C(w s) + lambda2 P(s)) / (C(w) + lambda2)"""
        silence, speech = counts.neighbours.get(spoken, _UNSEEN)[2:]
        return _probability((silence + _SILENCE_PRIOR * overall) / (silence + speech + _SILENCE_PRIOR))

    # The pauses before w that its left neighbours predict: sum over v of C(v * w) P(s_r | v). Kaldi counts none
    # after the start of a sentence.
    predicted: dict[Spoken, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for (left, right), count in counts.pairs.items():
        share = 0.0 if left == START else silence_after(left)
        predicted[right][0] += count * share
        predicted[right][1] += count * (1 - share)

    def corrections(spoken: Spoken) -> list[float]:
        """F(s_l | w) and F(n_l | w) = (seen + lambda3) / (predicted + lambda3)"""
        seen = counts.neighbours.get(spoken, _UNSEEN)[:2]
        return [(ours + _CORRECTION_PRIOR) / (mean + _CORRECTION_PRIOR) for ours, mean in zip(seen, predicted[spoken])]

    lexicon = []
    for entry in dictionary.lexicon:
        spoken = (entry.word, *entry.phones)
        factors = (max(round(factor, 2), 0.01) for factor in corrections(spoken))
        lexicon.append(Pronunciation(entry.word, entry.phones, entry.probability, silence_after(spoken), *factors))
    return replace(
        dictionary, lexicon=lexicon, sentence_silence=SentenceSilence(silence_after(START), *corrections(END))
    )


def _probability(share: float) -> float:
    return min(max(round(share, 2), 0.01), 0.99)
