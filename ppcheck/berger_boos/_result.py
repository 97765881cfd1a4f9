"""The result that every Berger-Boos test returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._output import Plot, Tabulated
from ppcheck._storable import Replayable, storable
from ppcheck._validate import Floats, Values, unwrap

_MEANINGS = {
    "exact": "Exact: valid at any sample size. The error bounds how far the p-value is too high.",
    "Monte Carlo": "Monte Carlo: valid at any sample size. The error is one standard error.",
    "approximate": "Approximate: a search can miss a narrow peak, so the error is an estimate.",
}


@storable
class Interval(NamedTuple):
    """A closed interval."""

    low: Values
    high: Values


@storable
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BergerBoosResult(Replayable, Tabulated):
    """A p-value maximised over a confidence set for the nuisance parameter ``theta``.

    For an array of tables, the numbers are arrays of the same shape.

    Attributes
    ----------
    statistic : float or None
        The observed test statistic, with its sign. None for `maximize`.
    maximum : float
        The supremum of ``p(theta)`` over the confidence set.
    maximizer : float
        A ``theta`` at which the maximum is reached, or the limit in which it is.
    error : float
        If exact, the true p-value lies between ``pvalue - error`` and ``pvalue``. If Monte Carlo,
        one standard error. If approximate, an estimate.
    guarantee : {"exact", "Monte Carlo", "approximate"}
    confidence_set : (low, high)
        The set that was searched. For a box, one such pair a dimension.
    estimate : float or None
        A point estimate of ``theta``. The plug-in p-value is ``pvalue_at(estimate)``.
    beta : float
        One minus the level of the confidence set.
    alternative : str or None
    method, nuisance : str
        The test, and what ``theta`` is, in words.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> result = berger_boos.two_binomials(14, 47, 48, 283)
    >>> round(result.maximum, 4), round(result.pvalue, 4), result.guarantee
    (0.0368, 0.0378, 'exact')
    """

    statistic: Values | None
    maximum: Values
    maximizer: Values
    error: Values
    guarantee: str
    confidence_set: Interval | tuple[Interval, ...]
    estimate: Values | None
    beta: float
    alternative: str | None
    method: str
    nuisance: str
    _curve: Callable[[Floats], Floats] = field(repr=False)

    @property
    def pvalue(self) -> Values:
        """The Berger-Boos p-value, ``min(1, beta + maximum)``."""
        return unwrap(np.minimum(1.0, self.beta + self.maximum))

    @property
    def mcse(self) -> Values:
        """The Monte Carlo standard error of `pvalue`: `error` if it was simulated, or else 0."""
        return self.error * (self.guarantee == "Monte Carlo")

    @overload
    def pvalue_at(self, theta: Floats) -> Floats: ...
    @overload
    def pvalue_at(self, theta: ArrayLike) -> Values: ...
    def pvalue_at(self, theta: ArrayLike) -> Values:
        """Return the p-value that would hold if the nuisance parameter were known.

        Parameters
        ----------
        theta : array_like
            Values of the nuisance parameter, inside the confidence set or not. They broadcast
            against an array of tables. For a box, the last axis holds the dimensions.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from ppcheck import berger_boos
        >>> berger_boos.two_binomials(14, 47, 48, 283).pvalue_at([0.003, 0.188]).round(4)
        array([0.0596, 0.0367])
        """
        values = self._curve(_validate.numbers(theta, "theta", infinite=True))
        return unwrap(np.clip(values, 0.0, 1.0))

    def _figures(self) -> Iterable[Plot]:
        from ppcheck.berger_boos.plots import report_plots

        return report_plots(self)

    def _title(self) -> str:
        return ", ".join(filter(None, [self.method, self.alternative]))

    def _values(self) -> dict[str, Values]:
        values = {} if self.statistic is None else {"statistic": self.statistic}
        values |= {"pvalue": self.pvalue, "error": self.error}
        if isinstance(self.confidence_set, Interval):
            sides = {"": (*self.confidence_set, self.maximizer)}
        else:
            pairs = zip(self.confidence_set, np.ravel(self.maximizer), strict=True)
            sides = {f"[{i}]": (*side, at) for i, (side, at) in enumerate(pairs)}
        for index, side in sides.items():
            names = (f"{name}{index}" for name in ("set_low", "set_high", "maximizer"))
            values.update(zip(names, side, strict=True))
        return values

    def _notes(self) -> list[str]:
        scope = "The p-value is the supremum over all its values."
        if self.beta:
            level = f"{100 * (1 - self.beta):.12g}%"
            scope = f"The p-value is {self.beta:g} plus the maximum over a {level} confidence set."
        return [f"The nuisance parameter is {self.nuisance}.", scope, _MEANINGS[self.guarantee]]


def check_options(beta: float, alternative: str) -> tuple[float, str]:
    """Check the two options that every test shares."""
    return (
        _validate.fraction(beta, "beta", zero=True),
        _validate.choice(alternative, "alternative", _validate.ALTERNATIVES),
    )


def check_theta(theta: Floats, low: float, high: float) -> None:
    """Refuse values outside the parameter space."""
    if (outside := theta[(theta < low) | (theta > high)]).size:
        raise ValueError(f"theta must be in [{low:.12g}, {high:.12g}], not {outside[0]:.12g}")
