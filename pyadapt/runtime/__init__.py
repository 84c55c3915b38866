"""Errors, text, safe output and jobs: nothing about speech."""
