"""Kaldi's file formats and directory layouts, and nothing else."""
