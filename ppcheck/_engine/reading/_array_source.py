"""Replicates that were simulated elsewhere, as a source for checks that need no model."""

import threading
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from scipy import stats

from ppcheck._engine.draws import Block, Draws
from ppcheck._engine.families import Distribution
from ppcheck._engine.reading._observed import Observed, kind_of_values, varies
from ppcheck._engine.reading._posterior import by_chain_and_draw, matching_draws
from ppcheck._engine.reading._sides import ObservedOrReplicated

_COLUMN_ELEMENTS = 2**21


class ArraySource:
    """Pairs `posterior_predictive` with `observed_data`, and with the posterior if there is one."""

    def __init__(
        self,
        observed: xr.Dataset,
        predictive: xr.Dataset,
        posterior: xr.Dataset | None,
        constants: xr.Dataset | None,
    ) -> None:
        names = [str(name) for name in observed.data_vars if name in predictive]
        if not names:
            raise ValueError(
                f"no variable is in both observed_data ({', '.join(map(repr, observed))}) and "
                f"posterior_predictive ({', '.join(map(repr, predictive))}): give them one name"
            )
        self.predictive = predictive = by_chain_and_draw(predictive, "posterior_predictive")
        self._posterior, self._observed_data = posterior, observed
        self._constants = xr.Dataset() if constants is None else constants
        self.draws = Draws({}, predictive.sizes["chain"], predictive.sizes["draw"])
        self.data_names = frozenset(map(str, self._constants.data_vars))
        self.dims: dict[str, tuple[Hashable, ...]] = {}
        self.notes = [
            "With no model, residuals are taken from the posterior predictive mean and variance, "
            "which makes them too small when the model has many parameters."
        ]
        self.observed: list[Observed] = []
        self._replicates: dict[Observed, Draws] = {}
        for name in names:
            self._add(name, observed[name], predictive[name])
        self.draw_size = max(item.data.size for item in self.observed)
        self._parameters: dict[str, Draws] = {}
        self._moments: dict[Observed, tuple[np.ndarray, np.ndarray]] = {}
        self._ranks: dict[Observed, np.ndarray] = {}
        self._lock = threading.Lock()

    def _add(self, name: str, data: xr.DataArray, replicates: xr.DataArray) -> None:
        if set(data.dims) == set(replicates.dims[2:]):
            replicates = replicates.transpose("chain", "draw", *data.dims)
            for dim in set(data.indexes) & set(replicates.indexes):
                ours, theirs = data.indexes[dim], replicates.indexes[dim]
                if ours.is_unique and not ours.equals(theirs) and set(ours) == set(theirs):
                    replicates = replicates.sel({dim: ours})
        values, stored = data.to_numpy(), replicates.to_numpy()
        if stored.ndim == 2 and values.size == 1:
            values = values.reshape(())
        if stored.shape[2:] != values.shape:
            raise ValueError(
                f"the replicates of {name!r} have shape {stored.shape[2:]} and its data "
                f"{values.shape}: were they simulated for other data?"
            )
        if values.dtype.kind not in "biuf" or stored.dtype.kind not in "biuf":
            raise TypeError(f"{name!r} must hold numbers: code its categories as 0, 1, 2, ...")
        keep = ~np.isnan(values) if np.isnan(values).any() else None
        if keep is not None:
            values, stored = values[keep], stored[:, :, keep]
        if not values.size or np.isinf(values).any():
            raise ValueError(f"the data of {name!r} are all missing, or contain an infinity")
        variable = Observed(
            name, values, data.dims if values.ndim else (), keep=keep, from_model=False
        )
        self.observed.append(variable)
        self._replicates[variable] = Draws({name: stored}, *stored.shape[:2])

    def names(self) -> list[str]:
        parameters = () if self._posterior is None else map(str, self._posterior.data_vars)
        return [*(item.name for item in self.observed), *parameters, *sorted(self.data_names)]

    def fixed(self, name: str) -> tuple[np.ndarray, tuple[Hashable, ...]] | None:
        for group in (self._constants, self._observed_data, self.predictive.coords):
            if name in getattr(group, "variables", group) or name in group.dims:
                return group[name].to_numpy(), group[name].dims
        return None

    def sides(
        self, block: Block, data: Mapping[str, np.ndarray] | None = None
    ) -> tuple[ObservedOrReplicated, ObservedOrReplicated]:
        shared: dict = {}
        return _ArraySide(self, block, shared, False), _ArraySide(self, block, shared, True)

    def prepare(self, variables: Sequence[Observed], draws: Draws) -> None:
        for variable in variables:
            means, variances, kinds = [], [], set()
            for table in self._columns(variable):
                if not np.isfinite(table).all():
                    raise ValueError(f"the replicates of {variable.name!r} have NaN or infinity")
                means.append(table.mean(axis=0))
                variances.append(table.var(axis=0))
                kinds.add(kind_of_values(table))
            mean, variance = (np.concatenate(x) for x in (means, variances))
            shape = (1, *variable.data.shape)
            self._moments[variable] = mean.reshape(shape), variance.reshape(shape)
            variable.kind = next(k for k in ("continuous", "count", "binary") if k in kinds)
            variable.mean_varies = varies(mean, variance / len(draws))

    def _columns(self, variable: Observed) -> Iterator[np.ndarray]:
        """A few observations at a time: their replicates, with the data as one more, last, row."""
        stored = self._replicates[variable].arrays[variable.name].reshape(len(self.draws), -1)
        data, width = variable.data.reshape(1, -1), max(1, _COLUMN_ELEMENTS // len(self.draws))
        for start in range(0, data.size, width):
            columns = slice(start, start + width)
            yield np.concatenate([stored[:, columns], data[:, columns]], dtype=float)

    def _rank_table(self, variable: Observed) -> np.ndarray:
        with self._lock:
            if variable not in self._ranks:
                small = np.min_scalar_type(len(self.draws) + 1)
                parts = [
                    [stats.rankdata(table, end, axis=0).astype(small) for end in ("min", "max")]
                    for table in self._columns(variable)
                ]
                self._ranks[variable] = np.concatenate(parts, axis=-1)
            return self._ranks[variable]

    def _parameter(self, name: str) -> Draws:
        with self._lock:
            if name not in self._parameters:
                assert self._posterior is not None
                values = matching_draws(self._posterior[[name]], self.predictive)[name].to_numpy()
                self._parameters[name] = Draws({name: values}, *values.shape[:2])
            return self._parameters[name]


class _Predictive(Distribution):
    """The posterior predictive law of each observation. Its `cdf` is known at one side's values."""

    def __init__(self, source: ArraySource, variable: Observed, rows: np.ndarray | int) -> None:
        self.source, self.variable, self.rows = source, variable, rows

    def mean(self) -> np.ndarray:
        return self.source._moments[self.variable][0]

    def variance(self) -> np.ndarray:
        return self.source._moments[self.variable][1]

    def _rank(self, end: int, y: np.ndarray) -> np.ndarray:
        return 1.0 * self.source._rank_table(self.variable)[end, self.rows].reshape(y.shape)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._rank(1, y) / (len(self.source.draws) + 1)

    def below(self, y: np.ndarray) -> np.ndarray:
        return (self._rank(0, y) - 1) / (len(self.source.draws) + 1)


class _ArraySide(ObservedOrReplicated):
    def __init__(self, source: ArraySource, block: Block, shared: dict, replicated: bool) -> None:
        super().__init__(block, source.observed, shared)
        self.source, self.replicated = source, replicated
        self.positions = np.arange(block.start, block.stop)

    def values(self, variable: Observed) -> np.ndarray:
        if self.replicated:
            return self.source._replicates[variable].take(variable.name, self.positions)
        return variable.data[None]

    def laws(self, variable: Observed) -> tuple[Distribution, Distribution]:
        return Distribution(), _Predictive(
            self.source, variable, self.positions if self.replicated else -1
        )

    def log_density(self, variable: Observed) -> np.ndarray:
        raise ValueError("the density of a replicate needs the model: pass it to check()")

    def named(self, name: str) -> np.ndarray:
        if name in self.source.data_names:
            return self.source._constants[name].to_numpy()[None]
        return self.source._parameter(name).take(name, self.positions)
