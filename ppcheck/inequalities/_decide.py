"""From validated inputs to a decision."""

from collections.abc import Sequence

import numpy as np

from ppcheck._validate import Floats
from ppcheck.inequalities._contrasts import describe
from ppcheck.inequalities._probability import contains
from ppcheck.inequalities._problem import Problem
from ppcheck.inequalities._result import Inequalities, format_size
from ppcheck.inequalities._rule import Rule
from ppcheck.inequalities._size import Size, cells_for, failed_condition, lrt_pvalue, size_of


def decide(estimates: Floats, problem: Problem, rule: Rule, names: Sequence[str]) -> Inequalities:
    """Run the test."""
    size = size_of(rule, problem)
    z = problem.standardised(estimates)
    directed = rule.sign * z
    weakest = float(max(z.min(), -z.max()) if rule.two_sided else directed.min())
    pvalue = lrt_pvalue(weakest, rule, problem.correlation)
    cells = cells_for(rule, problem.correlation)
    if rule.method == "lrt":
        reject = pvalue <= rule.alpha
    else:
        reject = bool(contains(cells, directed.min(), directed.max()))
    return Inequalities(
        reject=reject,
        lrt_pvalue=pvalue,
        statistic=rule.sign * weakest,
        only_added_cells=reject and pvalue > rule.alpha,
        size=size.size,
        size_is_bound=size.is_bound,
        size_controlled=size.controlled,
        guarantee=_guarantee(size),
        notes=_problems(rule, problem, size),
        redundant=problem.redundant,
        contrasts=problem.contrasts,
        labels=tuple(describe(row, names) for row in problem.contrasts),
        values=problem.contrasts @ estimates,
        se=problem.errors,
        z=z,
        correlation=problem.correlation,
        cells=rule.oriented(cells),
        estimates=estimates,
        covariance=problem.covariance,
        names=tuple(names),
        method=rule.method,
        alpha=rule.alpha,
        df=None if np.isinf(rule.df) else rule.df,
        alternative=rule.alternative,
    )


def _guarantee(size: Size) -> str:
    if not size.controlled:
        return "none: the size is not controlled"
    return "exact, conservative" if size.is_bound else "exact"


def _problems(rule: Rule, problem: Problem, size: Size) -> tuple[str, ...]:
    found = []
    if problem.redundant:
        rows = ", ".join(map(str, problem.redundant))
        which = f"rows {rows}" if len(problem.redundant) > 1 else f"row {rows}"
        found.append(f"dropped {which} of contrasts as redundant (implied by the other rows)")
    causes = []
    if condition := failed_condition(rule, problem):
        causes.append(f"the covariance condition fails ({condition})")
    if not size.controlled and np.isfinite(rule.df):
        causes.append(f"the covariance is estimated (df={rule.df:g})")
    if causes:
        if size.controlled:
            outcome = "the size, found numerically, is still alpha"
        else:
            true = "may be as large as" if size.is_bound else "is"
            outcome = (
                f"so the size is not controlled: it {true} {format_size(size.size, rule.alpha)}, "
                f"above alpha={rule.alpha:g}. method='lrt' keeps its size"
            )
        found.append(f"{' and '.join(causes)}{';' if size.controlled else ','} {outcome}")
    return tuple(found)
