"""Searches of the graph of one transcript."""
