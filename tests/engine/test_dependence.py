"""Dependent observations are judged by their conditional residuals."""

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, stats

from tests.fits import check, flagged, per_draw, posterior

RNG = np.random.default_rng(4)
X = np.linspace(0, 10, 60)
KERNEL = np.exp(-(np.subtract.outer(X, X) ** 2) / 2)
SCALE = posterior(s=np.ones(400))


def residuals(model, idata=SCALE):
    seen = []
    check(
        idata, model, discrepancies=[lambda y, residual: seen.append(residual.copy()) or 0], cores=1
    )
    return seen[0]


def test_one_step_residuals_of_each_series():
    y, start = RNG.normal(size=30), {"init_dist": pm.Normal.dist(1, 2)}
    variances = [0.25]
    for last in y[:-1]:
        variances.append(1 + 0.4 * last**2 + 0.3 * variances[-1])
    with pm.Model() as walk:
        pm.GaussianRandomWalk("y", 0.1, 3 * pm.HalfFlat("s"), **start, observed=y)
    with pm.Model() as lagged:
        pm.AR("y", [0.2, 0.5, -0.3], 3 * pm.HalfFlat("s"), constant=True, **start, observed=y)
    with pm.Model() as garch:
        pm.GARCH11("y", pm.HalfFlat("s"), 0.4, 0.3, 0.5, observed=y)
    np.testing.assert_allclose(residuals(walk), [(y[0] - 1) / 2, *(np.diff(y) - 0.1) / 3])
    shocks = y[2:] - 0.2 - 0.5 * y[1:-1] + 0.3 * y[:-2]
    np.testing.assert_allclose(residuals(lagged), [*(y[:2] - 1) / 2, *shocks / 3])
    np.testing.assert_allclose(residuals(garch), y / np.sqrt(variances))


def gaussian_process(y):
    with pm.Model() as model:
        process = pm.gp.Marginal(cov_func=pm.gp.cov.ExpQuad(1, 1.0))
        process.marginal_likelihood("y", X[:, None], y, sigma=0.1 * pm.HalfFlat("s"), jitter=0)
    return model


def test_a_marginal_gaussian_process_is_whitened():
    root = np.linalg.cholesky(KERNEL + 0.01 * np.eye(60))
    y = root @ RNG.normal(size=60)
    whitened = linalg.solve_triangular(root, y, lower=True)
    np.testing.assert_allclose(residuals(gaussian_process(y)), whitened, atol=1e-6)
    assert not check(SCALE, gaussian_process(y)).findings
    # A spike of one marginal sd, which is ten of the noise.
    assert "tails" in flagged(check(SCALE, gaussian_process(y + (np.arange(60) == 30))))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.filterwarnings("ignore:Data in y contains missing")
def test_a_random_walk_with_wild_steps(gaps):
    def fit(steps):
        y, missing = np.cumsum(steps), gaps & (np.arange(200) % 50 == 9)
        with pm.Model() as model:
            start, data = pm.Normal.dist(0, 100), np.ma.array(y, mask=missing) if gaps else y
            pm.GaussianRandomWalk("y", 0, pm.HalfFlat("s"), init_dist=start, observed=data)
        draws = {"s": np.full(400, steps.std()), "y_unobserved": np.tile(y[missing], (400, 1))}
        return check(posterior(**{k: x for k, x in draws.items() if x.size}), model)

    rng = np.random.default_rng(4)
    assert "tails" in flagged(fit(rng.standard_t(2, 200)))
    assert not flagged(fit(rng.normal(size=200)))


def test_a_multivariate_outcome_names_its_bad_column():
    covariance = 0.5 * np.eye(3) + 0.5
    y = stats.multivariate_normal(np.zeros(3), covariance).rvs(300, random_state=1)
    y[:, 0] = stats.zscore(np.exp(y[:, 0] / 2))
    with pm.Model(coords={"row": range(300), "trait": ["mass", "length", "girth"]}) as model:
        pm.MvNormal("y", 0, pm.HalfFlat("s") * covariance, observed=y, dims=("row", "trait"))
    checks = check(SCALE, model)
    assert checks.summary().index.nlevels == 2
    assert checks.summary().loc[("y", "skew[mass]"), "observed"] == pytest.approx(
        stats.skew(y[:, 0])
    )
    assert {line.split(":")[0] for line in checks.findings} - {"y"} == {"y, column mass"}


def test_clustered_binary_data_vary_too_much_between_groups():
    rng, group = np.random.default_rng(6), np.repeat(np.arange(60), 10)
    y = (rng.random(600) < rng.beta(2, 2, 60)[group]).astype(int)
    with pm.Model() as model:
        pm.Bernoulli("y", pm.Beta("p", 1, 1), observed=y)
    p = rng.beta(1 + y.sum(), 601 - y.sum(), 600)
    checks = check(posterior(p=p), model, by=group)
    assert ("between_groups", "all") in flagged(checks)
    totals = np.bincount(group, y)[:, None]
    np.testing.assert_allclose(
        per_draw(checks)[-1], ((totals - 10 * p) ** 2 / (10 * p * (1 - p))).mean(0)
    )
    assert per_draw(checks, "replicated")[-1].mean() == pytest.approx(1, abs=0.03)
    with pytest.raises(ValueError, match="pass by="):
        check(posterior(p=p), model, discrepancies=["between_groups"])


@pytest.mark.parametrize("options", [{}, {"dims": ("time", "axis")}, {"shape": (30, 3)}])
def test_a_multivariate_walk_whose_length_comes_from_its_data_or_dims(options):
    walk = np.random.default_rng(0).normal(size=(30, 3)).cumsum(0)
    with pm.Model(coords={"time": range(30), "axis": range(3)}) as model:
        start, cov = pm.MvNormal.dist(np.zeros(3), np.eye(3)), pm.HalfNormal("v") * np.eye(3)
        pm.MvGaussianRandomWalk(
            "y", mu=np.zeros(3), cov=cov, init_dist=start, observed=walk, **options
        )
    steps = {"steps": lambda y: np.mean(np.diff(y.reshape(30, 3), axis=0) ** 2)}
    table = check(posterior(v=np.full(400, 4.0)), model, discrepancies=steps).summary()
    assert table["replicated"].item() == pytest.approx(4, abs=0.15)
    assert not check(posterior(v=np.ones(400)), model).findings
