"""Likelihood ratios for some fixed coordinates: of the data, and of many replicates at once."""

import copy
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ppcheck._validate import Floats
from ppcheck.nulls._analysis import oriented
from ppcheck.nulls._constraints import Constraint
from ppcheck.nulls._density import Data
from ppcheck.nulls._fits import ROUGH, Fits, Fitter, rows_of
from ppcheck.nulls._information import Information, independent
from ppcheck.nulls._modes import Places
from ppcheck.nulls._region import Region
from ppcheck.predictive import Values

OWN_STATISTIC = "pass a statistic of your own as discrepancy="

# Roots this near are a tie, as those of a table and of its mirror image are.
_TIE, _ZERO = 1e-3, 1e-5
_BATCH_VALUES, _AUDITED = 2**18, 300
_FAILURES_NOTED, _FAILURES_REFUSED = 0.002, 0.2


class Ratio:
    """A root is that of twice the log ratio. With one value held it has its estimate's sign.

    `unsupported_reason` says why the generalised ratio tests nothing, and what to do, if so.
    """

    def __init__(self, region: Region, information: Information, sign: float) -> None:
        self._full, self.constraint = region.density.unheld, region.density.constraint
        self.fitter, self._sign, held = Fitter(region, information), sign, self.constraint.held
        self.reference, self.scales = self.fitter.reference, self.fitter.scales
        self._nuisance = region.density.moving[region.determined]
        found = information.determined(np.append(self._nuisance, held))
        self.free = np.append(self._nuisance, found[np.isin(found, held)])
        self.direct = information.determined(held)
        self.df = self.free.size - self._nuisance.size
        self.unsupported_reason = self._unsupported_reason(information)
        size = max(sum(x.size for x in region.data.values()), 12 * self.reference.size)
        self._batch = max(self._full.block, min(4096, _BATCH_VALUES // size))
        self._counts = Counter[str]()
        self._max_fit_error = 0.0  # The most by which a rough fit has missed a squared root.

    def under(self, constraint: Constraint) -> "Ratio":
        """For another constraint on the same full model, with the same count of failures."""
        if constraint is self.constraint:
            return self
        fits, other = self.fits, copy.copy(self)
        other.constraint, other.fits = constraint, fits
        other._nuisance, other.direct = np.setdiff1d(self.free, constraint.held), constraint.held
        return other

    def _unsupported_reason(self, information: Information) -> tuple[str, str] | None:
        held, moved = self.constraint.held, self.reference.copy()
        scales = self.scales[held]
        moved[held] += np.where(np.isfinite(scales), np.minimum(scales / 3, 1 + scales / 1e3), 1)
        order = np.append(self.free, np.setdiff1d(np.arange(moved.size), self.free))
        freed = np.setdiff1d(independent(information.at(moved), order), self.free)
        if not freed.size and np.isin(held, self._full.group_sds).any():
            at_null = independent(information.at(self.reference, but=held), self._nuisance)
            freed = np.setdiff1d(self._nuisance, at_null)
        if freed.size:
            return (
                f"the data determine {self._full.owners(freed)} away from the null but not at it, "
                "so the likelihood ratio is not regular there, and may have many maxima"
            ), OWN_STATISTIC
        return None if self.df else aliased(self._full.owners(held))

    @cached_property
    def fits(self) -> tuple[Fits, Fits]:
        """Of the data: under the null, and without it."""
        null = self.fitter.to_data(self.reference[None], self._nuisance, self.constraint)
        # From a fit that has run off to infinity, as separation makes it, no optimiser comes back.
        starts = np.vstack([null.points, self.reference])
        full = self.fitter.to_data(starts, self.free)
        if self._full.group_sds.size:  # A mixed model's likelihood may have another maximum.
            at = self.constraint.values(null.points)
            again = self.constraint.imposed(full.points, at)
            null.improve(
                np.zeros(1, int), self._null_fits(again, self.fitter.observed, self.fitter.fine)
            )
        return null, full

    @property
    def root(self) -> float:
        return float(self._roots(*self.fits)[0])

    def unbounded(self) -> Places:
        return self.fitter.unbounded(self.fits[1].points[0], self.free)

    def standard_error(self) -> float:
        """Of the one value that is held, by the information under the null."""
        point = self.fitter.information.lifted(self.fits[1].points)
        (jacobian,) = np.nan_to_num(self.constraint.jacobian(point))
        return float(np.sqrt(self.fitter.metric(self.free)(jacobian) @ jacobian.T)[0, 0])

    def profile(self, values: Floats) -> Floats:
        """The data's roots, were the one held value each of `values`. NaN where it cannot be."""
        full, constraint, at = self.fits[1], self.constraint, np.tile(values, 2)[:, None]
        if not constraint.is_linear and len(values) > 1:
            # Each value has its own metric, as the constraint turns.
            return np.concatenate([self.profile(value) for value in values[:, None]])
        starts = np.repeat([self.reference, full.points[0]], len(values), axis=0)
        starts = self.fitter.information.lifted(starts, 0.1)
        near = constraint.imposed(starts, at, self._finite_scales)
        near = np.where(np.isnan(near), constraint.imposed(starts, at), near)
        logp = self._null_fits(near, self.fitter.observed, self.fitter.fine).logp
        squares = 2 * (full.logp - np.fmax(*logp.reshape(2, -1)))
        sides = np.sign(self.constraint.values(full.points)[0] - values)
        return np.sqrt(np.where(squares < _ZERO, 0, squares)) * self._sign * sides

    def values(
        self,
        groups: Sequence[Floats],
        seed: int,
        *,
        alternative: str,
        conditional: bool,
        at: Floats | None = None,
        rough: bool = False,
    ) -> list[Values]:
        """The discrepancies of the data and of one replicate from each whole point.

        The groups share their random numbers. `at` is a null other than the points' own.
        `rough` fits are good enough to rank the groups by.
        """
        root = 0.0 if conditional else self.root if at is None else self.profile(at)[0]
        parts = []
        for points, data in self._batches(groups, seed):
            if at is not None:
                points = self.constraint.imposed(points, at[None], self._finite_scales)
            observed = np.full(len(points), root)
            if conditional:
                distinct, places = np.unique(points, axis=0, return_inverse=True)
                fits = self._both(distinct, self.fitter.observed, True, self.fitter.fine)
                observed = self._roots(*fits)[places.ravel()]
            if rough:
                roots = self._roots(*self._both(points, data, conditional, ROUGH))
            else:
                roots = self._settled_roots(points, data, conditional, observed)
            self._counts["fitted"] += len(roots)
            parts.append(oriented(np.stack([observed, roots]), alternative))
        observed, replicated = np.concatenate(parts, axis=1)
        failed = np.isnan(observed + replicated)
        self._counts["failed"] += int(failed.sum())
        # A fit that fails counts as extreme, which can only raise the p-value.
        observed = np.nan_to_num(observed)
        table = np.stack([observed - _TIE, np.where(failed, observed, replicated)])
        ends = np.cumsum([len(group) for group in groups])[:-1]
        return [Values(*part[:, None, :, None]) for part in np.split(table, ends, axis=1)]

    def null_roots(self, point: Floats, count: int, seed: int) -> Floats:
        """Those of replicates from a whole point, for the null that is true there."""
        batches = self._batches([np.tile(point, (count, 1))], seed)
        roots = np.concatenate([self._roots(*self._both(*x, False, ROUGH / 10)) for x in batches])
        return roots[np.isfinite(roots)]

    def problems(self) -> list[str]:
        """What a reader must know of the fits so far. If too many failed, it raises."""
        share = self._counts["failed"] / max(self._counts["fitted"], 1)
        cause = f"{share:.1%} of the fits to simulated data found no maximum of the likelihood"
        if share > _FAILURES_REFUSED:
            raise ValueError(f"{cause}, which may be unbounded or not smooth: {OWN_STATISTIC}")
        if share > _FAILURES_NOTED:
            return [f"{cause}. They count as extreme, so the p-values may be that much too high."]
        return []

    def _batches(self, groups: Sequence[Floats], seed: int) -> Iterator[tuple[Floats, Data]]:
        blocks = (
            (group[rows], data)
            for group in groups
            for rows, data in self._full.replicates(group, seed, self._batch)
        )
        while True:
            taken = []
            for block in blocks:
                taken.append(block)
                if 2 * sum(len(points) for points, _ in taken) > self._batch:
                    break
            if not taken:
                return
            data = {name: np.concatenate([x[name] for _, x in taken]) for name in taken[0][1]}
            yield np.concatenate([points for points, _ in taken]), data

    @property
    def _finite_scales(self) -> Floats:
        return np.where(np.isin(np.arange(self.scales.size), self.free), self.scales, 0)

    def _null_fits(self, starts: Floats, data: Data, tolerance: float) -> Fits:
        return self.fitter.maximise(starts, data, self._nuisance, tolerance, self.constraint)

    def _both(
        self, starts: Floats, data: Data, conditional: bool, tolerance: float
    ) -> tuple[Fits, Fits]:
        nuisance, free = (
            (self.free[:0], self.direct) if conditional else (self._nuisance, self.free)
        )
        null = self.fitter.maximise(starts, data, nuisance, tolerance, self.constraint)
        return null, self.fitter.maximise(null.points, data, free, tolerance)

    def _settled_roots(
        self, starts: Floats, data: Data, conditional: bool, observed: Floats
    ) -> Floats:
        """Fit roughly, and again with care wherever that could change the comparison."""
        null, full = self._both(starts, data, conditional, ROUGH)
        roots, rough = self._roots(null, full), np.ones(len(starts), bool)
        # A large ratio may come from a fit that stuck. The first few show how rough is rough.
        again = ~(roots**2 < 5 + 2 * self.df) | (
            np.arange(len(roots)) < _AUDITED - self._counts["fitted"]
        )
        while True:
            margin = 0.03 + 0.01 * observed**2 + 2 * self._max_fit_error
            again |= np.abs(roots**2 - observed**2) < margin
            if not (rows := np.flatnonzero(again & rough)).size:
                return roots
            self._refine(null, full, rows, data, conditional)
            before, roots, rough[rows] = roots, self._roots(null, full), False
            self._max_fit_error = max(
                self._max_fit_error, np.nan_to_num(np.abs(roots**2 - before**2)).max()
            )

    def _refine(self, null: Fits, full: Fits, rows: Places, data: Data, conditional: bool) -> None:
        free, maximise = self.direct if conditional else self.free, self.fitter.maximise
        full.improve(
            rows, maximise(full.points[rows], some := rows_of(data, rows), free, self.fitter.fine)
        )
        if conditional or not self._nuisance.size:
            return
        null.improve(rows, self._null_fits(null.points[rows], some, self.fitter.fine))
        # Where the two fits lie far apart, one may have run to an end of a range for no reason.
        apart = np.abs(null.points - full.points)[rows] > 5 * self.scales
        if (rows := rows[apart[:, self.fitter.near_boundary].any(axis=1)]).size:
            at, some = self.constraint.values(null.points[rows]), rows_of(data, rows)
            back = self.constraint.imposed(full.points[rows], at)
            back = np.where(np.isnan(back), null.points[rows], back)
            null.improve(rows, self._null_fits(back, some, self.fitter.fine))
            full.improve(rows, maximise(null.points[rows], some, free, self.fitter.fine))

    def _roots(self, null: Fits, full: Fits) -> Floats:
        squares = 2 * (full.logp - null.logp)
        roots = np.sqrt(np.where(squares < _ZERO, 0, squares))
        if self.constraint.held.size > 1:
            return roots
        change = self.constraint.values(full.points) - self.constraint.values(null.points)
        return roots * self._sign * np.sign(change[:, 0])


def aliased(names: str) -> tuple[str, str]:
    return f"the likelihood cannot tell {names} from the other parameters", (
        "drop a collinear predictor, test a contrast, or integrate the group effects out, as "
        'effects="integrated" does where their sd is a parameter'
    )
