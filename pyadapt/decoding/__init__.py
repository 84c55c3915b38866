"""Graphs, Gaussian scoring, alignment, beam search and lattices."""
