"""Corpora that recipes download or generate."""
