"""Posterior predictive checks: read a model, stream replicates, compare, calibrate."""

__all__: list[str] = []
