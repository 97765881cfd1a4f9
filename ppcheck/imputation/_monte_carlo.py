"""p_B and p-tilde for a vector, with any between-imputation covariance matrix. Needs m > k.

In the axes where U is the identity and S = (1 + 1/m) (m - 1) B_m is diagonal, the nuisance
parameter is C = (1 + 1/m) B_0, inverse Wishart(m - 1, S) a posteriori. Under the null the
departure is d = e + u, with e ~ N(0, C) and u ~ N(0, I). Then e is multivariate t, that is
N(0, S / w) for a chi-square(m - k) variable w. So w given d is one-dimensional, e given w is
normal, and C given e is inverse Wishart(m, S + e e'): the draws are independent, with no chain.
"""

import numpy as np
from scipy import special

from ppcheck._numerics import log_chi2_density, log_chi2_grid
from ppcheck._validate import Floats
from ppcheck.imputation._quadrature import Average, normalised

_BATCH_ELEMENTS = 2**19
_STEPS_PER_SD = 10


def simulate_pvalue(
    scores: Floats, deviations: Floats, under_null: bool, draws: int, rng: np.random.Generator
) -> Average:
    """Average the conditional p-value. Both arrays are in units of U^(1/2)."""
    m, k = deviations.shape
    _, roots, axes = np.linalg.svd(deviations * np.sqrt(1 + 1 / m), full_matrices=False)
    scores = axes @ scores
    # What rounding leaves of a direction in which the imputations agree is not variance.
    roots[roots < 1e-13 * roots[0]] = 0
    log_w, chances, log_evidence = _mixing_posterior(scores, roots, m)

    # A small p-tilde comes from rare large matrices, which the null's posterior supplies. So
    # half of its draws come from there, with importance weights that cannot exceed two.
    tilted = draws if under_null else draws // 2
    w = np.exp(rng.choice(log_w, tilted, p=chances))[:, None]
    precision = w + roots**2
    errors = roots * scores / precision + rng.standard_normal((tilted, k)) / np.sqrt(precision)
    distances, log_determinants = _draw(scores, roots, errors, m, rng)
    weights = np.full(draws, 1 / draws)
    if not under_null:
        plain = _draw(scores, roots, np.zeros((draws - tilted, k)), m - 1, rng)
        distances, log_determinants = np.hstack([(distances, log_determinants), plain])
        log_ratio = -(distances + log_determinants) / 2 - log_evidence
        weights = normalised(-np.logaddexp(np.log(draws - tilted), np.log(tilted) + log_ratio))
    values = special.chdtrc(k, distances)
    pvalue = min(float(values @ weights), 1.0)
    residuals = weights * (values - pvalue) / (pvalue or 1)
    # The size of each half is fixed, so each varies only about its own mean.
    halves = [half for half in np.split(residuals, [tilted]) if half.size]
    error = pvalue * np.sqrt(sum(half.size * half.var(ddof=1) for half in halves))
    return Average(pvalue, float(error), values, weights)


def _mixing_posterior(scores: Floats, roots: Floats, m: int) -> tuple[Floats, Floats, float]:
    """Nodes in log w, their probabilities given the null, and the log marginal likelihood."""
    k, varying = len(scores), roots > 0
    reach = 2 * np.log(roots[varying].min()) - np.log(max(float(scores @ scores), 1.0))
    log_w = log_chi2_grid(m - k, k, reach, _STEPS_PER_SD)
    log_prior = log_chi2_density(log_w, m - k)
    log_posterior = log_prior - scores[~varying] @ scores[~varying] / 2
    for score, root in zip(scores[varying], roots[varying], strict=True):
        log_variance = np.logaddexp(0, 2 * np.log(root) - log_w)
        log_posterior -= (log_variance + score**2 * np.exp(-log_variance)) / 2
    log_evidence = special.logsumexp(log_posterior) - special.logsumexp(log_prior)
    return log_w, normalised(log_posterior), float(log_evidence)


def _draw(
    scores: Floats, roots: Floats, errors: Floats, df: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """d' (I + C)^-1 d and log det(I + C), C ~ inverse Wishart(df, S + e e'), e = roots * row."""
    k = len(scores)
    diagonal, below = np.arange(k), np.tril_indices(k, -1)
    distances, log_determinants = [], []
    for batch in np.array_split(errors, -(-len(errors) * k * k // _BATCH_ELEMENTS)):
        n = len(batch)
        bartlett = np.zeros((n, k, k))
        bartlett[:, below[0], below[1]] = rng.standard_normal((n, len(below[0])))
        bartlett[:, diagonal, diagonal] = np.sqrt(rng.chisquare(df - diagonal, (n, k)))
        shrunk = batch / (1 + np.sqrt(1 + (batch**2).sum(axis=1, keepdims=True)))
        square_root = np.eye(k) + shrunk[:, :, None] * batch[:, None, :]
        factor = np.linalg.solve(bartlett, square_root) * roots
        # C = factor' factor can be huge in one direction. QR keeps the identity beside it.
        stacked = np.concatenate([factor, np.broadcast_to(np.eye(k), factor.shape)], axis=1)
        upper = np.asarray(np.linalg.qr(stacked, mode="r"))
        solved = np.linalg.solve(upper.transpose(0, 2, 1), np.tile(scores[:, None], (n, 1, 1)))
        distances.append((solved**2).sum(axis=(1, 2)))
        log_determinants.append(2 * np.log(np.abs(upper[:, diagonal, diagonal])).sum(axis=1))
    return np.concatenate(distances), np.concatenate(log_determinants)
