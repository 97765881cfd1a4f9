"""From per-draw values to tail probabilities, with ties included, and their Monte Carlo error."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ppcheck._validate import Floats
from ppcheck._warnings import silenced


class Values(NamedTuple):
    """D(y, theta) and D(y_rep, theta), each of shape (chain, draw, row)."""

    observed: Floats
    replicated: Floats


class Tails(NamedTuple):
    """For each row, of shape (2, row): first that the data are high, then that they are low."""

    # The share of replicates at least as extreme. The first is ppp.
    shares: Floats
    # The mean difference in standard deviations, which still orders data once a share is 0.
    scores: Floats


def rounding(values: Values) -> Floats:
    """The same numbers summed in another order differ by this much, and are a tie."""
    ordered = np.sort(values.replicated.reshape(-1, values.replicated.shape[-1]), axis=0)
    spread = ordered[-1 - len(ordered) // 20] - ordered[len(ordered) // 20]
    return 64 * np.finfo(float).eps * np.abs(values.observed) + 1e-11 * spread


def exceedances(values: Values, margin: Floats | float = 0.0) -> np.ndarray:
    """Whether each replicate is as high, and as low, as the data, of shape (2, chain, draw, row).

    `margin` is the difference that does not count, of shape (2, row).
    """
    (observed, replicated), tie = values, rounding(values)
    high, low = np.broadcast_to(margin, (2, observed.shape[-1]))
    difference = observed - replicated
    return np.stack([difference <= tie + high, -difference <= tie + low])


def tails(values: Values, margin: Floats | float = 0.0) -> Tails:
    difference = values.observed - values.replicated
    mean, spread = difference.mean(axis=(0, 1)), difference.std(axis=(0, 1))
    with np.errstate(all="ignore"):
        scores = np.nan_to_num((np.stack([mean, -mean]) - margin) / spread, posinf=1e9, neginf=-1e9)
    return Tails(exceedances(values, margin).mean(axis=(1, 2)), scores)


def effective_size(draws: np.ndarray) -> Floats:
    """The effective sample size of the mean of (chain, draw, row), at most the number of draws."""
    import arviz as az

    total = draws.shape[0] * draws.shape[1]
    if draws.shape[1] < 8:
        return np.full(draws.shape[-1], float(total))
    dataset = xr.Dataset({"x": (("chain", "draw", "row"), np.asarray(draws, dtype=float))})
    with silenced():
        sizes = az.ess(dataset, method="mean")["x"].to_numpy()
    return np.clip(np.nan_to_num(sizes, nan=total), 1, total)


def monte_carlo_error(values: Values) -> Floats:
    """The standard error of ppp. It is not zero when no replicate, or every one, was as high."""
    high = exceedances(values)[0]
    total, hits = high[..., 0].size, high.sum(axis=(0, 1))
    # A constant indicator says nothing of the autocorrelation, but the differences do.
    difference = values.observed - values.replicated
    spread = difference.std(axis=(0, 1))
    size = effective_size(np.where(hits % total, high, difference / np.where(spread, spread, 1)))
    share = (hits / total * size + 1) / (size + 2)
    return np.sqrt(share * (1 - share) / size)


def meng_bound(ppp: Floats, draws: int) -> Floats:
    """Twice ppp, which is a valid p-value under the prior predictive (Meng, 1994, 5.6)."""
    return np.minimum(2 * (ppp * draws + 1) / (draws + 1), 1)


def holm(pvalues: Floats) -> Floats:
    """Adjust for the number of checks, whatever their dependence."""
    order, adjusted = np.argsort(pvalues), np.empty_like(pvalues)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)
