"""Run the chains until they have forgotten their start."""

import numpy as np

from ppcheck._output import progress
from ppcheck._validate import Floats
from ppcheck.imputation._chained._chains import Chains

# Brooks and Gelman's (1998) limit. It is enough here, as each chain gives only its last draw.
WORST_RHAT = 1.2
_CHECKPOINTS = (12, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200)


def split_rhat(traces: Floats) -> Floats:
    """Of the later half of traces that are (..., m, sweeps), with sweeps a multiple of 4."""
    length = traces.shape[-1] // 4
    later = traces[..., -2 * length :]
    later = later - later[..., :1, :1]
    size = np.abs(later).max(axis=(-2, -1), keepdims=True)
    halves = (later / np.where(size, size, 1)).reshape(*traces.shape[:-2], -1, length)
    within = halves.var(axis=-1, ddof=1).mean(axis=-1)
    between = halves.mean(axis=-1).var(axis=-1, ddof=1)
    return np.sqrt(np.maximum(1 - 1 / length + between / np.maximum(within, 1e-6), 1))


def run(chains: Chains, progressbar: bool) -> Floats:
    """The traces of the imputations' means and standard deviations: (columns, 2, m, sweeps)."""
    history: list[Floats] = []
    for sweeps in _CHECKPOINTS:
        label = f"Imputing, to iteration {sweeps}"
        with progress(label, sweeps, progressbar) as advance:
            advance(len(history))
            while len(history) < sweeps:
                chains.sweep()
                history.append(chains.statistics())
                advance(1)
        traces = np.stack(history, axis=-1)
        if split_rhat(traces).max() < WORST_RHAT:
            break
    return traces
