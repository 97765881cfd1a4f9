"""Refuse odds or hazard ratios where a table's own tests or limits are on the log scale.

Each piece of evidence says, for every row, whether it fits the estimate as it stands, and whether
it fits the estimate's logarithm. Both allow for the rounding of the table.
"""

import re
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ppcheck._columns import column_key
from ppcheck._validate import Floats
from ppcheck._warnings import warn

_STATISTIC = re.compile(r"statistic|[zt](values?|ratio|stat(istic)?|score)?")
_CHI_SQUARE = re.compile(r"wald|(wald)?chi(sq(uare)?|2)")
_PVALUE = re.compile(r"p(val(ue)?s?)?|p(r|rob)?\(?>.*|prob(t|z|chisq)|sig")
_LOW = re.compile(r".*lower.*|(conf|ci)?(low|lo|lb|l)(95)?|(asymp)?lcl|l(95|ci)|\[?0025|25%")
_HIGH = re.compile(r".*upper.*|(conf|ci)?(high|hi|ub|u)(95)?|(asymp)?ucl|u(95|ci)|0975\]?|975%")
# Half an interval's width in standard errors: from a normal 80% to Student's 99% on 5 df.
_HALF_WIDTHS = (1.2, 4.1)
# Where the table has no degrees of freedom: the fewest that are possible, and that are likely.
_FEWEST_DF, _USUAL_DF = 3, 30


class _Evidence(NamedTuple):
    column: Hashable
    fits_plain: np.ndarray
    fits_log: np.ndarray
    # For each term, whether it would fit as it stands on very few degrees of freedom.
    is_doubtful: np.ndarray | bool = False


def refuse_ratios(
    rows: pd.DataFrame, column: Hashable, estimates: Floats, se: Floats, terms: list[Hashable]
) -> None:
    """`estimates` and `se` are (m, k), and `rows` holds them in that order."""
    with np.errstate(all="ignore"):
        found = [*_from_tests(rows, estimates, se), *_from_limits(rows, estimates, se)]
    cleared = np.any([(each.fits_plain & ~each.fits_log).all(axis=0) for each in found], axis=0)
    for name, plain, log, is_doubtful in found:
        if (ratios := log.all(axis=0) & ~plain.all(axis=0) & ~cleared).any():
            which = f" of {terms[ratios.argmax()]!r}" if len(terms) > 1 else ""
            if not (ratios & (plain.mean(axis=0) <= 0.5) & np.logical_not(is_doubtful)).any():
                warn(
                    f"{name!r}{which} suggests that {column!r} holds ratios, though it does not "
                    "prove it: if so, pool their logarithms"
                )
                continue
            raise ValueError(
                f"{column!r} holds ratios, but {name!r}{which} shows that the analysis was of "
                "their logarithms: pool the logarithms, as from tidy(exponentiate = FALSE), with "
                "their standard errors, and then take summary(exponentiate=True)"
            )


def _columns(
    rows: pd.DataFrame, pattern: re.Pattern[str], shape: tuple[int, ...]
) -> Iterator[tuple[Hashable, Floats]]:
    for name, cells in rows.items():
        if pattern.fullmatch(column_key(name)):
            values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
            yield name, values.reshape(shape)


def _rounding(values: Floats) -> float:
    """Half a unit in the last decimal place that any value uses."""
    finite = values[np.isfinite(values)]
    places = (d for d in range(1, 7) if np.allclose(finite.round(d), finite, 1e-12, 0))
    return 0.5 * 10.0 ** -next(places, 7)


def _from_tests(rows: pd.DataFrame, estimates: Floats, se: Floats) -> Iterator[_Evidence]:
    def span(z: Floats, slope: Floats | float) -> tuple[Floats, Floats]:
        """The least and most that |z| can be. `slope` is its numerator's, in the estimate."""
        slack = np.abs(z) * (0.02 + se_rounding / se) + slope * _rounding(estimates) / se + 0.02
        return np.maximum(np.abs(z) - slack, 0), np.abs(z) + slack

    # An error of exactly 0.2, beside estimates with many digits, was not rounded to that.
    logs, se_rounding = np.log(estimates), min(_rounding(se), 10 * _rounding(estimates))
    plain = span(estimates / se, 1.0)
    # broom leaves the logarithm's error, and Stata multiplies that by the ratio.
    spans = [plain, span(logs / se, 1 / estimates), span(logs * estimates / se, 1 + np.abs(logs))]
    for pattern, power in (_STATISTIC, 1.0), (_CHI_SQUARE, 0.5):
        for name, values in _columns(rows, pattern, se.shape):
            least, most = (
                np.maximum(np.abs(values) + sign * _rounding(values), 0) ** power
                for sign in (-1, 1)
            )
            fits = [(low <= most) & (least <= high) for low, high in spans]
            yield _Evidence(name, fits[0], fits[1] | fits[2])
    dfs = _columns(rows, re.compile(r"df(complete|com|resid(ual)?)?"), se.shape)
    df = next((values for _, values in dfs if (values > 1).all()), None)
    usual = _USUAL_DF if df is None else df
    for name, p in _columns(rows, _PVALUE, se.shape):
        least, most = p - _rounding(p), p + _rounding(p)
        fits = [
            (2 * special.ndtr(-high) <= most) & (least <= 2 * special.stdtr(usual, -low)) & (p < 1)
            for low, high in spans[1:]
        ]
        # The benefit of the doubt: a test may be one-sided, or have very few degrees of freedom.
        as_given = special.ndtr(-plain[1]) <= most
        as_given &= least <= 2 * special.stdtr(usual, -plain[0])
        is_doubtful = np.zeros(se.shape[1], bool)
        for few in range(_FEWEST_DF, _USUAL_DF) if df is None else ():
            above = 2 * special.stdtr(few + 1, -plain[1]) <= most
            is_doubtful |= (above & (least <= 2 * special.stdtr(few, -plain[0]))).all(axis=0)
        yield _Evidence(name, as_given, fits[0] | fits[1], is_doubtful)


def _from_limits(rows: pd.DataFrame, estimates: Floats, se: Floats) -> Iterator[_Evidence]:
    def is_wide_enough(low: Floats, high: Floats) -> np.ndarray:
        return np.clip(width := (high - low) / (2 * se), *_HALF_WIDTHS) == width

    logs = np.log(estimates)
    pairs = zip(_columns(rows, _LOW, se.shape), _columns(rows, _HIGH, se.shape), strict=False)
    for (name, low), (_, high) in pairs:
        # Profile limits are a little lopsided, so ask on which scale the estimate is more central.
        half, log_half = (high - low) / 2, np.log(high / low) / 2
        off_centre = np.abs(low + half - estimates) / half
        log_off_centre = np.abs(np.log(low) + log_half - logs) / log_half
        rounding = 2 * max(map(_rounding, (estimates, low, high))) / half
        is_skewed = off_centre > 2 * log_off_centre + rounding
        # Not the interval of a variance or a rate, whose error is on the scale of its estimate.
        has_log_error = np.abs(np.log(log_half / se / 1.96)) < np.log(1.35)
        has_log_error &= np.abs(np.log(log_half * estimates / se / 1.96)) > 0.02
        are_ratios = has_log_error & (log_off_centre < 0.25 + rounding)
        are_logs = is_wide_enough(low, high) & (np.abs(low + half - logs) / half < 0.1 + rounding)
        plain = is_wide_enough(low, high) & (off_centre < 0.25 + rounding)
        yield _Evidence(name, plain & ~(are_ratios & is_skewed), are_ratios | are_logs)
