"""Tables from other data frame libraries, as pandas ones."""

from collections.abc import Mapping
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Other = TypeVar("Other")
Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


def as_pandas(table: Other) -> pd.DataFrame | Other:
    """Convert a Polars or Arrow table, or any other that Narwhals knows. The rest is unchanged."""
    if type(table).__module__.partition(".")[0] in ("pandas", "builtins", "numpy"):
        return table
    import narwhals.stable.v2 as nw

    frame: object = nw.from_native(table, pass_through=True)  # type: ignore[call-overload]
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    return frame.to_pandas() if isinstance(frame, nw.DataFrame) else table


def read_table(data: Table | None) -> dict[str, pd.Series]:
    if data is None:
        return {}
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame | Mapping):
        raise TypeError(
            "data must be a pandas, Polars or Arrow DataFrame or a dict of columns, not "
            f"{type(data).__name__}"
        )
    columns = {}
    for key, values in data.items():
        if str(key) in columns:
            raise ValueError(f"data has two columns named {str(key)!r}: rename one")
        if not np.ndim(values):
            raise ValueError(f"data[{key!r}] is one value, and must have one for each observation")
        series = values if isinstance(values, pd.Series) else pd.Series(np.ravel(values))
        columns[str(key)] = series.rename(key)
    return columns
