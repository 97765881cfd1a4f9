"""Tables from other data frame libraries, as pandas ones."""

from typing import TypeVar

import pandas as pd

Other = TypeVar("Other")


def as_pandas(table: Other) -> pd.DataFrame | Other:
    """Convert a Polars or Arrow table, or any other that Narwhals knows. The rest is unchanged."""
    if type(table).__module__.partition(".")[0] in ("pandas", "builtins", "numpy"):
        return table
    import narwhals.stable.v2 as nw

    frame: object = nw.from_native(table, pass_through=True)  # type: ignore[call-overload]
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    return frame.to_pandas() if isinstance(frame, nw.DataFrame) else table
