"""Do two binomial samples share one probability? Berger and Boos (1994), example 2."""

from collections.abc import Hashable, Mapping
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from scipy import special, stats

from ppcheck import _validate, berger_boos, hodges_lehmann
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    EXACT,
    EXACT_BERGER_BOOS,
    Analysis,
    Bounds,
    Draws,
    ExpectedPvalue,
    Reals,
    Reported,
    Row,
    averaged,
    curve_along,
    estimate_and_set,
    interpolated,
    maximised_rows,
    oriented,
)
from ppcheck.nulls._estimate import Estimate
from ppcheck.nulls._normal_samples import expected_pvalue, t_tail
from ppcheck.nulls._parametric_null import ParametricNull
from ppcheck.nulls._priors import Parameter, Priors

_REPLICATES = 20


class TwoBinomials(ParametricNull):
    """Two independent binomial counts have the same probability of success, `p`.

    A tolerance is on the log odds ratio of the first group to the second: ``np.log(1.25)`` allows
    odds ratios from 0.8 to 1.25.

    Parameters
    ----------
    k1, n1, k2, n2 : int
        The successes and the trials of each group.
    statistic : {"pooled_z", "unpooled_z", "boschloo", "difference"}
        The discrepancy, as in `ppcheck.berger_boos.two_binomials`.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that the first group has the higher probability.
    priors : dict, optional
        A prior for "p", such as ``pm.Beta.dist(0.5, 0.5)``, or a function that takes the name and
        declares the variable. The default is uniform.

    Examples
    --------
    >>> import ppcheck
    >>> null = ppcheck.nulls.TwoBinomials(14, 47, 48, 283)
    >>> null.model.free_RVs, null.model.observed_RVs
    ([p], [k1, k2])
    >>> print(f"{ppcheck.compare(null).summary().pvalue.supremum:.5f}")
    0.06114
    """

    _departure_name = "log_odds_ratio"
    _departure_words = "the log odds ratio"
    _departure_ratio = "odds ratio"

    def __init__(
        self,
        k1: int,
        n1: int,
        k2: int,
        n2: int,
        *,
        statistic: str = "pooled_z",
        alternative: Alternative = "two-sided",
        priors: Priors = None,
    ) -> None:
        k1, k2 = _validate.count(k1, "k1"), _validate.count(k2, "k2")
        n1, n2 = _validate.count(n1, "n1", minimum=1), _validate.count(n2, "n2", minimum=1)
        self._table, self.statistic = (k1, n1, k2, n2), statistic
        self._berger_boos = partial(
            berger_boos.two_binomials, *self._table, statistic, alternative=alternative
        )
        # This also refuses an impossible table, before any model is built.
        self._supremum = self._berger_boos(beta=0)
        self.title = f"Are two proportions equal? They are {k1:,}/{n1:,} and {k2:,}/{n2:,}"
        super().__init__([Parameter("p", "probability")], alternative, priors)

    def _probabilities(
        self, p: Reals, log_odds_ratio: Reals, math: ModuleType
    ) -> tuple[Reals, Reals]:
        """`p` lies between the two, weighted by the sizes on the scale of log odds."""
        _, n1, _, n2 = self._table
        logit = math.log(p) - math.log1p(-p)
        shares = np.array([n2, -n1]) / (n1 + n2)
        first, second = (1 / (1 + math.exp(-logit - share * log_odds_ratio)) for share in shares)
        return first, second

    def _observe(
        self, values: Mapping[str, TensorVariable], departure: TensorVariable | None
    ) -> None:
        p1 = p2 = values["p"]
        if departure is not None:
            p1, p2 = self._probabilities(values["p"], departure, pt)
            p1, p2 = pm.Deterministic("p1", p1), pm.Deterministic("p2", p2)
        k1, n1, k2, n2 = self._table
        pm.Binomial("k1", n1, p1, observed=pm.Data("k1_data", k1))
        pm.Binomial("k2", n2, p2, observed=pm.Data("k2_data", k2))

    def _starts(self, departure: float) -> list[dict[str, float]]:
        k1, n1, k2, n2 = self._table
        return [{"p": (k1 + k2 + 1) / (n1 + n2 + 2)}]

    def _analyse(self, draws: Draws, beta: float, rng: np.random.Generator) -> Analysis:
        k1, n1, k2, n2 = self._table
        test, p = self._berger_boos(beta=beta), draws["p"]
        logits = np.clip(special.logit(p), -700, 36)
        conditional = interpolated(lambda logit: test.pvalue_at(special.expit(logit)), logits)
        fisher = stats.fisher_exact([[k1, n1 - k1], [k2, n2 - k2]], self.alternative).pvalue
        # Where a margin is empty there is one possible table, and nothing to approximate.
        z_test = 1.0
        if 0 < k1 + k2 < n1 + n2:
            z_test = t_tail(float(_score(k1, n1, k2, n2, 0.0)), np.inf, self.alternative)
        rows = {
            "posterior_predictive": averaged(conditional, self.statistic),
            "classical": Row(fisher, 0.0, EXACT, "Fisher's test"),
            **maximised_rows("p", test, self._supremum, EXACT),
            "z_test": Row(z_test, 0.0, ASYMPTOTIC, "pooled z-test"),
        }
        # Spikes near 0 and 1 are what set the supremum apart, so the curve spans all of p.
        whole = np.append(np.sin(np.linspace(0, np.pi / 2, 401)) ** 2, self._supremum.maximizer)
        curve = partial(
            curve_along,
            *("p", test.pvalue_at, p, *estimate_and_set(test)),
            also=np.append(whole, test.maximizer),
            limits=(0.0, 1.0),
        )
        return Analysis(conditional, rows, curve)

    def _expected_pvalue(self, rows: Mapping[str, Row]) -> ExpectedPvalue | None:
        return expected_pvalue("z_test", rows["z_test"].pvalue, np.inf, self.alternative)

    def _interval_pvalues(self, draws: Draws, centre: float, rng: np.random.Generator) -> Floats:
        k1, n1, k2, n2 = self._table
        shape = (_REPLICATES, *draws["p"].shape)
        first, second = rng.binomial(n1, draws["p1"], shape), rng.binomial(n2, draws["p2"], shape)
        scores = _score(first, n1, second, n2, centre), _score(k1, n1, k2, n2, centre)
        replicated, observed = (oriented(score, self.alternative) for score in scores)
        return (replicated >= observed - 1e-10 * (1 + abs(observed))).mean(axis=0)

    def _hodges_lehmann(self, bounds: Bounds) -> hodges_lehmann.Result:
        return hodges_lehmann.odds_ratio(*self._table, tuple(np.exp(bounds)))

    def _hodges_lehmann_words(self) -> tuple[str, str]:
        return EXACT, "given the margins"

    def _answer(self) -> tuple[Estimate | None, Reported]:
        k1, n1, k2, n2 = self._table
        cells = k1, n1 - k1, k2, n2 - k2
        if not 0 < k1 + k2 < n1 + n2:
            return None, EXACT_BERGER_BOOS
        with np.errstate(divide="ignore"):
            value = float(np.log(k1 * (n2 - k2) * 1.0) - np.log(k2 * (n1 - k1) * 1.0))
        estimate = Estimate(self._departure_words, value, 0.0, EXACT, "conditional", cells)
        return estimate, EXACT_BERGER_BOOS

    def _estimate(self) -> tuple[float, float]:
        k1, n1, k2, n2 = self._table
        cells = np.array([k1, n1 - k1, k2, n2 - k2]) + 0.5
        return float(np.log(cells) @ [1, -1, -1, 1]), float(np.sqrt((1 / cells).sum()))

    def _generate(
        self, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[ArrayLike, ...]:
        _, n1, _, n2 = self._table
        with np.errstate(divide="ignore", over="ignore"):
            p1, p2 = self._probabilities(np.float64(values["p"]), values["log_odds_ratio"], np)
        return rng.binomial(n1, p1), n1, rng.binomial(n2, p2), n2

    def _on(self, *data: Any) -> "TwoBinomials":
        return TwoBinomials(*data, statistic=self.statistic, alternative=self.alternative)

    def _data(self) -> tuple[Hashable, Mapping[str, float]]:
        k1, n1, k2, n2 = self._table
        return (n1, n2), {"k1_data": k1, "k2_data": k2}


def _score(k1: ArrayLike, n1: int, k2: ArrayLike, n2: int, log_odds_ratio: float) -> Floats:
    """The score statistic for an odds ratio, which is the pooled Z where that is 1."""
    total, size = np.add(k1, k2, dtype=float), n1 + n2
    if log_odds_ratio > 0:
        return -_score(k2, n2, k1, n1, -log_odds_ratio)
    # The first cell of the table with these margins and this odds ratio solves a quadratic.
    ratio = np.exp(log_odds_ratio)
    linear = n2 - total + ratio * (n1 + total)
    root = np.sqrt(linear**2 + 4 * (1 - ratio) * ratio * n1 * total)
    with np.errstate(divide="ignore", invalid="ignore"):
        cell = np.where(
            linear > 0, 2 * ratio * n1 * total / (linear + root), (root - linear) / (2 - 2 * ratio)
        )
        cells = np.maximum([cell, n1 - cell, total - cell, n2 - total + cell], 1e-300)
    return np.where((total > 0) & (total < size), (k1 - cell) * np.sqrt((1 / cells).sum(0)), 0.0)
