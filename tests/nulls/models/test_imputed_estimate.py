"""ImputedEstimate against published figures and computations made without ppcheck."""

import numpy as np
import pytest
from scipy import stats

import ppcheck
from ppcheck import hodges_lehmann, nulls
from tests.nulls.quadrature import midpoints


def test_imputed_estimate(compared, agrees):
    comparison = compared("imputed")
    pvalues = comparison.summary().pvalue
    agrees(comparison, "posterior_predictive", 0.07174761636977431)
    assert pvalues.closed_form == pytest.approx(0.07174761636977431)
    assert pvalues.p_tilde == pytest.approx(0.05160756951453414)
    upper = 4 * 0.203 / stats.chi2.ppf(0.001, 4)
    assert pvalues.berger_boos == pytest.approx(
        0.001 + stats.chi2.sf(2.06**2 / (0.65 + 1.2 * upper), 1)
    )
    df = 4 * (1 + 0.65 / (1.2 * 0.203)) ** 2
    assert pvalues.classical == pytest.approx(stats.f.sf(2.06**2 / (0.65 + 1.2 * 0.203), 1, df))


def test_identical_imputations_give_the_complete_data_result():
    comparison = ppcheck.compare(nulls.ImputedEstimate([2.0] * 3, [1.0] * 3), draws=100)
    assert comparison.summary().pvalue.to_numpy() == pytest.approx(2 * stats.norm.sf(2))
    assert comparison.conditional_variance == pytest.approx(0)


def test_the_interval_null_of_imputations_by_quadrature(compared, agrees):
    theta, between = midpoints(-0.3, 0.3)[:, None], np.exp(midpoints(-6, 8))
    replicate = stats.norm(theta, np.sqrt(0.65 + 1.2 * between))
    weights = replicate.pdf(2.06) * stats.gamma.pdf(0.203, 2, scale=between / 2)
    tails = replicate.sf(2.06) + replicate.cdf(-2.06)
    agrees(compared("imputed"), "posterior_predictive_interval", np.average(tails, weights=weights))


def test_the_likelihood_is_mengs(make):
    density = make("imputed")._density
    points = np.array([[-1.0], [0.5], [2.0]])
    between = density.variables(points[None], ["between_sd"])["between_sd"][0] ** 2
    expected = stats.norm.logpdf(2.06, 0, np.sqrt(0.65 + 1.2 * between))
    expected += stats.gamma.logpdf(0.203, 2, scale=between / 2)
    assert density.given("likelihood", density.observed).logp(points) == pytest.approx(expected)


def test_the_rows_that_rest_on_rubins_rules(compared):
    comparison = compared("imputed")
    pvalues = comparison.summary().pvalue
    se, df = (0.65 + 1.2 * 0.203) ** 0.5, 4 * (1 + 0.65 / (1.2 * 0.203)) ** 2
    assert pvalues.plug_in == pytest.approx(2 * stats.norm.sf(2.06 / se))
    test = hodges_lehmann.student(2.06, se, df, (-0.3, 0.3))
    assert pvalues.hodges_lehmann == pytest.approx(test.pvalue)
    interval = ppcheck.pvalue_interval(pvalues.classical, "t", df, alternative="two-sided")
    assert comparison.pvalue_interval.high == pytest.approx(interval.high)
