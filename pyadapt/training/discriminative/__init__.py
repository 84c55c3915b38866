"""Criteria that set a transcript against its competing hypotheses."""
