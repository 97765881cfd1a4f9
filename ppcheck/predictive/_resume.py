"""Take up the replicates of an earlier calibration."""

import numpy as np

from ppcheck.predictive._assemble import Run
from ppcheck.predictive._result import CALIBRATION, Checks
from ppcheck.predictive.references import Replicate
from ppcheck.storage import details_of


def earlier_replicates(earlier: Checks, run: Run) -> None:
    """Add them to a run, after making sure that it repeats the run that they came from."""
    before, now = earlier.draws["replicated"].to_numpy(), run.evidence.values.replicated
    observed = earlier.draws["observed"].to_numpy()
    if before.shape != now.shape or not (
        np.allclose(before, now) and np.allclose(observed, run.evidence.values.observed)
    ):
        raise ValueError(
            "resume comes from a different call: the posterior, model, discrepancies, groups and "
            "seed must all be the same"
        )
    if CALIBRATION not in earlier._groups:
        return
    group = earlier._groups[CALIBRATION]
    details, replicates = details_of(group), run.replicates
    assert replicates is not None
    if details["draws"] != replicates.chain_length:
        raise ValueError(f"resume was calibrated with calibration_draws={details['draws']}")
    replicates.failed.update(details["failed"])
    names = ("replicate", "ppp", "lower_ppp", "score", "ppp_variance", "divergences")
    for number, high, low, score, noise, divergences in zip(
        *(group[name].to_numpy() for name in names), strict=True
    ):
        shares, scores = np.stack([high, low]), np.stack([score, -score])
        replicates.finished[int(number)] = Replicate(
            int(number), shares, scores, noise, int(divergences)
        )
