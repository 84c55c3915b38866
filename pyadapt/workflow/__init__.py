"""Passes over a corpus: they read directories, run jobs and call the library."""
