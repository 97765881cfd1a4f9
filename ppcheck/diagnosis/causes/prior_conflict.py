"""A prior rules out what the data say."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ppcheck._edits import SetPrior, rounded
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._working_model import WorkingModel
from ppcheck.diagnosis.causes._cause import Cause, Explanation

# A prior that has a smaller share of the precision is judged as if it had this much, so one
# that the data swamp does not count. Its curvature tells less where its tail is not normal.
_LEAST_SHARE, _IN_OTHER_TAILS, _MOST_SHARE = 0.04, 0.25, 0.95
_POSITIVE = "halfnormal", "exponential", "gamma"
_MOST_PARAMETERS = 500


class PriorConflict(Cause[int]):
    """The candidates are coordinates of top-level parameters.

    For a normal prior and likelihood, the statistic is the distance between their centres in the
    standard deviations that the two give it, which is standard normal over the prior.
    """

    name, needs = "prior_conflict", "proper priors, and a gradient"
    null_is_normal = takes_nominal = True

    def propose(self) -> Sequence[int]:
        refits = self.response.refits
        # It concerns the whole model, and is searched with the first variable.
        if refits.linearised is None or self.step.name != next(iter(self.step.model.outcomes)):
            return []
        slope, share = refits.linearised.root_prior
        share = np.minimum(share, _MOST_SHARE)
        self.gains = slope**2 / (1 - share) / 2
        places, least = refits.linearised.places, np.full(len(share), _IN_OTHER_TAILS)
        for rv in refits.linearised.roots:
            family = getattr(rv.owner.op, "name", None)
            is_light = (family == "normal") | ((family in _POSITIVE) & (slope[places[rv]] < 0))
            least[places[rv]] = np.where(is_light, _LEAST_SHARE, _IN_OTHER_TAILS)
        self.z = np.sqrt(2 * self.gains / np.maximum(share, least))
        done = [places[rv] for rv in refits.linearised.roots if rv.name in self.step.terms]
        coordinates = np.flatnonzero((slope != 0) | (share > 0))[:_MOST_PARAMETERS]
        return [int(k) for k in coordinates if not any(x.start <= k < x.stop for x in done)]

    def statistics(self, residuals: Residuals) -> Floats:
        return np.tile(self.z[self.candidates], (len(residuals.values), 1))

    def explain(self, candidate: int) -> Explanation:
        step, refits = self.step, self.response.refits
        assert refits.linearised is not None
        rv, index, label = refits.linearised.label(candidate)
        place = refits.linearised.places[rv]
        model = _freed(step.model, place)
        posterior = refits.draws.spaced(2000, [rv.name]).arrays[rv.name][0]
        prior = refits.linearised.prior_draws(rv, 2000)
        ends = np.array(
            [
                np.quantile(np.moveaxis(x, 0, -1)[index], [0.025, 0.5, 0.975])
                for x in (prior, posterior)
                if x is not None
            ]
        )
        slope, share = (x[candidate] for x in refits.linearised.root_prior)
        # How far the prior moves the estimate, in posterior standard deviations.
        distance = abs(slope) / (1 - min(share, 0.999))
        middle = float(ends[-1, 1])
        sentence = f"The posterior median is {format_number(middle, 3)}"
        if prior is not None:
            sentence += (
                f", and 95% of the prior lies between {format_number(ends[0, 0], 2)} and "
                f"{format_number(ends[0, 2], 2)}"
            )
        # The prior has held the estimate back, so the data may lie well beyond it.
        wide, transform = (
            5 * np.abs(ends).max(),
            refits.linearised.space.model.rvs_to_transforms.get(rv),
        )
        priors: dict[str | None, tuple[str, dict[str, float]]] = {
            None: (
                "Normal",
                {"mu": 0, "sigma": rounded(wide + distance * np.ptp(ends[-1]) / 2, 1)},
            ),
            "log": ("HalfNormal", {"sigma": rounded(wide, 1)}),
            "logodds": ("Beta", {"alpha": 1, "beta": 1}),
        }
        wider = priors.get(getattr(transform, "name", None))
        panel = Panel(
            "intervals",
            label,
            "",
            "median and 95% interval",
            np.arange(len(ends), dtype=float),
            ends[None, :, 1],
            ends[None, :, 0],
            ends[None, :, 2],
            ticks=["prior", "posterior"][-len(ends) :],
        )
        return Explanation(
            # A wider prior raises the marginal likelihood by about z^2 / 2.
            trial=Trial(
                (SetPrior(step.name, rv.name, *wider),) if wider else (),
                model,
                max(model.logp - step.model.logp, self.z[candidate] ** 2 / 2) - 1,
            ),
            no_edit="" if wider else "a prior with such limits has no wider form",
            parameter=rv.name,
            terms=(rv.name,),
            where=(label[len(rv.name) + 1 : -1],) if index else (),
            headline=f"the prior on {label} conflicts with the data",
            size=(middle, f"{sentence}."),
            advice="Check its units, and widen it.",
            panel=lambda: panel,
            is_tiny=bool(distance < 1),
        )


def _freed(model: WorkingModel, place: slice) -> WorkingModel:
    """Without the priors of some coordinates."""
    kept = np.ones(len(model.coefficients))
    kept[place] = 0
    mask = sparse.diags_array(kept)
    precision = sparse.csc_array(mask @ model.precision @ mask)
    return replace(model, precision=precision, prior_gradient=model.prior_gradient * kept).fitted()
