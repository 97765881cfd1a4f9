"""The residuals come from two populations."""

from collections.abc import Sequence

import numpy as np

from ppcheck._edits import NewParameter
from ppcheck._engine import Likelihood
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import density
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis.causes._cause import CLEARLY_BETTER, Explanation
from ppcheck.diagnosis.causes._families import reshaped
from ppcheck.diagnosis.causes._shape import Shape, light_tailed
from ppcheck.diagnosis.causes.outliers import GROSS, Outliers
from ppcheck.diagnosis.causes.skew import Skew

# With equal variances, two normals have two clear modes once they are so many sds apart.
_DISTINCT = 2.5
# The density between them is at most this share of the geometric mean of theirs.
_TROUGH = 0.7
# The smaller population has at least so many rows, and this share of them.
_FEWEST, _LEAST_SHARE = 4, 0.04


def _has_trough(fit: Likelihood, y: Floats) -> bool:
    """Whether the rows are clearly sparser between the components than at either.

    Two normals also fit a flat or a skewed density, which has no such trough.
    """
    share, distance = fit.value("share"), fit.value("distance")
    values = np.log(np.maximum(y, 1e-300)) if fit.family.is_logarithmic else y
    places = (values - fit.value("mu")) / distance + share
    lower, middle, upper = np.histogram(places, [-0.25, 0.25, 0.75, 1.25])[0]
    return bool(middle < _TROUGH * np.sqrt(lower * upper))


def two_populations(given: ForwardStep) -> Explanation | None:
    """The account by two components, if the residuals have two clear modes."""
    step, skewness = reshaped(given, "TwoNormals")[0], given.residuals.shape[0][0]
    scale, power = step.family.scale or ("sigma", 1)
    spread = np.mean(step.likelihood.value(scale) ** power)
    step, edit = reshaped(
        step,
        "TwoNormals",
        distance=NewParameter("log", round(float(np.log(2 * spread)), 1), 0.7),
        share=NewParameter("logit"),
        # A component that narrows onto one point would have an unbounded likelihood.
        ratio=NewParameter("log", 0, 0.4),
    )
    starts = ({"share": odds} for odds in (0, -2 * np.sign(skewness)))
    trial = max((step.tried(edit, start=x) for x in starts), key=lambda x: x.gain)
    fit = trial.model.likelihoods[step.name]
    distance, share, ratio, sd = (
        float(fit.value(x).mean()) for x in ("distance", "share", "ratio", "sigma")
    )
    share, sd = min(share, 1 - share), sd * np.sqrt((ratio + 1 / ratio) / 2)
    outliers = Outliers(given)
    if distance > GROSS * sd and share * given.response.size <= outliers.most:
        # A few rows that lie very far off, such as a code for a missing value, are named.
        return outliers.explain(1)
    is_two = distance > _DISTINCT * sd and share > max(_FEWEST / given.response.size, _LEAST_SHARE)
    if not (is_two and _has_trough(fit, step.outcome.y)):
        return None
    return Explanation(
        trial=trial,
        cause="mixture",
        # A family with light tails fits two modes nearly as well, and cannot have the trough.
        adjustment=2 * CLEARLY_BETTER,
        headline=f"{step.name} comes from two populations",
        size=(
            distance,
            f"They are {format_number(distance, 2)} apart{step.on_link_scale}, and the "
            f"smaller has {share:.0%} of the rows.",
        ),
        advice="Look for the grouping behind them, or fit a mixture.",
        panel=lambda: Pictures.of(given).histogram() if step.mean_varies else density(given),
    )


class Mixture(Shape):
    name = "mixture"

    def propose(self) -> Sequence[str]:
        return ["balanced", "lopsided"] if self.applies() and not self.step.family.component else []

    def statistics(self, residuals: Residuals) -> Floats:
        """Two points alone have a kurtosis of 1 above the squared skewness."""
        skewness, kurtosis = residuals.shape
        return np.column_stack([-np.log(np.maximum(kurtosis - skewness**2, 1)), np.abs(skewness)])

    def explain(self, candidate: str) -> Explanation:
        if found := two_populations(self.step):
            return found
        # Two normals only mimic a skewed or short-tailed distribution here.
        if candidate == "balanced" and abs(self.step.residuals.shape[0][0]) < 0.5:
            return light_tailed(self.step)
        return Skew(self.step).explain(Skew.name)
