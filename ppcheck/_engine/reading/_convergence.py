"""Signs that the draws do not represent this model's posterior."""

from collections.abc import Iterable, Iterator

import numpy as np
import pymc as pm
import xarray as xr

from ppcheck._engine.draws import Draws
from ppcheck._engine.reading._posterior import matching_draws
from ppcheck._engine.reading._unconstrained import log_posterior
from ppcheck._warnings import silenced

_WORST_RHAT, _FEWEST_DRAWS, _ELEMENTS_EACH = 1.05, 100, 50


def convergence_problems(
    draws: Draws, names: Iterable[str], statistics: xr.Dataset | None
) -> Iterator[str]:
    if len(draws) < _FEWEST_DRAWS:
        yield f"The posterior has only {len(draws)} draws: the p-values are very rough."
    rhats = {name: _rhat(draws.arrays[name]) for name in names} if draws.length >= 8 else {}
    if rhats and max(rhats.values()) > _WORST_RHAT:
        worst = max(rhats, key=rhats.__getitem__)
        yield (
            f"The chains have not converged (R-hat is {rhats[worst]:.2f} for {worst}), so the "
            "p-values are unreliable: sample for longer, or reparametrise the model."
        )
    if statistics is not None and "diverging" in statistics:
        share = float(statistics["diverging"].mean())
        if share > 0.01:
            yield f"{share:.0%} of the draws diverged, so the chains may not have converged."


def _rhat(values: np.ndarray) -> float:
    import arviz as az

    table = values.reshape(*values.shape[:2], -1)
    if not table.size or table.dtype.kind not in "biuf":
        return 1.0
    table = table[..., :: -(-table.shape[-1] // _ELEMENTS_EACH)].astype(float)
    if len(table) == 1:
        table = table[0, : table.shape[1] // 2 * 2].reshape(2, -1, table.shape[-1])
    with silenced():
        rhat = az.rhat(xr.Dataset({"x": (("chain", "draw", "element"), table)}))["x"].to_numpy()
    return float(np.nan_to_num(rhat, nan=1.0, posinf=99.0).max())


def density_problems(
    model: pm.Model, draws: Draws, posterior: xr.Dataset, statistics: xr.Dataset | None
) -> Iterator[str]:
    """Compare the log density that the sampler recorded with this model's, at a few draws."""
    name = next((name for name in ("lp", "logp") if name in (statistics or ())), None)
    if statistics is None or name is None or not _one_sampler(model, draws, statistics):
        return
    positions = np.unique(np.linspace(0, len(draws) - 1, 5).astype(int))
    values = {rv.name: draws.take(rv.name, positions) for rv in model.free_RVs}
    try:
        stored = matching_draws(statistics[[name]], posterior)[name].to_numpy()
        stored = stored.reshape(len(draws))[positions]
        agree = any(
            _agree(stored, log_posterior(model, values, careful=careful))
            for careful in (False, True)
        )
    except Exception:
        # The comparison is a courtesy: a model need not have a density to be checked.
        return
    if not agree:
        yield (
            "The posterior seems to come from another model, or from other data: the log density "
            "that the sampler recorded is not this model's."
        )


def _one_sampler(model: pm.Model, draws: Draws, statistics: xr.Dataset) -> bool:
    """With several step methods, the recorded density is that of a point between draws."""
    other_steps = {"accept", "accepted", "nstep_in", "p_jump", "beta", "variable_inclusion"} & set(
        statistics
    )
    complete = all(rv.name in draws.arrays for rv in model.free_RVs)
    return complete and not other_steps and not model.discrete_value_vars


def _agree(stored: np.ndarray, computed: np.ndarray) -> bool:
    tolerance = 1e-2 + 1e-6 * np.abs(stored).max()
    # Samplers differ in the constant, and in the sign.
    return any(np.ptp(stored - sign * computed) <= tolerance for sign in (1, -1))
