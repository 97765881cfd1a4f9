"""A storable object as one group: its numbers as variables, and its structure as JSON.

In the JSON, a string, a finite number, a boolean or null stands for itself, and anything else is
``{tag: content}``. Reading builds only the types in `_READERS` and those marked `storable`.
"""

import dataclasses
import datetime
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ppcheck._storable import CLASSES, Replayable, Replayed
from ppcheck.storage._groups import details_of, stamped

_READERS: dict[str, Callable[..., object]] = {
    "float": float,
    "na": lambda: pd.NA,
    "list": lambda *items: list(items),
    "tuple": lambda *items: items,
    "dict": lambda *pairs: dict(pairs),
    "array": lambda dtype, shape, items: np.fromiter(items, dtype, len(items)).reshape(shape),
    "labels": lambda dtype, shape, items: np.array(items, dtype).reshape(shape),
    "scalar": lambda array: array[()],
    "timestamp": lambda text, zone: (
        pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)
    ),
    "date": datetime.date.fromisoformat,
    "timedelta": lambda count: pd.Timedelta(np.timedelta64(count, "ns")),
    "period": pd.Period,
    "interval": pd.Interval,
    "index": lambda labels, name: pd.Index(labels, name=name, tupleize_cols=False),
    "multiindex": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "frame": lambda values, index, columns: pd.DataFrame(dict(enumerate(values)), index).set_axis(
        columns, axis=1
    ),
}


def to_group(result: object) -> xr.Dataset:
    writer = _Writer()
    structure = writer.write(result, "")
    # ArviZ 0.23 drops a group that has no variable.
    return stamped(xr.Dataset(writer.variables or {"empty": xr.Variable((), 0)}), structure)


def from_group(group: xr.Dataset) -> object:
    def read(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        ((tag, content),) = node.items()
        if tag in ("variable", "number"):
            return group[content].to_numpy().copy() if tag == "variable" else float(group[content])
        if tag in _READERS:
            return _READERS[tag](*map(read, content))
        if tag not in CLASSES:
            raise ValueError(f"it holds a {tag!r}, which this ppcheck does not know")
        fields = {name: read(value) for name, value in content.items()}
        for name, answers in fields.pop("functions()", {}).items():
            fields[name] = Replayed(fields["_call"], name, answers)
        return CLASSES[tag](**fields)

    return read(details_of(group))


class _Writer:
    def __init__(self) -> None:
        self.variables: dict[str, xr.Variable] = {}

    def write(self, value: Any, name: str, *, is_field: bool = False) -> Any:
        """Describe the value, which lies in the field `name`. Its arrays become variables."""
        if CLASSES.get(type(value).__name__) is type(value):
            return {type(value).__name__: self._fields(value, name)}
        if isinstance(value, np.generic) and value.dtype.kind not in "mM":
            value = value.item()
        if isinstance(value, float) and is_field:
            return {"number": self._variable(np.array(value), name)}
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": [str(value)]}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size:
            return {"variable": self._variable(value.copy(), name)}
        tag, parts = _taken_apart(value, name)
        return {tag: [self.write(part, name) for part in parts]}

    def _fields(self, value: Any, name: str) -> dict[str, Any]:
        if dataclasses.is_dataclass(value):
            fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        else:
            fields = value._asdict()
        if isinstance(value, Replayable):
            functions = {key: value._answers(key) for key in fields if callable(fields[key])}
            fields = {key: fields[key] for key in fields if key not in functions}
            fields["functions()"] = functions
        return {
            key: self.write(item, f"{name}_{key}".strip("_"), is_field=not name)
            for key, item in fields.items()
        }

    def _variable(self, array: np.ndarray, name: str) -> str:
        key = re.sub(r"\W", "_", name)
        while key in self.variables:
            key += f"_{len(self.variables)}"
        self.variables[key] = xr.Variable([f"{key}_dim_{i}" for i in range(array.ndim)], array)
        return key


def _taken_apart(value: Any, name: str) -> tuple[str, Any]:
    """The tag of a reader, and the arguments from which it builds the value."""
    match value:
        case pd.api.typing.NAType():
            return "na", ()
        case list():
            return "list", value
        case tuple() if type(value) is tuple:
            return "tuple", value
        case Mapping() if not isinstance(value, xr.Dataset):
            return "dict", value.items()
        case np.ndarray() if value.dtype.kind in "mM":
            return "labels", (value.dtype.str, value.shape, value.astype(np.int64).ravel().tolist())
        case np.ndarray():
            return "array", (value.dtype.str, value.shape, value.ravel().tolist())
        case np.generic():
            return "scalar", [np.array(value)]
        case datetime.datetime():
            return "timestamp", (value.isoformat(), _zone(value))
        case datetime.date():
            return "date", [value.isoformat()]
        case datetime.timedelta():
            return "timedelta", [pd.Timedelta(value).value]
        case pd.Period():
            return "period", (str(value), value.freqstr)
        case pd.Interval():
            return "interval", (value.left, value.right, value.closed)
        case pd.MultiIndex():
            return "multiindex", (list(value.levels), list(value.codes), list(value.names))
        case pd.Index():
            return "index", (value.to_numpy(), value.name)
        case pd.Series():
            return "series", (value.to_numpy(), value.index, value.name)
        case pd.DataFrame():
            columns = [column.to_numpy() for _, column in value.items()]
            return "frame", (columns, value.index, value.columns)
    raise TypeError(f"{name} holds a {type(value).__name__}, which cannot be stored")


def _zone(moment: datetime.datetime) -> str | None:
    """The name of its time zone. A mere offset is in its ISO form."""
    return getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
