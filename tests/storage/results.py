"""One result of each kind, by the name under which the tests store it."""

import numpy as np
import pandas as pd

import ppcheck
from ppcheck import berger_boos, hodges_lehmann, imputation, inequalities
from tests.diagnosis import planted
from tests.plots import results

X = [9.8, 10.1, 10.0, 10.3, 9.9, 10.2, 9.7, 10.6, 9.4]
Y = [14.0, 7.5, 11.9, 16.2, 9.1, 12.8, 5.6, 10.4]
ESTIMATES, VARIANCES = [1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]


def total_variation(p, ideal):
    return np.abs(p - ideal).sum() / 2


def pooled_terms():
    estimates = pd.DataFrame({("dose", 1): ESTIMATES, "é/<b>": VARIANCES, 7: ESTIMATES[::-1]})
    return imputation.pool(estimates, estimates.abs(), alternative="less", predictive=True)


MAKERS = {
    "checks": results.counts,
    "by group": lambda: results.grouped(3),
    "calibrated": results.calibrated,
    "diagnosis": lambda: planted.diagnosis("normal", "varying_slopes"),
    "no misfit": lambda: planted.diagnosis("poisson"),
    "revision": planted.revision,
    "comparison": results.two_binomials,
    "comparison_2": results.two_binomials,
    "evaluation": lambda: results.evaluation(0),
    "two binomials": lambda: berger_boos.two_binomials(7, 15, 12, 15, margin=-0.1),
    "tables": lambda: berger_boos.two_binomials([[7, 0]], 15, [[12], [5]], 15),
    "paired": lambda: berger_boos.paired_proportions(1, 7, 21),
    "normal mean": lambda: berger_boos.normal_mean(X, 9.5, beta=0),
    "Behrens-Fisher": lambda: berger_boos.behrens_fisher(X, Y),
    "scales": lambda: berger_boos.scales(X, Y, n_resamples=199),
    "maximize": lambda: berger_boos.maximize(lambda t: t.prod() / 9, [(0, 1), (1, 2)], points=9),
    "own curve": lambda: berger_boos.maximize(lambda t: t / 9, (0, 1), points=9),
    "student": lambda: hodges_lehmann.mean(X, Y, (-np.inf, 0.5), equal_var=False),
    "odds": lambda: hodges_lehmann.odds_ratio(30, 40, 10, 40, (0.5, 2)),
    "F": lambda: hodges_lehmann.linear_hypothesis_from_groups(X, Y, noncentrality=1),
    "fit": lambda: hodges_lehmann.goodness_of_fit(
        pd.DataFrame([[620, 410], [380, 490]]), "independence", 0.01
    ),
    "own distance": lambda: hodges_lehmann.goodness_of_fit(
        [400, 300, 200], tolerance=0.03, distance=total_variation
    ),
    "pooled": lambda: imputation.pool(ESTIMATES, VARIANCES),
    "terms": pooled_terms,
    "joint": lambda: imputation.d2([6.0, 6.0, 6.0], df=2),
    "imputations": results.imputations,
    "imputation check": lambda: results.imputations().check(),
    "tipping point": results.tipping_point,
    "anova": lambda: imputation.anova([(pd.Series({"x": q}), np.eye(1)) for q in ESTIMATES]),
    "p-tilde": lambda: imputation.rubin(ESTIMATES, VARIANCES),
    "interval": lambda: ppcheck.pvalue_interval([0.01, 0.2], df=(2, 10)),
    "repeats": lambda: ppcheck.pvalue_interval.distribution(-2.0, df=9, alternative="less"),
    "Taylor": lambda: ppcheck.pvalue_interval.taylor_coefficients(0.05),
    "order": lambda: ppcheck.linear_inequalities([2.0, 3.0], np.eye(2), "signs", method="berger"),
    "size": lambda: inequalities.size(np.eye(2), "signs"),
    "power": lambda: inequalities.power([[0, 0], [1, 2]], np.eye(2), "signs"),
    "extent": lambda: inequalities.second_test_extent(0.2),
}
