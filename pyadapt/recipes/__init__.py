"""Whole jobs made of steps."""
