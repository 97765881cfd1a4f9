"""Which observations lie next to each other, in time or in space."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, spatial

from ppcheck._columns import listed
from ppcheck._edits import Column, Origin, are_dates, as_labels, as_numbers, dates_in_text, ordering
from ppcheck._engine import Observed, Stream, generator
from ppcheck._validate import Floats
from ppcheck.diagnosis._rows import aligned
from ppcheck.diagnosis._structure import Structure

Time: TypeAlias = str | ArrayLike
Locations: TypeAlias = Sequence[str] | ArrayLike

ROW_ORDER = "row order"
_TIMES = {"t", "time", "date", "datetime", "timestamp", "year", "quarter", "month", "week", "day"}
_EAST, _NORTH = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}
_FEWEST = 10


@dataclass(eq=False)
class Order:
    """The observations in time order, one series after another if there is a `panel`."""

    time: Column
    panel: Column | None = None

    @cached_property
    def rows(self) -> np.ndarray:
        return np.lexsort([x.values for x in (self.time, self.panel) if x])

    @property
    def is_timed(self) -> bool:
        """Whether it is known to be time, and is not just the order of the rows."""
        return self.time.name != ROW_ORDER

    @property
    def series(self) -> tuple[Column, ...]:
        return (self.time, self.panel) if self.panel else (self.time,)

    @cached_property
    def step(self) -> float:
        """The usual time from one observation to the next. Months differ in length."""
        gaps = np.diff(np.unique(self.time.values))
        return float(gaps[gaps < 1.5 * np.median(gaps)].mean())

    def lag(self, steps: int) -> sparse.csr_array:
        """Picks the observation so many steps before each, where there is one."""
        later, earlier = self.rows[steps:], self.rows[:-steps]
        if self.panel is not None:
            same = self.panel.values[later] == self.panel.values[earlier]
            later, earlier = later[same], earlier[same]
        return sparse.csr_array((np.ones(len(later)), (later, earlier)), (len(self.rows),) * 2)


@dataclass(eq=False)
class Places:
    east: Column
    north: Column

    @cached_property
    def points(self) -> Floats:
        return np.column_stack([self.east.values, self.north.values])

    def nearest(self, count: int, *, earlier: bool = False) -> sparse.csr_array:
        """Averages over each one's neighbours.

        With `earlier`, over those that precede it in a fixed random order, so that the densities
        given the neighbours multiply to a joint one (Vecchia's approximation).
        """
        size = len(self.points)
        near = spatial.KDTree(self.points).query(self.points, min(size, 2 * count + 1))[1]
        turn = generator(0, Stream.DIAGNOSIS).permutation(size)
        allowed = turn[near] < turn[:, None] if earlier else near != np.arange(size)[:, None]
        allowed &= allowed.cumsum(axis=1) <= count
        rows = np.nonzero(allowed)[0]
        weights = 1 / allowed.sum(axis=1)[rows]
        return sparse.csr_array((weights, (rows, near[allowed])), (size, size))


@dataclass
class Lookup:
    """Finds a column by its name in `data=`, the model's data or its coords."""

    variable: Observed
    named: Mapping[str, tuple[ArrayLike, Origin]]
    structure: Structure = field(default_factory=Structure)

    def find(self, name: str, argument: str) -> tuple[ArrayLike, Origin]:
        if name not in self.named:
            known = f": choose from {listed(list(self.named))}" if self.named else ""
            raise ValueError(
                f"{argument} names {name!r}, which is not in data= or the model{known}"
            )
        return self.named[name]

    def column(self, given: str | ArrayLike, argument: str, key: str = "") -> Column:
        """`key` says where in the argument an array lies."""
        origin: Origin = "argument"
        name = str(getattr(given, "name", None) or argument)
        if isinstance(given, str):
            name, key, (given, origin) = given, "", self.find(given, argument)
        values = aligned(given, self.variable, argument)
        numbers, is_date = as_numbers(values), are_dates(values)
        if numbers is None and argument == "time":
            numbers, is_date = dates_in_text(values), True
        if numbers is None or np.isnan(numbers).any():
            fault = "is not numbers or dates" if numbers is None else "has missing values"
            raise ValueError(f"{argument} {fault}: every observation needs one")
        known = (x for x in self.structure.numeric if origin == "argument" or x.name == name)
        if same := next((x for x in known if x.name and np.array_equal(x.values, numbers)), None):
            return same
        if origin == "argument" and np.array_equal(numbers, np.arange(np.size(given))):
            origin = "rows"
        is_converted = values.dtype.kind not in "iuf"
        return Column(name, numbers, origin, key, is_converted=is_converted, is_date=is_date)

    def optional(self, name: str, argument: str) -> Column | None:
        try:
            return self.column(name, argument)
        except ValueError:
            return None

    def orders(self, time: Time | None) -> list[Order]:
        structure = self.structure
        if time is not None:
            column = self.column(time, "time", "time")
            if not np.ptp(column.values):
                raise ValueError("time is the same for every observation, so it gives no order")
            return [_ordered(column, structure) or Order(column)]
        if self.variable.data.size < _FEWEST:
            return []
        times = (_ordered(column, structure) for column in self._times(structure))
        orders = list({x.rows.tobytes(): x for x in reversed(list(times)) if x}.values())[::-1]
        y, positions = self.variable.data.ravel(), np.arange(self.variable.data.size)
        # Rows that are sorted by the outcome, if only within cells, show nothing by their order.
        turns = np.sign(np.diff(1.0 * y))
        is_sorted = abs(turns.sum()) > 0.5 * np.abs(turns).sum()
        if is_sorted or any((order.rows == positions).all() for order in orders):
            return orders
        return [*orders, Order(Column(ROW_ORDER, 1.0 * positions, "rows"))]

    def _times(self, structure: Structure) -> Iterator[Column]:
        for name, (values, _) in self.named.items():
            cells = np.ravel(values)
            is_text = cells.dtype.kind in "OU" and dates_in_text(cells[:20]) is not None
            is_time = name.lower() in _TIMES or are_dates(cells) or is_text
            column = self.optional(name, "time") if is_time else None
            # In survival data, "time" is the outcome.
            if column and ordering(column.values) not in structure.restated:
                yield column
        # A predictor that rises by equal steps from row to row is a clock.
        for column in structure.predictors:
            steps = np.diff(column.values)
            if column.levels is None and np.allclose(steps, steps[0], rtol=1e-4, atol=0):
                yield column

    def places(self, locations: Locations | None) -> Places | None:
        if locations is None:
            found = [
                next(
                    (self.optional(x, "locations") for x in self.named if x.lower() in names), None
                )
                for names in (_EAST, _NORTH)
            ]
            return Places(found[0], found[1]) if found[0] and found[1] else None
        is_named = np.shape(locations) == (2,) and all(isinstance(x, str) for x in locations)  # type: ignore[union-attr]
        if not is_named and np.shape(locations)[1:] != (2,):
            raise ValueError(
                "locations must be two names, or an array of shape (observations, 2), not one of "
                f"shape {np.shape(locations)}"
            )
        east, north = (
            self.column(str(x) if is_named else x, "locations", f"locations {k}")
            for k, x in enumerate(np.asarray(locations).T)
        )
        names = getattr(locations, "columns", ("east", "north"))
        for axis, name in zip((east, north), names, strict=True):
            axis.name = str(name) if axis.name == "locations" else axis.name
        return Places(east, north)


def _ordered(time: Column, structure: Structure) -> Order | None:
    """With tied times, the series are the groups of the coarsest grouping that has no ties."""
    steps = as_labels(time.values)[0]
    if steps.max() + 1 == len(steps):
        return Order(time)
    panels = [x for x in structure.groupings + structure.predictors if x.levels is not None]
    for panel in sorted(panels, key=lambda x: (not x.is_modelled, x.values.max())):
        if len(np.unique(panel.values * len(steps) + steps)) == len(steps):
            return Order(time, panel)
    return None
