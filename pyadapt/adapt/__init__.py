"""Estimators that adapt a model to a speaker or an environment."""
