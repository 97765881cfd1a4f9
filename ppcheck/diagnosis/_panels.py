"""The numbers behind each picture. They are stored with a diagnosis, so that it draws anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ppcheck._storable import storable
from ppcheck._validate import Floats

COVERAGE = 0.95


def _nothing() -> Floats:
    return np.empty((0, 2))


@storable
@dataclass(frozen=True, eq=False)
class Panel:
    """Curves over `x`, each with the band that holds a true model's curves whole, 95% of the time.

    `kind` is "curve", "steps", "groups", "bars", "counts", "quantiles", "points", "map" or
    "intervals".
    """

    kind: str
    x_label: str
    y_label: str
    # What the curves are, for the legend and for a reader who cannot see the picture.
    curve_label: str
    x: Floats
    curves: Floats
    low: Floats
    high: Floats
    curve_names: Sequence[str] = ()
    ticks: Sequence[str] = ()
    # Observations in the background, and those that are named.
    points: Floats = field(default_factory=_nothing)
    marked: Floats = field(default_factory=_nothing)
    marks: Sequence[str] = ()
    title: str = ""
    # The model's own curve, where the picture is on the data's scale.
    fitted: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def outside(self) -> np.ndarray:
        if self.kind in ("points", "intervals"):
            return np.zeros(self.curves.shape, bool)
        return (self.curves < self.low) | (self.curves > self.high)

    @property
    def description(self) -> str:
        """What a reader who cannot see the picture needs to know of it."""
        if self.kind == "intervals":
            return (
                f"The {self.curve_label} of {self.x_label}, for the {' and the '.join(self.ticks)}."
            )
        shown = (
            f"A map of the {self.curve_label}"
            if self.kind == "map"
            else f"A plot of {self.y_label} against {self.x_label}"
        )
        count = len(self.marked) if self.kind == "points" else self.outside.sum()
        total = "" if self.kind == "points" else f" of {np.isfinite(self.curves).sum():,}"
        named = f" Named: {', '.join(self.marks)}." * bool(self.marks)
        return (
            f"{shown}, with {count:,}{total} values outside the simultaneous 95% band of a true "
            f"model.{named}"
        )


def envelope(null: Floats, least_sd: float = 0) -> tuple[Floats, Floats]:
    """A band that holds the whole of a new row like those of `null`, with 95% probability.

    It reaches the same number of standard deviations from the mean everywhere. Each row's own
    reach is measured from the other rows, as a new one's would be.
    """
    count, mean, sd = len(null), null.mean(axis=0, dtype=float), null.std(axis=0, dtype=float)
    sd = np.maximum(sd, least_sd)
    varies = sd > 1e-9 * np.abs(mean)
    squares = np.square((null - mean)[:, varies] / sd[varies]).max(axis=1, initial=0)
    reach = np.sqrt(squares * count / np.maximum(count - 1 - squares, 1))
    rank = min(count, int(np.ceil(COVERAGE * (count + 1))))
    width = np.sort(reach)[rank - 1] * sd + 1e-6 * np.abs(mean)
    return mean - width, mean + width


def sentence(headline: str) -> str:
    """With a capital, unless it starts with a name of the user's."""
    return headline[0].upper() + headline[1:] if headline.startswith("the ") else headline
