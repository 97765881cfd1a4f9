"""The result of `check`. It needs no PyMC, so a stored one opens quickly."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from ppcheck._output import Displayed, Plot, Provenance, View
from ppcheck._validate import count
from ppcheck.predictive._table import table_view
from ppcheck.storage import IData, details_of, extend, load, load_result, new_idata

if TYPE_CHECKING:
    from ppcheck._output.figures import Drawn

TABLE = "ppcheck_checks"
DRAWS = "ppcheck_checks_draws"
CALIBRATION = "ppcheck_checks_calibration"

_COLUMNS = (
    *("observed", "replicated", "ppp", "mcse", "flagged"),
    *("calibrated", "calibrated_mcse", "from_draw", "powerless"),
    *("adjusted", "misfit", "misfit_low", "misfit_high", "meng_bound", "tolerance"),
)


class Refits(NamedTuple):
    """How many refits finished, how many of those had a divergence, and how many failed."""

    finished: int
    diverged: int
    failed: int


class Checks(Displayed):
    """Posterior predictive checks, as `check` returns them. Print it for the table and verdict.

    Attributes
    ----------
    pvalue, pvalue_mcse : float
        One p-value for the whole battery, and its Monte Carlo error. Something is flagged exactly
        when it is at most `alpha`.
    guarantee : str
        What `pvalue` guarantees.
    findings : list of str
        A sentence for each flag, the clearest misfit first.
    notes : list of str
        The warnings of the run, and what else a reader should know.
    draws : xarray.Dataset
        `observed` and `replicated`, by chain, draw and check.
    null_distribution : pandas.DataFrame or None
        If calibrated, the ppp of each replicate data set, with a column for each check.
    refits : Refits
        The counts `finished`, `diverged` and `failed`.
    alpha : float
    random_seed : int
        It repeats the run.

    Examples
    --------
    >>> import numpy as np, ppcheck
    >>> rng = np.random.default_rng(1)
    >>> y, y_rep = rng.standard_t(2, 200), rng.normal(size=(1000, 200))
    >>> checks = ppcheck.check_arrays(y, y_rep, discrepancies=["median", "tails"])
    >>> checks.summary()["flagged"].tolist()
    [False, True]
    >>> ppcheck.Checks.from_idata(checks.to_idata()).pvalue == checks.pvalue
    True
    """

    def __init__(
        self, groups: Mapping[str, xr.Dataset], rerun: Callable[..., "Checks"] | None = None
    ) -> None:
        self._groups, self._rerun = dict(groups), rerun
        self._details = details = details_of(groups[TABLE])
        self.pvalue: float = details["pvalue"]
        self.pvalue_mcse: float = details["pvalue_mcse"]
        self.findings: list[str] = details["findings"]
        self.notes: list[str] = details["notes"]
        self.alpha: float = details["alpha"]
        self.random_seed: int = details["random_seed"]
        self.draws = groups[DRAWS]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._groups,)

    @property
    def guarantee(self) -> str:
        if self._details["calibrated"]:
            return "Monte Carlo; its size is asymptotically alpha"
        return {
            "posterior": "Monte Carlo; not calibrated, and usually conservative",
            "refitted": "Monte Carlo; its size is asymptotically at most alpha, and near it",
            "sampled": "Monte Carlo; valid when the parameters come from the prior",
            "prior": "Monte Carlo; for statistics of the data, valid under the prior predictive",
        }[self._details["reference"]]

    @property
    def refits(self) -> Refits:
        if CALIBRATION not in self._groups:
            return Refits(0, 0, 0)
        divergences = self._groups[CALIBRATION]["divergences"].to_numpy()
        failed = details_of(self._groups[CALIBRATION])["failed"]
        return Refits(len(divergences), int((divergences > 0).sum()), len(failed))

    @property
    def null_distribution(self) -> pd.DataFrame | None:
        if CALIBRATION not in self._groups:
            return None
        ppp = self._groups[CALIBRATION]["ppp"]
        return pd.DataFrame(ppp.to_numpy(), ppp["replicate"].to_index(), self._index(), copy=True)

    def _index(self) -> pd.MultiIndex:
        rows = self._details["rows"]
        levels = ["variable", "discrepancy", "group"][: 2 + any(row[2] is not None for row in rows)]
        # Levels in order of appearance keep the index sorted, which pandas needs for look-ups.
        factors = [pd.factorize(pd.Series([row[i] for row in rows])) for i in range(len(levels))]
        codes, labels = zip(*factors, strict=True)
        return pd.MultiIndex(list(labels), list(codes), names=levels)

    def summary(self) -> pd.DataFrame:
        """Return the table, indexed by variable, discrepancy and, with `by`, group.

        Returns
        -------
        pandas.DataFrame
            `observed` and `replicated` are the discrepancy's means over the draws, `ppp` and
            `mcse` the p-value and its Monte Carlo error, and `flagged` whether `adjusted`, which
            allows for both tails and all checks, is at most alpha. `misfit`, `misfit_low` and
            `misfit_high` are observed minus replicated with its 1 - alpha interval, and
            `meng_bound` is twice ppp. Calibration adds `calibrated`, `calibrated_mcse` and
            `powerless`. The refitted reference adds `powerless` and `from_draw`, the share of a
            discrepancy's variance that the steps left to the draw.
        """
        table = self._groups[TABLE]
        columns = {name: table[name].to_numpy() for name in _COLUMNS if name in table}
        return pd.DataFrame(columns, self._index(), copy=True)

    def plot(self, **options: Any) -> "Drawn":
        """Draw the overview of the battery. The options are those of `ppcheck.plots.overview`."""
        from ppcheck.predictive.plots import overview

        return overview(self, **options)

    def extend(
        self, replicates: int, *, executor: Any = None, progressbar: bool = True
    ) -> "Checks":
        """Return a new result with more calibration replicates.

        It is the result that one run with them all would have given.

        Parameters
        ----------
        replicates : int
            How many to add.
        executor, progressbar
            As for `check`.
        """
        if self._rerun is None:
            raise ValueError(
                "a stored result does not hold the model: call "
                "check(idata, model, calibrate=total, resume=checks) with the original arguments"
            )
        total = (
            self.refits.finished + self.refits.failed + count(replicates, "replicates", minimum=1)
        )
        return self._rerun(
            self, {"calibrate": total, "executor": executor, "progressbar": progressbar}
        )

    def to_idata(self, idata: IData | None = None) -> IData:
        """Store the result in `idata`, in place of any earlier one, or in a new container."""
        idata = new_idata({}) if idata is None else idata
        extend(idata, self)
        return idata

    def _groups_to_store(self) -> dict[str, xr.Dataset]:
        return {name[len(TABLE) + 1 :]: group for name, group in self._groups.items()}

    @classmethod
    def _from_groups(cls, parts: Mapping[str, xr.Dataset], idata: IData) -> "Checks":
        return cls({f"{TABLE}_{part}".rstrip("_"): group for part, group in parts.items()})

    @classmethod
    def from_idata(cls, idata: IData) -> "Checks":
        """Read the result that `to_idata` or ``extend_inferencedata=True`` stored."""
        advice = "call check(idata, model, extend_inferencedata=True) first"
        load_result(idata, TABLE, advice)
        return load(idata, "checks")

    def _figures(self) -> Iterable[Plot]:
        from ppcheck.predictive.plots import report_plots

        return report_plots(self)

    def _provenance(self) -> Provenance:
        return Provenance(self.random_seed, self._details.get("versions"), has_command=True)

    def _view(self) -> View:
        return table_view(self)
