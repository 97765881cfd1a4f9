"""Denominator degrees of freedom. With nothing missing they are the complete-data ones."""

import numpy as np

from ppcheck._validate import Floats


def barnard_rubin(riv: Floats, df_between: float, df_complete: Floats) -> Floats:
    """Barnard and Rubin's (1999), which are Rubin's (1987) when `df_complete` is infinite."""
    observed = df_complete * (1 - 2 / (df_complete + 3))
    with np.errstate(divide="ignore"):
        df = 1 / ((riv / (1 + riv)) ** 2 / df_between + (1 + riv) / observed)
    return np.where(riv == 0, df_complete, df)


def joint_df(riv: float, k: int, m: int, df_complete: float = np.inf) -> float:
    """Li, Raghunathan and Rubin's (1991) for a large sample, and Reiter's (2007) for a small."""
    if riv == 0:
        return df_complete
    t = k * (m - 1)
    if t > 4:
        large = 4 + (t - 4) * (1 + (1 - 2 / t) / riv) ** 2
    else:
        large = t * (1 + 1 / k) * (1 + 1 / riv) ** 2 / 2
    if np.isinf(df_complete):
        return large
    observed = df_complete * (1 - 2 / (df_complete + 3))
    # Reiter's expansion needs t > 4, and more than four degrees of freedom in what was observed.
    # Outside that range, combine the two sources as Barnard and Rubin do.
    combined = 1 / (1 / large + (1 + riv) / observed)
    if t <= 4:
        return combined
    a = riv * t / (t - 2)
    c1, c2 = observed - 2 * (1 + a), observed - 4 * (1 + a)
    if c2 <= 0:
        return min(combined, 4.0)
    ratio = c1 / c2
    higher = 8 * ratio / (1 + a) + 4 / (1 + a) + 4 / c1 + 16 * ratio / c2 + 8 / c2
    return 4 + 1 / (1 / c2 + a**2 / (t - 4) * (ratio / (1 + a) ** 2 + higher / c2))
