"""Corpora to and from Lhotse manifests and data directories; noise and generated speech."""
