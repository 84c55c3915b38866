"""Estimators of acoustic models."""
