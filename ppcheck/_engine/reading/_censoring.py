"""Censoring limits that are known only for the rows that were censored.

Bambi, and many hand-written survival models, give a row with an event an infinite limit. The fit
is right, but replicates of those rows would never be censored.
"""

from collections.abc import Iterator

import numpy as np
import pymc as pm
from pymc.distributions.censored import CensoredRV
from pytensor.graph.traversal import ancestors

from ppcheck._engine.graph import evaluate, is_random
from ppcheck._engine.pymc_versions import replace_observed

# A limit this many times as large as any of the data stands for infinity.
_OUT_OF_REACH = 100
_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


def complete_limits(model: pm.Model) -> Iterator[tuple[str, float | None]]:
    """Give every row of a private view a limit. The density of the data stays as it was.

    Yields each variable changed, with the limit that all rows share, or None if it was estimated.
    """
    for rv in list(model.observed_RVs):
        value = model.rvs_to_values[rv]
        if not isinstance(rv.owner.op, CensoredRV) or is_random(value):
            continue
        (base, *limits), data, found = rv.owner.inputs, evaluate([value])[0][0], []
        for side, sign in enumerate((-1, 1)):
            if not set(model.basic_RVs).isdisjoint(ancestors([limits[side]])):
                continue
            given = np.broadcast_to(evaluate([limits[side]])[0][0], data.shape)
            if _says_nothing(sign * given, sign * data):
                censored = given == data
                limits[side] = sign * _limits(sign * 1.0 * data, censored)
                found.append(np.unique(limits[side]))
        if found:
            replace_observed(model, rv, pm.Censored.dist(base, *limits), value)
            yield rv.name, float(found[-1][0]) if all(len(x) == 1 for x in found) else None


def _says_nothing(limits: np.ndarray, data: np.ndarray) -> bool:
    """Whether the uncensored rows' upper limits are mere placeholders."""
    censored = limits == data
    if censored.all() or not censored.any():
        return False
    others, events = limits[~censored], data[~censored]
    if (others > _OUT_OF_REACH * np.abs(data).max()).all():
        return True
    follow_the_data = np.ptp(others - events) < 1e-9 * np.ptp(events)
    return bool(len(events) > 2 and follow_the_data)


def _limits(data: np.ndarray, censored: np.ndarray) -> np.ndarray:
    """For each event, a later time from the Kaplan-Meier estimate of the censoring times.

    This is the conditional bootstrap of Davison and Hinkley (1997, section 3.5). If the study
    ended for all at once, every row gets that time.
    """
    times, counts = np.unique(data[censored], return_counts=True)
    # An event at a censoring time came first, and so was not at risk of being censored.
    at_risk = counts + data.size - np.searchsorted(np.sort(data, axis=None), times, "right")
    survival = np.cumprod([1, *(1 - counts / at_risk)])
    passed = np.searchsorted(times, data, "right")
    # Evenly spread shares, so that the limits need no seed.
    shares = (np.arange(1, data.size + 1) * _GOLDEN_RATIO % 1).reshape(data.shape)
    chosen = np.searchsorted(-survival, -survival[passed] * shares, "right") - 1
    return np.where(censored, data, np.append(times, np.inf)[np.maximum(chosen, passed)])
