"""Numerical routines that several methods share. They need only NumPy and SciPy."""

from ppcheck._numerics._binomial import clopper_pearson

__all__ = ["clopper_pearson"]
