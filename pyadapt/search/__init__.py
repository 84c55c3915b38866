"""Viterbi, forward-backward, beam search and lattices."""
