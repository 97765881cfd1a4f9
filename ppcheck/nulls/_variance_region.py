"""The profile-likelihood confidence set for a multilevel model's variance parameters."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import stats

from ppcheck._validate import Floats
from ppcheck.nulls._constraints import Constraint
from ppcheck.nulls._fits import Fits, Fitter
from ppcheck.nulls._likelihood_set import LikelihoodSet
from ppcheck.nulls._marginal_density import MarginalDensity
from ppcheck.nulls._modes import BatchFunction, Places
from ppcheck.nulls._region import Region

_TOLERANCE, _SECANT_STEPS = 1e-4, 12
# The set is cut off this many standard errors, or times the estimate, from the estimate.
_REACH = 30
_RELATIVE = " / residual sd"


class _Ratios(Constraint):
    """The held sds keep their ratios to the residual sd, whose logarithm is a coordinate."""

    is_implicit = True

    def __init__(self, held: Places, log_sd: int) -> None:
        self.held, self._log_sd = held, [log_sd]

    def values(self, points: Floats) -> Floats:
        return points[:, self.held] / np.exp(points[:, self._log_sd])

    def imposed(self, points: Floats, at: Floats, scales: Floats | None = None) -> Floats:
        return super().imposed(points, at * np.exp(points[:, self._log_sd]))

    def reduced(self, points: Floats, grad: Floats) -> Floats:
        grad[:, self._log_sd] += (grad * points)[:, self.held].sum(axis=1, keepdims=True)
        return grad


class _ProfileSet(LikelihoodSet):
    """Each value of the likelihood takes a fit, so the edge is found by a few secant steps."""

    def __init__(
        self, profile: BatchFunction, mle: Floats, errors: Floats, sds: Places, beta: float
    ) -> None:
        self._log_likelihood, self.size, self._mle = profile, mle.size, mle
        self._drop = stats.chi2.isf(beta, self.size) / 2
        self._floor = profile(mle[None])[0] - self._drop
        self._bounds = mle + np.array([[-_REACH], [_REACH]]) * (errors + np.abs(mle))
        outer = self._bounds.copy()
        self._bounds[0, sds] = 0
        axes = np.diag(errors) * np.sqrt(2 * self._drop)
        edge = self._fit_axes(axes, 1 if self.size == 1 else 2)
        self.is_open = bool(np.isclose(edge[:, None], outer, 1e-3, 0).any())

    def _edge(self, directions: Floats) -> Floats:
        rays = directions @ self._axes

        def excess(lengths: Floats, rows: Places) -> Floats:
            """On the scale of a signed root, which is nearly linear along a ray."""
            logp = self._log_likelihood(self._centre + lengths[:, None] * rays[rows])
            return np.sqrt(np.clip(1 + (self._floor - logp) / self._drop, 0, 100)) - 1

        with np.errstate(divide="ignore", invalid="ignore"):
            reach = (np.where(rays < 0, *self._bounds) - self._centre) / rays
        reach = np.where(rays == 0, np.inf, reach).min(axis=1)
        rows = np.arange(len(rays))
        # For each ray, a length and its excess on the inside, and on the outside once one is known.
        inner = np.stack([0 * reach, excess(0 * reach, rows)])
        outer, lengths = np.full_like(inner, np.nan), np.minimum(1, reach)
        for _ in range(_SECANT_STEPS):
            found = excess(lengths[rows], rows)
            for side, marks in ((inner, found <= 0), (outer, found > 0)):
                side[:, rows[marks]] = lengths[rows[marks]], found[marks]
            rows = rows[(np.abs(found + 0.002) > 0.002) & (inner[0, rows] < reach[rows])]
            if not rows.size:
                break
            share = ((inner[1] + 0.002) / (inner[1] - outer[1])).clip(0.02, 0.98)
            beyond = np.minimum(inner[0] * (1.2 / (1.01 + inner[1])).clip(1.2, 4), reach)
            lengths = np.where(np.isnan(share), beyond, inner[0] + share * (outer[0] - inner[0]))
        return (self._centre + inner[0, :, None] * rays).clip(*self._bounds)


class VarianceRegion(Region):
    """The coefficients follow the variance parameters, at their estimates given those.

    With normal errors the parameters are ratios to the residual sd, as in lme4. In a linear model
    the distribution of the likelihood ratio depends on nothing else.
    """

    def __init__(self, region: Region, fitter: Fitter, fit: Floats, fixed: Sequence[str]) -> None:
        self.__dict__.update(region.__dict__)
        self._fixed = fixed
        density = region.density
        assert isinstance(density, MarginalDensity)
        self._marginal, self._fitter, self._fit = density, fitter, fit
        nuisance, null = density.moving[self.determined], density.constraint
        held = np.intersect1d(density.variance_parameters, nuisance)
        by_null = np.intersect1d(density.variance_parameters, null.held)
        log_sd, self._constraint = density.log_residual_sd(fit), Constraint(held)
        only_sds = np.setdiff1d(held, density.linear_in_effects).tolist() == [log_sd]
        # A variance that the null holds away from 0 gives the residual sd a unit.
        if log_sd is not None and only_sds and held.size > 1 and not fit[by_null].any():
            self._constraint = _Ratios(held[held != log_sd], log_sd)
        self._coefficients = np.setdiff1d(nuisance, self._constraint.held)

    @property
    def dimension(self) -> int:
        return self._constraint.held.size

    def confidence_set(self, beta: float) -> LikelihoodSet:
        held = self._constraint.held
        values = self._constraint.values(self._marginal.whole(np.concatenate(list(self.draws))))
        return _ProfileSet(
            lambda at: np.nan_to_num(self._profile(at).logp, nan=-np.inf, neginf=-np.inf),
            self._constraint.values(self._fit[None])[0],
            stats.iqr(values, axis=0, scale="normal"),
            np.flatnonzero(np.isin(held, self._marginal.group_sds)),
            beta,
        )

    def points(self, of_set: Floats) -> Floats:
        return self._profile(of_set).points[:, self._marginal.moving]

    def _profile(self, at: Floats) -> Fits:
        starts = self._constraint.imposed(np.tile(self._fit, (len(at), 1)), at)
        if not len(at):
            return Fits(starts, np.empty(0))
        fitter, null = self._fitter, self._marginal.constraint
        starts = null.imposed(starts, null.values(self._fit[None]))
        constraints = self._constraint, null
        return fitter.maximise(
            starts, fitter.observed, self._coefficients, _TOLERANCE, *constraints
        )

    def _columns(self, points: Floats) -> tuple[list[str], Floats]:
        """The parameters of the set, with a Cholesky factor as its sds and correlations."""
        density, held = self._marginal, self._constraint.held
        whole = density.whole(points.reshape(-1, points.shape[-1]))
        is_relative = isinstance(self._constraint, _Ratios)
        unit = density.residual_sds(whole) if is_relative else 1.0
        columns: dict[str, Floats] = {}
        for name, values in density.unheld.parameters(whole).items():
            places, table = density.coordinates[name], values.reshape(len(whole), -1)
            if name in density.factors:
                factor = np.tril(whole[:, density.factors[name]])
                sds = np.linalg.norm(factor, axis=2) + np.finfo(float).tiny
                free = np.flatnonzero(np.isin(np.diag(density.factors[name]), held))
                for i in free:
                    columns[f"{name}_stds[{i}]{_RELATIVE if is_relative else ''}"] = (
                        sds[:, i] / unit
                    )
                factor /= sds[..., None]
                for i, j in combinations(free, 2):
                    columns[f"{name}_corr[{i}, {j}]"] = (factor[:, i] * factor[:, j]).sum(axis=1)
                continue
            labels = density.labels(name, values.shape[1:])
            for i in np.flatnonzero(np.isin(places, held)):
                if is_relative:
                    sd = whole[:, places[i]]
                    label = labels[i] if np.allclose(table[:, i], sd) else f"sd from {labels[i]}"
                    columns[label + _RELATIVE] = sd / unit
                else:
                    columns[labels[i]] = table[:, i]
        # A null that fixes a correlation leaves it in no set.
        columns = {label: x for label, x in columns.items() if label not in self._fixed}
        if not columns:  # The null sets a factor's sds, and leaves its correlations.
            return super()._columns(points)
        return list(columns), np.stack(list(columns.values()), -1).reshape(*points.shape[:-1], -1)
