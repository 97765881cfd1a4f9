"""Models whose parameters are not all regression coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ppcheck.imputation import pool

ordinal = pytest.importorskip("statsmodels.miscmodels.ordinal_model")
numdiff = pytest.importorskip("statsmodels.tools.numdiff")


@pytest.mark.parametrize("reml", [False, True])
def test_a_mixed_models_variances_and_their_standard_errors(smf, clustered, reml):
    data = clustered[0].assign(y=lambda d: 10 * d.y)
    fit = smf.mixedlm("y ~ x", data, groups="g", re_formula="~x").fit(reml=reml, gtol=1e-8)
    design, same = np.c_[np.ones(len(data)), data.x], np.equal.outer(*[data.g.to_numpy()] * 2)

    def loglike(params):
        effects = params[[[2, 3], [3, 4]]]
        covariance = same * (design @ effects @ design.T) + params[5] * np.eye(len(data))
        information = design.T @ np.linalg.solve(covariance, design)
        normal = stats.multivariate_normal.logpdf(data.y, design @ params[:2], covariance)
        return normal - reml * np.linalg.slogdet(information)[1] / 2

    params = np.r_[fit.fe_params, fit.cov_re.to_numpy()[np.tril_indices(2)], fit.scale]
    errors = np.sqrt(np.diag(np.linalg.inv(-numdiff.approx_hess(params, loglike))))
    result = pool([fit] * 2)
    assert_allclose(result.estimate, params[:5])
    assert_allclose(result.se, errors[:5], rtol=1e-3)


def test_an_ordinal_models_thresholds_are_cut_points(clustered):
    data = clustered[0]
    fit = ordinal.OrderedModel(data.grade, data[["x"]]).fit(method="newton", disp=0)

    def loglike(params):
        cuts, mean = np.r_[-np.inf, params[1:], np.inf], params[0] * data.x
        high, low = (stats.norm.cdf(cuts[data.grade + step] - mean) for step in (1, 0))
        return np.log(high - low).sum()

    result = pool([fit] * 2)
    assert loglike(result.estimate) == pytest.approx(fit.llf)
    information = -numdiff.approx_hess(result.estimate, loglike)
    assert_allclose(result.covariance, np.linalg.inv(information), atol=1e-6)
