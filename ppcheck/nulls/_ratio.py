"""Likelihood ratios for some fixed coordinates: of the data, and of many replicates at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ppcheck._validate import Floats
from ppcheck.nulls._analysis import oriented
from ppcheck.nulls._density import Data
from ppcheck.nulls._fits import FINE, ROUGH, Fits, Fitter, rows_of
from ppcheck.nulls._information import Information, independent
from ppcheck.nulls._modes import Mode, Places
from ppcheck.nulls._region import Region
from ppcheck.predictive import Values

OWN_STATISTIC = "pass a statistic of your own as discrepancy="

# Roots this near are a tie, as those of a table and of its mirror image are.
_TIE, _ZERO = 1e-3, 1e-5
_BATCH_VALUES, _AUDITED = 2**18, 300
_FAILURES_NOTED, _FAILURES_REFUSED = 0.002, 0.2


class Ratio:
    """A root is that of twice the log ratio. With one coordinate it has its estimate's sign.

    `obstacle` says why the generalised ratio tests nothing, and what to do, if that is so.
    """

    def __init__(self, region: Region, information: Information, held: Places, sign: float) -> None:
        self._full, self._held, self._sign = region.density.unheld, held, sign
        self._fitter = Fitter(region, information)
        self.anchor, self.scales = self._fitter.anchor, self._fitter.scales
        self._nuisance = region.density.moving[region.determined]
        found = information.determined(np.append(self._nuisance, held))
        self.free = np.append(self._nuisance, found[np.isin(found, held)])
        self.direct = information.determined(held)
        self.df = self.free.size - self._nuisance.size
        self.obstacle = self._obstacle(information)
        size = max(sum(x.size for x in region.data.values()), 12 * self.anchor.size)
        self._batch = max(self._full.block, min(4096, _BATCH_VALUES // size))
        self._fitted = self._failed = 0
        self._doubt = 0.0  # The most by which a rough fit has been seen to miss a squared root.

    def _obstacle(self, information: Information) -> tuple[str, str] | None:
        scales, moved = self.scales[self._held], self.anchor.copy()
        moved[self._held] += np.where(
            np.isfinite(scales), np.minimum(scales / 3, 1 + scales / 1e3), 1
        )
        order = np.append(self.free, np.setdiff1d(np.arange(moved.size), self.free))
        if (freed := np.setdiff1d(independent(information.at(moved), order), self.free)).size:
            return (
                f"the data determine {self._full.owners(freed)} away from the null but not at it, "
                "so the likelihood ratio has no regular law there, and may have many peaks"
            ), OWN_STATISTIC
        if not self.df:
            return (
                f"the likelihood cannot tell {self._full.owners(self._held)} from the other "
                "parameters, among which group effects count"
            ), (
                "drop a collinear predictor, or integrate the group effects out (as pm.MvNormal "
                "does for normal data)"
            )
        return None

    @cached_property
    def fits(self) -> tuple[Mode, Mode]:
        """Of the data: under the null, and without it."""
        null = self._fitter.to_data(self.anchor[None], self._nuisance)
        # From a fit that has run off to infinity, as separation makes it, no climb comes back.
        return null, self._fitter.to_data(np.stack([null.point, self.anchor]), self.free)

    @property
    def root(self) -> float:
        null, full = (Fits(fit.point[None], np.array([fit.height])) for fit in self.fits)
        return float(self._roots(null, full)[0])

    def unbounded(self) -> Places:
        return self._fitter.unbounded(self.fits[1].point, self.free)

    def profile(self, values: Floats) -> Floats:
        """The data's roots, were the one held coordinate at each of `values`."""
        full = self.fits[1]
        starts = np.repeat([self.anchor, full.point], len(values), axis=0)
        starts[:, self._held[0]] = np.tile(values, 2)
        heights = self._fitter.climb(starts, self._fitter.observed, self._nuisance, FINE).heights
        best = np.nan_to_num(heights, nan=-np.inf).reshape(2, -1).max(axis=0)
        return self._roots(
            Fits(starts[: len(values)], best), Fits(full.point[None], np.array([full.height]))
        )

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
                points[:, self._held] = at
            observed = np.full(len(points), root)
            if conditional:
                distinct, places = np.unique(points, axis=0, return_inverse=True)
                fits = self._both(distinct, self._fitter.observed, True, FINE)
                observed = self._roots(*fits)[places.ravel()]
            if rough:
                roots = self._roots(*self._both(points, data, conditional, ROUGH))
            else:
                roots = self._settled_roots(points, data, conditional, observed)
            self._fitted += len(roots)
            parts.append(oriented(np.stack([observed, roots]), alternative))
        observed, replicated = np.concatenate(parts, axis=1)
        failed = np.isnan(observed + replicated)
        self._failed += int(failed.sum())
        # A fit that fails counts as extreme, which can only raise the p-value.
        observed = np.nan_to_num(observed)
        table = np.stack([observed - _TIE, np.where(failed, observed, replicated)])
        ends = np.cumsum([len(group) for group in groups])[:-1]
        return [Values(*part[:, None, :, None]) for part in np.split(table, ends, axis=1)]

    def null_roots(self, count: int, seed: int) -> Floats:
        """Those of replicates from the fit under the null."""
        batches = self._batches([np.tile(self.fits[0].point, (count, 1))], seed)
        roots = np.concatenate([self._roots(*self._both(*x, False, ROUGH / 10)) for x in batches])
        return roots[np.isfinite(roots)]

    def problems(self) -> list[str]:
        """What a reader must know of the fits so far. If too many failed, it raises."""
        share = self._failed / max(self._fitted, 1)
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

    def _moving(self, conditional: bool) -> tuple[Places, Places]:
        """Under the null, and without it."""
        return (self._nuisance[:0], self.direct) if conditional else (self._nuisance, self.free)

    def _both(
        self, starts: Floats, data: Data, conditional: bool, tolerance: float
    ) -> tuple[Fits, Fits]:
        nuisance, free = self._moving(conditional)
        null = self._fitter.climb(starts, data, nuisance, tolerance)
        return null, self._fitter.climb(null.points, data, free, tolerance)

    def _settled_roots(
        self, starts: Floats, data: Data, conditional: bool, observed: Floats
    ) -> Floats:
        """Fit roughly, and again with care wherever that could change the comparison."""
        null, full = self._both(starts, data, conditional, ROUGH)
        roots, rough = self._roots(null, full), np.ones(len(starts), bool)
        # A large ratio may come from a fit that stuck. The first few show how rough is rough.
        again = ~(roots**2 < 5 + 2 * self.df) | (np.arange(len(roots)) < _AUDITED - self._fitted)
        while True:
            again |= np.abs(roots**2 - observed**2) < 0.03 + 0.01 * observed**2 + 2 * self._doubt
            if not (rows := np.flatnonzero(again & rough)).size:
                return roots
            self._refine(null, full, rows, data, conditional)
            before, roots, rough[rows] = roots, self._roots(null, full), False
            self._doubt = max(self._doubt, np.nan_to_num(np.abs(roots**2 - before**2)).max())

    def _refine(self, null: Fits, full: Fits, rows: Places, data: Data, conditional: bool) -> None:
        (nuisance, free), climb = self._moving(conditional), self._fitter.climb
        full.improve(rows, climb(full.points[rows], rows_of(data, rows), free, FINE))
        if not nuisance.size:
            return
        null.improve(rows, climb(null.points[rows], rows_of(data, rows), nuisance, FINE))
        # Where the two fits lie far apart, one may have run to an end of a range for no reason.
        apart = np.abs(null.points - full.points)[rows] > 5 * self.scales
        if (rows := rows[apart[:, self._fitter.may_stick].any(axis=1)]).size:
            back, some = full.points[rows], rows_of(data, rows)
            back[:, self._held] = null.points[rows][:, self._held]
            null.improve(rows, climb(back, some, nuisance, FINE))
            full.improve(rows, climb(null.points[rows], some, free, FINE))

    def _roots(self, null: Fits, full: Fits) -> Floats:
        squares = 2 * (full.heights - null.heights)
        roots = np.sqrt(np.where(squares < _ZERO, 0, squares))
        if self._held.size > 1:
            return roots
        return roots * self._sign * np.sign((full.points - null.points)[:, self._held[0]])
