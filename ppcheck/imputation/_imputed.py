"""The one form that every input takes: m estimates of k terms, with their variances."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._columns import listed
from ppcheck._tables import as_pandas
from ppcheck._validate import Floats
from ppcheck.imputation._arguments import Contrasts, PerTerm, Terms

# Estimates that differ by less than this many standard errors differ only by rounding.
_ROUNDING = 1e-10
# The smallest eigenvalue of a correlation matrix that can be inverted with some digits left.
_SINGULAR = 1e-12


@dataclass(frozen=True)
class Imputed:
    """`estimates` is (m, k). `variances` is (m, k), or (m, k, k) when covariances are known."""

    terms: tuple[Hashable, ...]
    estimates: Floats
    variances: Floats
    df_complete: Floats
    scalar: bool = False
    notes: tuple[str, ...] = ()
    # The terms before constants were left out, which is what a caller's `null` goes by.
    given_terms: tuple[Hashable, ...] = ()

    @property
    def m(self) -> int:
        return len(self.estimates)

    @property
    def k(self) -> int:
        return len(self.terms)

    @property
    def diagonals(self) -> Floats:
        if self.variances.ndim == 2:
            return self.variances
        return np.diagonal(self.variances, axis1=1, axis2=2)

    def centred(self) -> tuple[Floats, Floats]:
        """The mean estimate, and the deviations from it: exactly zero for identical imputations."""
        shifted = self.estimates - self.estimates[0]
        rounding = _ROUNDING * np.sqrt(self.diagonals.mean(axis=0))
        shifted[:, np.ptp(shifted, axis=0) <= rounding] = 0
        mean = shifted.mean(axis=0)
        return self.estimates[0] + mean, shifted - mean

    def null_values(self, null: PerTerm) -> Floats:
        """One null value for each term. A mapping leaves the terms that it omits at zero."""
        given = self.given_terms or self.terms
        if isinstance(null, Mapping | pd.Series):
            values = _by_name(null, given, "null")
        else:
            values = per_term(_validate.numbers(null, "null"), len(given), "null")
        values = values[_positions(self.terms, given, "null")]
        if (np.abs(values) > 1e100 * np.sqrt(self.diagonals.mean(axis=0))).any():
            raise ValueError("null is too many standard errors from zero for floating point")
        return values

    def covariances(self) -> Floats:
        """The (m, k, k) covariance matrices, checked to be invertible."""
        if self.k == 1:
            return self.diagonals[:, :, None]
        self._need_covariances("a joint test")
        scale = np.sqrt(self.diagonals.mean(axis=0))
        correlations = self.variances / scale[:, None] / scale - _SINGULAR * np.eye(self.k)
        try:
            np.linalg.cholesky(correlations)
        except np.linalg.LinAlgError:
            worst = np.linalg.eigvalsh(correlations)[:, 0].argmin()
            raise ValueError(
                f"the covariance matrix of imputation {worst + 1} is singular, or not positive "
                "definite: drop the terms or contrasts that the others determine"
            ) from None
        return self.variances

    def select(self, terms: Terms, contrasts: Contrasts) -> "Imputed":
        """Keep some terms, or replace the terms by linear contrasts of them."""
        if terms is not None and contrasts is not None:
            raise ValueError("give terms or contrasts, not both")
        if terms is not None:
            return self._subset(as_terms(terms))
        return self if contrasts is None else self._contrasted(contrasts)

    def without_constants(self) -> "Imputed":
        """Leave out the terms that have no variance, such as a reference level, if any has one."""
        varies = np.asarray(self.diagonals.any(axis=0))
        if varies.all() or not varies.any():
            return self
        note = f"Left out, as constant: {listed(list(compress(self.terms, ~varies)))}."
        kept = self._subset(list(compress(self.terms, varies)))
        return replace(kept, notes=(*self.notes, note), given_terms=self.terms)

    def _subset(self, terms: list[Hashable]) -> "Imputed":
        require_distinct(terms, "terms")
        kept = _positions(terms, self.terms, "terms")
        variances = self.variances[:, kept]
        if variances.ndim == 3:
            variances = variances[:, :, kept]
        return Imputed(tuple(terms), self.estimates[:, kept], variances, self.df_complete[kept])

    def _contrasted(self, contrasts: Contrasts) -> "Imputed":
        if self.k > 1:
            self._need_covariances("a contrast")
        labels, rows = _contrast_rows(contrasts, self.terms)
        covariances = rows @ self.variances.reshape(self.m, self.k, self.k) @ rows.T
        # Where a contrast cancels, what is left of its variance is rounding.
        uncancelled = np.abs(rows) @ np.sqrt(self.diagonals.mean(axis=0))
        empty = covariances.mean(axis=0).diagonal() <= _SINGULAR * uncancelled**2
        if empty.any():
            raise ValueError(
                f"the contrast {labels[empty.argmax()]!r} has no variance: its weights are all "
                "zero, or the covariance matrix is singular"
            )
        df = np.where(rows != 0, self.df_complete, np.inf).min(axis=1)
        return Imputed(labels, self.estimates @ rows.T, covariances, df)

    def _need_covariances(self, purpose: str) -> None:
        if self.variances.ndim == 2:
            raise ValueError(
                f"{purpose} of {self.k} terms needs their covariance matrices, of shape "
                f"{(self.m, self.k, self.k)}, and only variances were given: give the matrices or "
                "fitted models, or pick one term with terms="
            )


def as_terms(terms: Terms) -> list[Hashable]:
    """One term, or several, as a list."""
    return [terms] if isinstance(terms, str) or not np.iterable(terms) else list(terms)


def weight_rows(names: Sequence[Hashable], terms: Terms, contrasts: Contrasts) -> Floats:
    """The matrix that takes all the terms to those that `Imputed.select` keeps."""
    if contrasts is not None:
        return _contrast_rows(contrasts, names)[1]
    return np.eye(len(names))[_positions(as_terms(terms), names, "terms")]


def require_several(m: int, name: str) -> None:
    if m < 2:
        raise ValueError(
            f"{name} must come from at least 2 imputations, not {m}: "
            "one imputation says nothing about the variance between them"
        )


def require_distinct(terms: Sequence[Hashable], name: str) -> None:
    if not terms:
        raise ValueError(f"{name} has no terms")
    term, times = Counter(terms).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{name} has the term {term!r} more than once")


def per_term(values: Floats, k: int, name: str) -> Floats:
    if values.shape not in ((), (k,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {k} terms, "
            f"but has shape {values.shape}"
        )
    return np.broadcast_to(values, (k,)).copy()


def from_arrays(
    estimates: ArrayLike,
    variances: ArrayLike,
    terms: Sequence[Hashable] | None = None,
    df_complete: ArrayLike = np.inf,
    name: str = "variances",
) -> Imputed:
    """Check the numbers. `name` is what the caller calls the variances."""
    points, spreads = _validate.numbers(estimates, "estimates"), _validate.numbers(variances, name)
    if points.ndim > 2:
        raise ValueError(f"estimates must have shape (m,) or (m, k), not {points.shape}")
    require_several(len(points) if points.ndim else 1, "estimates")
    shapes = [points.shape] if points.ndim == 1 else [points.shape, (*points.shape, len(points.T))]
    if spreads.shape not in shapes:
        raise ValueError(
            f"estimates has shape {points.shape}, one row for each imputation, so {name} must have "
            f"shape {' or '.join(map(str, shapes))}, not {spreads.shape}"
        )
    scalar = points.ndim == 1
    if scalar:
        points, spreads = points[:, None], spreads[:, None]
    labels = tuple(range(points.shape[1]) if terms is None else terms)
    require_distinct(labels, "estimates")
    df = per_term(np.asarray(df_complete, float), len(labels), "df_complete")
    return Imputed(labels, points, spreads, df, scalar)


def check_variances(imputed: Imputed, name: str) -> None:
    """Refuse what no variance or covariance matrix can be."""
    diagonals = imputed.diagonals
    if (diagonals < 0).any():
        row, column = np.argwhere(diagonals < 0)[0]
        raise ValueError(
            f"{name} must not be negative, but imputation {row + 1} has "
            f"{diagonals[row, column]:g}{_of_term(imputed, column)}"
        )
    if (empty := ~diagonals.any(axis=0)).any():
        raise ValueError(
            f"{name} must be positive, but is zero in every imputation"
            f"{_of_term(imputed, int(empty.argmax()))}: a fixed quantity cannot be pooled"
        )
    with np.errstate(over="ignore"):
        scale = np.sqrt(diagonals.mean(axis=0))
        sizes = np.abs(imputed.estimates).max(axis=0)
    if (np.maximum(sizes, scale) > 1e150).any() or (sizes > 1e100 * scale).any():
        raise ValueError(
            f"estimates and {name} are too large, or too far apart, for floating point: "
            "rescale them"
        )
    if imputed.variances.ndim == 3:
        correlation = imputed.variances.mean(axis=0) / scale[:, None] / scale
        if np.abs(correlation - correlation.T).max() > 1e-6:
            raise ValueError(f"{name} must hold symmetric matrices, in the shape (m, k, k)")
        if np.linalg.eigvalsh(correlation)[0] < -1e-6:
            raise ValueError(
                f"{name} is not positive definite: it gives some contrast a negative variance"
            )


def _of_term(imputed: Imputed, column: int) -> str:
    return "" if imputed.scalar else f" for the term {imputed.terms[column]!r}"


def _positions(wanted: Sequence[Hashable], terms: Sequence[Hashable], name: str) -> list[int]:
    position = {term: index for index, term in enumerate(terms)}
    if unknown := [term for term in wanted if term not in position]:
        raise ValueError(f"{name} names {listed(unknown)}, but the terms are {listed(terms)}")
    return [position[term] for term in wanted]


def _by_name(
    values: Mapping[Hashable, float] | pd.Series, terms: Sequence[Hashable], name: str
) -> Floats:
    named = dict(values)
    row = np.zeros(len(terms))
    row[_positions(list(named), terms, name)] = [_validate.number(v, name) for v in named.values()]
    return row


def _contrast_rows(
    contrasts: Contrasts, terms: Sequence[Hashable]
) -> tuple[tuple[Hashable, ...], Floats]:
    def weights(row: PerTerm) -> Floats:
        if isinstance(row, Mapping | pd.Series):
            return _by_name(row, terms, "contrasts")
        array = _validate.numbers(row, "contrasts")
        if array.shape != (len(terms),):
            raise ValueError(
                f"each of the contrasts needs one weight for each of the {len(terms)} terms, "
                f"but one has shape {array.shape}"
            )
        return array

    labels: Sequence[Hashable] | None = None
    contrasts = as_pandas(contrasts)
    if isinstance(contrasts, pd.DataFrame):
        labels, rows = list(contrasts.index), [row for _, row in contrasts.iterrows()]
    elif isinstance(contrasts, str) or not np.iterable(contrasts):
        raise TypeError("contrasts must be rows of weights, or mappings such as {'b': 1, 'c': -1}")
    else:
        rows = list(contrasts.values() if isinstance(contrasts, Mapping) else contrasts)
        if all(map(np.isscalar, rows)):
            rows = [contrasts]
        elif isinstance(contrasts, Mapping):
            labels = list(contrasts)
    matrix = np.array([weights(row) for row in rows])
    labels = [_spelt(row, terms) for row in matrix] if labels is None else labels
    require_distinct(labels, "contrasts")
    return tuple(labels), matrix


def _spelt(row: Floats, terms: Sequence[Hashable]) -> str:
    """Such as "b - 2 c". Terms known only by position are written [0], [1] and so on."""
    parts = (
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} '}"
        f"{term if isinstance(term, str) else [term]}"
        for weight, term in zip(row, terms, strict=True)
        if weight
    )
    return " ".join(parts).removeprefix("+ ") or "0"
