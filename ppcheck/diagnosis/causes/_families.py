"""Changes of family that several causes share."""

import numpy as np

from ppcheck._edits import Carried, NewParameter, SetFamily
from ppcheck._engine import FAMILIES
from ppcheck._validate import Floats
from ppcheck.diagnosis._step import ForwardStep

DEGREES_OF_FREEDOM = NewParameter("log", 2, 1.2)
SINH_ARCSINH = {"skew": NewParameter("identity", 0, 1), "tail": NewParameter("log", 0, 0.5)}


def is_plain(step: ForwardStep) -> bool:
    """Whether the family can be exchanged for another."""
    outcome = step.outcome
    return outcome.is_read and outcome.whitening is None and not step.family.component


def reshaped(step: ForwardStep, family: str, **new: NewParameter) -> tuple[ForwardStep, SetFamily]:
    """Another shape for the errors, or for their logarithms if the outcome is positive.

    Where no family has it, the edit is of a stand-in for the quantile residuals.
    """
    old = step.family
    is_log = old.is_logarithmic or (
        old.name in ("Gamma", "Weibull") and step.likelihood.link == "log"
    )
    if not (is_plain(step) and old.scale and (is_log or old.support == "real")):
        return step.on_residuals(), SetFamily(step.name, family, new=new)
    (scale, power), carried = old.scale, {}
    if is_log and not old.is_logarithmic:
        carried["mu"] = Carried(old.location, "identity")
    if scale != "sigma":
        carried["sigma"] = Carried(scale, "log", power)
    name = family.replace("Normal", "LogNormal") if "Normal" in family else f"Log{family}"
    return step, SetFamily(step.name, name if is_log else family, carried, new)


def widened(step: ForwardStep) -> SetFamily | None:
    """The family with a free dispersion, where it has none and there is one."""
    link = step.likelihood.links[step.family.location].name
    match step.family.name if is_plain(step) else "":
        case "Poisson":
            return SetFamily(
                step.name, "NegativeBinomial", new={"alpha": NewParameter("log", 1.5, 2)}
            )
        case "Binomial":
            kappa = NewParameter("log", 2, 2)
            return SetFamily(
                step.name, "BetaBinomial", {"mu": Carried("p", link)}, {"kappa": kappa}
            )
        case "Exponential":
            alpha = NewParameter("log", 0, 1)
            return SetFamily(step.name, "Weibull", {"beta": Carried("mu", link)}, {"alpha": alpha})
    return None


def positive_families(step: ForwardStep, y: Floats) -> list[SetFamily]:
    """Lognormal and gamma likelihoods, in which the user's priors keep their meaning near c.

    With c the geometric mean of `y`, mu becomes log c + (mu - c) / c, and sigma becomes sigma / c.
    """
    family, centre = step.family, float(np.exp(np.log(y).mean()))
    if f"Log{family.name}" not in FAMILIES or step.likelihood.link not in ("identity", "log"):
        return []
    log_centre = round(float(np.log(centre)), 3)
    carried = {"mu": step.carried("log", centre, name="identity")}
    edits = [
        SetFamily(
            step.name,
            f"Log{family.name}",
            carried | {"sigma": Carried("sigma", "log", 1, -log_centre)},
        )
    ]
    # The gamma's distribution function has a slow gradient.
    if family.name == "Normal" and not {"Censored", "Truncated"} & set(step.likelihood.wrappers):
        alpha = Carried("sigma", "log", -2, 2 * log_centre)
        edits.append(
            SetFamily(step.name, "Gamma", {"mu": step.carried("log", centre), "alpha": alpha})
        )
    return edits


def is_heaped(y: Floats, value: float) -> bool:
    """Whether far more rows have this value than any rounding of its neighbours explains."""
    values, counts = np.unique(y, return_counts=True)
    nearest = counts[np.argsort(np.abs(values - value))[:3]]
    if value not in values or len(nearest) < 3:
        return False
    return bool(nearest[0] - nearest[1:].max() > 2 * np.sqrt(nearest[0] + nearest[1:].max()))
