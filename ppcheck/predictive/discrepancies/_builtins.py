"""The discrepancies that can be asked for by name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck._engine import Sample, Source, Subset
from ppcheck._validate import count, fraction, numbers
from ppcheck.predictive.discrepancies import _statistics as st


@dataclass(frozen=True)
class Builtin:
    """A function of a sample, and what a high or a low value says of the data."""

    compute: Callable[[Sample], np.ndarray]
    high: str
    low: str
    data_only: bool = False
    # Residuals from a posterior predictive mean are too small, so a low value would be no misfit.
    needs_model_for_low: bool = False
    # Whether it sees the data through their normal scores alone.
    of_scores: bool = False


def _of_data(compute: Callable[[np.ndarray], np.ndarray], high: str, low: str) -> Builtin:
    return Builtin(lambda sample: compute(sample.values), high, low, data_only=True)


def _level(compute: Callable[[np.ndarray], np.ndarray], noun: str) -> Builtin:
    return _of_data(compute, f"a higher {noun}", f"a lower {noun}")


def _scatter(compute: Callable[[Sample], np.ndarray]) -> Builtin:
    high, low = (f"{amount} scatter about their fitted values" for amount in ("more", "less"))
    return Builtin(compute, high, low, needs_model_for_low=True)


def _pearson(sample: Sample) -> np.ndarray:
    if sample.variance.shape[1] == 1 and (sample.variance > 0).all():
        residual = sample.values - sample.expected
        return st.dot(residual, residual) / sample.variance[:, 0]
    return st.dot(sample.pearson, sample.pearson)


def _iqr(values: np.ndarray) -> np.ndarray:
    lower, upper = st.quantiles(values, 0.25, 0.75)
    return upper - lower


def _freeman_tukey(sample: Sample) -> np.ndarray:
    if (sample.values < 0).any() or (sample.expected < 0).any():
        raise ValueError("it is defined for counts and other data that cannot be negative")
    difference = np.sqrt(sample.values) - np.sqrt(sample.expected)
    return st.dot(difference, difference)


def _category_residuals(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    probabilities = sample.probabilities
    taken = sample.values == np.arange(len(probabilities))[:, None, None]
    return taken - probabilities, np.clip(probabilities, 1e-12, 1 - 1e-12)


def _frequencies(sample: Sample) -> np.ndarray:
    residuals, p = _category_residuals(sample)
    return (residuals.sum(axis=-1) ** 2 / (p.mean(axis=-1) * residuals.shape[-1])).sum(axis=0)


def _category_trend(sample: Sample) -> np.ndarray:
    residuals, p = _category_residuals(sample)
    trends = st.quadratic_correlation(np.log(p / (1 - p)), residuals / np.sqrt(p * (1 - p)))
    return np.sqrt((trends**2).mean(axis=0))


def _in_place(sample: Sample) -> np.ndarray:
    """Centred residuals in the shape of the data, with zero at missing entries."""
    part, unit = sample.part, st.direction(sample.residual)
    if part.variable.keep is None or part.index is not None:
        return unit.reshape(len(unit), *(part.shape or (1,)))
    full = np.zeros((len(unit), *part.variable.full_shape))
    full[:, part.variable.keep] = unit
    return full


def _cross_correlation(sample: Sample) -> np.ndarray:
    table = _in_place(sample)
    if table.ndim < 3 or table.shape[-1] < 2:
        raise ValueError("it needs data with several rows and columns")
    width = table.shape[-1]
    columns = st.direction(table.reshape(len(table), -1, width).swapaxes(1, 2))
    pairs = (columns @ columns.swapaxes(1, 2))[:, *np.triu_indices(width, 1)]
    return np.sqrt(st.dot(pairs, pairs) / pairs.shape[-1])


def _autocorrelation(lag: int) -> Builtin:
    def compute(sample: Sample) -> np.ndarray:
        series = _in_place(sample)
        if sample.part.index is None:
            series = np.moveaxis(series, sample.variable.time_axis or 1, 1)
        if lag >= series.shape[1] and sample.part.index is None:
            raise ValueError(f"the lag is {lag}, and the data have {series.shape[1]} rows")
        return (series[:, lag:] * series[:, :-lag]).reshape(len(series), -1).sum(axis=1)

    return Builtin(
        compute,
        f"more autocorrelation at lag {lag}",
        f"less autocorrelation at lag {lag}",
        of_scores=True,
    )


@dataclass(frozen=True)
class Covariate:
    """The correlation of the residuals with a variable, which the model need not contain."""

    values: np.ndarray
    name: str

    def builtin(self, part: Subset) -> Builtin:
        shape, values = part.variable.full_shape, part.variable.aligned(self.values)
        if values.shape == shape[:1] or values.shape == shape:
            padded = values.reshape(values.shape + (1,) * (len(shape) - values.ndim))
            values = np.broadcast_to(padded, shape).ravel()
            values = values if part.positions is None else values[part.positions]
        elif values.shape == part.variable.data.shape:
            values = values if part.index is None else values[part.index]
        else:
            raise ValueError(
                f"the covariate {self.name!r} has shape {values.shape}, and "
                f"{part.variable.name!r} has shape {shape}: give one value for each observation"
            )
        if np.isnan(values).any():
            raise ValueError(f"the covariate {self.name!r} contains NaN: drop or impute it first")
        unit = st.direction(values)
        high, low = (f"residuals that {way} more with {self.name}" for way in ("rise", "fall"))
        return Builtin(
            lambda sample: st.dot(st.direction(sample.residual), unit), high, low, of_scores=True
        )


def correlation(covariate: ArrayLike, name: str | None = None) -> Covariate:
    """Make a discrepancy that looks for a covariate which the model left out.

    Parameters
    ----------
    covariate : array_like
        One number for each observation, or for each row. For a `pm.Data` variable or a
        coordinate, the name ``"correlation(age)"`` does the same.
    name : str, optional
        How the result refers to it. By default, the name of a pandas Series.

    Returns
    -------
    object
        An item for the `discrepancies` of `check`: the correlation of residuals and covariate.

    Examples
    --------
    >>> import ppcheck
    >>> discrepancies = ["skew", ppcheck.correlation([31, 45, 52, 28], "age")]
    >>> discrepancies[1].name
    'age'
    """
    label = name or getattr(covariate, "name", None) or "covariate"
    # A gap is no fault in a row that the model dropped.
    gaps = np.asarray(pd.isna(covariate))
    filled = np.where(gaps, 0, np.asarray(covariate)) if gaps.any() else covariate
    values = np.where(gaps, np.nan, numbers(filled, f"the covariate {label!r}"))
    if gaps.all() or np.ptp(values[~gaps]) == 0:
        raise ValueError(f"the covariate {label!r} is constant, so nothing can correlate with it")
    return Covariate(values, str(label))


BUILTINS = {
    "min": _level(lambda y: y.min(axis=-1), "minimum"),
    "max": _level(lambda y: y.max(axis=-1), "maximum"),
    "mean": _level(lambda y: y.mean(axis=-1), "mean"),
    "median": _level(lambda y: st.quantiles(y, 0.5)[0], "median"),
    "sd": _of_data(lambda y: np.sqrt(st.variance(y)), "a larger sd", "a smaller sd"),
    "variance": _of_data(st.variance, "a larger variance", "a smaller variance"),
    "iqr": _of_data(_iqr, "a wider interquartile range", "a narrower interquartile range"),
    "zeros": _of_data(lambda y: (y == 0).sum(axis=-1), "more zeros", "fewer zeros"),
    "pearson": _scatter(_pearson),
    "dispersion": _scatter(lambda sample: _pearson(sample) / sample.values.shape[-1]),
    "residual_sd": _scatter(
        lambda sample: np.sqrt(st.dot(sample.score, sample.score) / sample.values.shape[-1])
    ),
    "freeman_tukey": _scatter(_freeman_tukey),
    "residual_mean": Builtin(
        lambda sample: sample.residual.mean(axis=-1), "higher residuals", "lower residuals"
    ),
    "deviance": Builtin(
        lambda sample: -2 * sample.log_density.sum(axis=-1), "a higher deviance", "a lower deviance"
    ),
    "skew": Builtin(
        lambda sample: st.skewness(sample.score), "more skew to the right", "more skew to the left"
    ),
    "tails": Builtin(lambda sample: st.kurtosis(sample.score), "heavier tails", "lighter tails"),
    "extreme": Builtin(
        lambda sample: (
            np.abs(st.direction(sample.score)).max(axis=-1) * np.sqrt(sample.score.shape[-1])
        ),
        "a value further from the rest",
        "no value as far from the rest",
    ),
    "uniformity": Builtin(
        lambda sample: st.anderson_darling(sample.pit),
        "a shape further from the fitted distribution",
        "a shape closer to the fitted distribution",
    ),
    "trend": Builtin(
        lambda sample: st.quadratic_correlation(sample.fitted, sample.residual),
        "more trend in their residuals against the fitted mean",
        "less trend in their residuals against the fitted mean",
    ),
    "spread_trend": Builtin(
        lambda sample: st.correlation(sample.fitted, np.abs(sample.residual)),
        "a spread that grows more with the fitted mean",
        "a spread that grows less with the fitted mean",
    ),
    "frequencies": Builtin(
        _frequencies,
        "category counts further from those expected",
        "category counts closer to those expected",
    ),
    "category_trend": Builtin(
        _category_trend,
        "more trend in their residuals against the fitted probabilities",
        "less trend in their residuals against the fitted probabilities",
    ),
    "cross_correlation": Builtin(
        _cross_correlation, "more correlation between columns", "less correlation between columns"
    ),
    "autocorrelation": _autocorrelation(1),
}
BUILTINS |= {
    name: replace(BUILTINS[name], of_scores=True)
    for name in (
        "residual_mean",
        "residual_sd",
        "skew",
        "tails",
        "extreme",
        "uniformity",
        "trend",
        "spread_trend",
        "cross_correlation",
    )
}
BETWEEN_GROUPS = "between_groups"
_WITH_ARGUMENT = ("quantile(0.9)", "autocorrelation(2)", "correlation(NAME)")


def between_groups(parts: Sequence[Subset]) -> Builtin:
    """The mean square of the groups' standardised totals: 1 if the residuals are independent."""
    order = np.concatenate([part.index for part in parts if part.index is not None])
    sizes = np.array([np.prod(part.shape) for part in parts])

    def compute(sample: Sample) -> np.ndarray:
        residuals = sample.residual[None]
        if sample.variable.kind == "categorical":
            differences, p = _category_residuals(sample)
            residuals = differences / np.sqrt(p * (1 - p))
        totals = np.add.reduceat(residuals[..., order], np.cumsum(sizes) - sizes, axis=-1)
        return (totals**2 / sizes).mean(axis=(0, -1))

    high, low = (f"{amount} variation between the groups" for amount in ("more", "less"))
    return Builtin(compute, high, low, needs_model_for_low=True, of_scores=True)


def find(name: str, part: Subset, source: Source) -> Builtin:
    """Look up a name such as "skew" or "quantile(0.9)"."""
    if name in BUILTINS:
        return BUILTINS[name]
    if name == BETWEEN_GROUPS:
        raise ValueError(f"{name} needs at least two groups: pass by=")
    match = re.fullmatch(r"(quantile|autocorrelation|correlation)\((.+)\)", name)
    if match is None:
        known = [*BUILTINS, BETWEEN_GROUPS, *_WITH_ARGUMENT]
        close = get_close_matches(name, known, n=1)
        advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
        raise ValueError(f"no discrepancy is named {name!r}: {advice}")
    kind, argument = match[1], match[2].strip()
    if kind == "correlation":
        found = source.fixed(argument)
        if found is None:
            raise ValueError(
                f"{name}: no data variable or coordinate is named {argument!r}; for any other "
                "covariate use ppcheck.correlation(values)"
            )
        return correlation(found[0], argument).builtin(part)
    try:
        value = float(argument)
    except ValueError:
        raise ValueError(f"{name}: {argument!r} is not a number") from None
    if kind == "autocorrelation":
        return _autocorrelation(count(value, "the lag of autocorrelation", minimum=1))
    level = fraction(value, "the level of quantile")
    return _level(lambda y: st.quantiles(y, level)[0], f"{level:g} quantile")
