"""The types of what users pass."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from ppcheck._validate import Floats


class Fitted(Protocol):
    """A statsmodels result. What its `model` offers depends on its class."""

    params: Floats | pd.Series | pd.DataFrame
    model: Any
    scale: float

    def cov_params(self) -> Floats | pd.DataFrame: ...


class Survival(Protocol):
    """A fitted lifelines model."""

    variance_matrix_: pd.DataFrame
    log_likelihood_: float


class Idata(Protocol):
    """An InferenceData or a DataTree."""

    def to_netcdf(self, path: str, /) -> object: ...


# A completed data set is whatever the user's own functions take.
Dataset: TypeAlias = Any
PerTerm: TypeAlias = ArrayLike | Mapping[Hashable, float] | pd.Series
Analysed: TypeAlias = Fitted | Survival | Idata | pd.DataFrame | PerTerm | tuple[PerTerm, PerTerm]
Analysis: TypeAlias = Callable[[Dataset], Analysed]
Estimates: TypeAlias = ArrayLike | pd.DataFrame | Iterable[Analysed] | Iterable[Dataset]
Variances: TypeAlias = ArrayLike | pd.DataFrame | Iterable[PerTerm | pd.DataFrame] | None
Terms: TypeAlias = Hashable | Iterable[Hashable] | None
Contrasts: TypeAlias = PerTerm | Iterable[PerTerm] | Mapping[str, PerTerm] | pd.DataFrame | None
