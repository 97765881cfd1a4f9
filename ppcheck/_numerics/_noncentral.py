"""The z, t and F statistics under the null and the alternative, down to tails of 1e-300.

Every method takes flat arrays of one length. An F statistic is handled as r = sqrt(dfn F), and its
noncentrality as shift = sqrt(nc): on that scale neither overflows, and F(1, df) is |t|.
"""

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np
from scipy import special

from ppcheck._numerics._log_chi import log_tilted_chi
from ppcheck._numerics._quadrature import REACH, lattice, peak_rule
from ppcheck._numerics._solve import batched, increasing_root
from ppcheck._numerics._special import log_beta, log_beta_cdf, log_sum_exp, stirling_error
from ppcheck._validate import Floats

# Past this shift the numerator's own noise is lost in rounding: the statistic is shift / S.
_HUGE_SHIFT = 1e12
# SciPy's noncentral distributions are quick, and good to an absolute error, up to here. They give
# F no upper tail, and t no digits (or NaN) far out on the side away from its shift.
_LIBRARY_SHIFT, _LIBRARY_DF = 100.0, 1e5
# So their tails keep ten digits down to these: in general, and for t on the side of its shift.
_LIBRARY_TAIL, _LIBRARY_T_TAIL = 1e-4, 1e-100
_LOG_LARGEST = 709.0
# A density can be large relative to the null's where it underflows itself.
_DENSITY_REACH = 1.5 * REACH


class Family(ABC):
    """The distribution of a test statistic."""

    signed: bool

    @abstractmethod
    def statistic(self, p: Floats, dfn: Floats, dfd: Floats) -> Floats:
        """The statistic whose p-value is p."""

    @abstractmethod
    def pvalue(self, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        """The upper tail under the null."""

    @abstractmethod
    def log_tail(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats, upper: bool) -> Floats:
        """log P(T > r), or log P(T <= r), for a finite r."""

    @abstractmethod
    def log_ratio(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        """The log likelihood ratio to the null, which is the log density of the p-value."""

    @abstractmethod
    def log_expected(self, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        """log G, for a shift that is finite and not negative."""

    @abstractmethod
    def _library_cdf(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats: ...

    def quick_tail(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats, upper: bool) -> Floats:
        """The same tail, to an absolute error only."""
        tail = np.full(r.shape, np.nan)
        easy = (np.abs(shift) < _LIBRARY_SHIFT) & (np.maximum(dfn, dfd) <= _LIBRARY_DF)
        cdf = self._library_cdf(r[easy], shift[easy], dfn[easy], dfd[easy])
        tail[easy] = 1 - cdf if upper else cdf
        if (hard := np.isnan(tail)).any():
            tail[hard] = np.exp(self.log_tail(r[hard], shift[hard], dfn[hard], dfd[hard], upper))
        return tail


class Normal(Family):
    """A one-sided z test."""

    signed = True

    def statistic(self, p: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return -special.ndtri(p)

    def pvalue(self, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return special.ndtr(-r)

    def log_tail(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats, upper: bool) -> Floats:
        return special.log_ndtr(shift - r if upper else r - shift)

    def log_ratio(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return np.where(shift == 0, 0.0, shift * (r - shift / 2))

    def log_expected(self, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return special.log_ndtr(-shift / np.sqrt(2))

    def _library_cdf(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return special.ndtr(r - shift)


class Fisher(Family):
    """An F test, and so a two-sided z or t test: a Poisson mixture of beta distributions."""

    signed = False

    def statistic(self, p: Floats, dfn: Floats, dfd: Floats) -> Floats:
        a, b = dfn / 2, dfd / 2
        r = np.sqrt(dfd * special.betainccinv(a, b, p) / special.betaincinv(b, a, p))
        r = np.where(p == 0, np.inf, np.where(p == 1, 0.0, r))
        # SciPy's inverses overflow or stall in the far tail, so each answer is verified.
        target = special.ndtri(p)
        miss = _null_probit(np.log(r), dfn, dfd) - target
        wrong = ~(np.abs(miss) < 1e-13) & (p > 0) & (p < 1)
        if wrong.any():
            log_r = increasing_root(
                lambda log_r, goal, k, m: goal - _null_probit(log_r, k, m),
                -50.0,
                _LOG_LARGEST,
                (target[wrong], dfn[wrong], dfd[wrong]),
            )
            r[wrong] = np.where(log_r < _LOG_LARGEST, np.exp(log_r), np.inf)
        return r

    def pvalue(self, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return np.exp(log_beta_cdf(dfd / 2, dfn / 2, -_log_odds(r, dfd)))

    def log_tail(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats, upper: bool) -> Floats:
        return _log_mixture_tail(r, shift, dfn, dfd, upper, halves=False)

    def log_ratio(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        shrink = _shrink(shift)
        log_odds = _log_odds(r * shrink, dfd)
        nodes = lattice((shift * shrink / np.sqrt(2))[:, None], _DENSITY_REACH)
        a, b, j = dfn[:, None] / 2, dfd[:, None] / 2, nodes.index
        powers = np.where(j > 0, j * special.log_expit(log_odds)[:, None], 0)
        terms = nodes.log_poisson() + powers + log_beta(a, b) - log_beta(a + j, b)
        return nodes.log_sum(terms) - dfd * np.log(shrink)

    def log_expected(self, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        # G = sum_j d_j P(Poisson <= j), where d_j, the fall in P(F_0 > F) as the numerator goes
        # from dfn + 2j to dfn + 2j + 2 degrees of freedom, has a closed form. It decays as a power.
        shrink = _shrink(shift)
        root_mean = (shift * shrink / np.sqrt(2))[:, None]
        a, b = dfn[:, None] / 2, dfd[:, None] / 2
        powers_of_e = np.max(np.log(root_mean + np.sqrt(a) + 10) + 18 / b)
        nodes = lattice(root_mean, tail=powers_of_e)
        j = nodes.index
        falls = log_beta(2 * a + j, 2 * b) - log_beta(a + j, b) - log_beta(a, b) - np.log(a + j)
        total = nodes.log_sum(falls + np.log(special.gammaincc(j + 1, root_mean**2)))
        return total + dfd * np.log(shrink)

    def _library_cdf(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return special.ncfdtr(dfn, dfd, shift**2, r**2 / dfn)


class Student(Family):
    """A one-sided t test."""

    signed = True

    def statistic(self, p: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return np.sign(0.5 - p) * FISHER.statistic(2 * np.minimum(p, 1 - p), dfn, dfd)

    def pvalue(self, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        half = FISHER.pvalue(np.abs(r), dfn, dfd) / 2
        return np.where(r > 0, half, 1 - half)

    def log_tail(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats, upper: bool) -> Floats:
        # Mirror so that the shift is positive.
        r, wanted_upper = np.where(shift < 0, -r, r), (shift < 0) != upper
        shift, result = np.abs(shift), np.empty(r.shape)
        for side in (True, False):
            if (i := (r > 0) & (wanted_upper == side)).any():
                result[i] = _log_mixture_tail(r[i], shift[i], dfn[i], dfd[i], side, halves=True)
                if not side:
                    result[i] = np.logaddexp(result[i], special.log_ndtr(-shift[i]))
        if (i := r <= 0).any():
            lower = _log_opposite_tail(-r[i, None], shift[i, None], dfd[i, None])
            result[i] = np.where(wanted_upper[i], np.log1p(-np.exp(lower)), lower)
        return np.minimum(result, 0)

    def log_ratio(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        # The ratio is exp(-shift**2 / 2) E exp(shift R sine), with R ~ chi(df + 1).
        log_odds = _log_odds(np.abs(r), dfd)
        tilt = shift * np.sign(r) * np.exp(special.log_expit(log_odds) / 2)
        _, log_weight = log_tilted_chi(tilt[:, None], dfd[:, None] + 1)
        rest = np.where(tilt > 0, shift * np.exp(special.log_expit(-log_odds) / 2), shift)
        return log_sum_exp(log_weight) - rest**2 / 2

    def log_expected(self, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        # G = E Phi(-shift sqrt(U)) for U ~ Beta(df / 2, df / 2), integrated over logit(U).
        shrink, df = _shrink(shift), dfd[:, None]
        shift = (shift * shrink)[:, None]
        peak = -np.arcsinh(shift**2 / (2 * df))
        offset, log_weight = peak_rule(2 / np.sqrt(df))
        logit = peak + offset
        log_cosh = np.log1p(2 * np.sinh(logit / 4) ** 2)
        constant = np.log(df / (8 * np.pi)) / 2 + stirling_error(df) - 2 * stirling_error(df / 2)
        terms = special.log_ndtr(-shift * np.sqrt(special.expit(logit))) - df * log_cosh + constant
        return log_sum_exp(terms + log_weight) + dfd * np.log(shrink)

    def _library_cdf(self, r: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return special.nctdtr(dfd, shift, r)


NORMAL, STUDENT, FISHER = Normal(), Student(), Fisher()


def noncentral_t_tails(t: float, df: float, shift: float) -> tuple[float, float]:
    """P(T <= t) and P(T > t), each accurate when it is small."""
    upper, tail = t > shift, math.nan
    if abs(shift) < _LIBRARY_SHIFT and df <= _LIBRARY_DF:
        tail = special.nctdtr(df, -shift, -t) if upper else special.nctdtr(df, shift, t)
    if not tail > (_LIBRARY_T_TAIL if t * shift > 0 else _LIBRARY_TAIL):
        tail = _one_tail(STUDENT, t, shift, 1, df, upper)
    return (1 - float(tail), float(tail)) if upper else (float(tail), 1 - float(tail))


def noncentral_f_tails(f: float, dfn: float, dfd: float, nc: float) -> tuple[float, float]:
    """The same for F. With infinite `dfd`, dfn * F is chi-square."""
    below = math.nan
    if nc < _LIBRARY_SHIFT**2 and math.isinf(dfd):
        below = float(special.chndtr(dfn * f, dfn, nc))
    elif nc < _LIBRARY_SHIFT**2 and max(dfn, dfd) <= _LIBRARY_DF:
        below = float(special.ncfdtr(dfn, dfd, nc, f))
    if _LIBRARY_TAIL < below < 1 - _LIBRARY_TAIL:
        return below, 1 - below
    upper = f > 1 + nc / dfn if math.isnan(below) else below > 0.5
    tail = _one_tail(FISHER, math.sqrt(dfn) * math.sqrt(f), math.sqrt(nc), dfn, dfd, upper)
    return (1 - tail, tail) if upper else (tail, 1 - tail)


def _one_tail(family: Family, r: float, shift: float, dfn: float, dfd: float, upper: bool) -> float:
    log_tail = partial(family.log_tail, upper=upper)
    return math.exp(batched(log_tail, r, shift, dfn, dfd))


def _shrink(shift: Floats) -> Floats:
    return _HUGE_SHIFT / np.maximum(shift, _HUGE_SHIFT)


def _log_odds(r: Floats, dfd: Floats) -> Floats:
    return 2 * np.log(r) - np.log(dfd)


def _null_probit(log_r: Floats, dfn: Floats, dfd: Floats) -> Floats:
    log_odds = 2 * log_r - np.log(dfd)
    lower = log_beta_cdf(dfn / 2, dfd / 2, log_odds)
    upper = log_beta_cdf(dfd / 2, dfn / 2, -log_odds)
    return np.where(upper < lower, special.ndtri_exp(upper), -special.ndtri_exp(lower))


def _log_mixture_tail(
    r: Floats, shift: Floats, dfn: Floats, dfd: Floats, upper: bool, *, halves: bool
) -> Floats:
    shrink = _shrink(shift)
    log_odds = (_log_odds(r, dfd) + 2 * np.log(shrink))[:, None]
    nodes = lattice((shift * shrink / np.sqrt(2))[:, None], halves=halves)
    a, b = dfn[:, None] / 2 + nodes.index, dfd[:, None] / 2
    if np.isinf(dfd).all():
        gamma = special.gammaincc if upper else special.gammainc
        tails = np.log(gamma(a, (r * shrink)[:, None] ** 2 / 2))
    else:
        tails = log_beta_cdf(b, a, -log_odds) if upper else log_beta_cdf(a, b, log_odds)
    return np.minimum(nodes.log_sum(nodes.log_poisson() + tails), 0)


def _log_opposite_tail(r: Floats, shift: Floats, df: Floats) -> Floats:
    """log E Phi(-shift - r S), where the mixture's terms would alternate."""
    # Phi(-x) = erfcx(x / sqrt 2) exp(-x**2 / 2) / 2, and the last factor rescales and tilts S.
    log_odds = _log_odds(r, df)
    sine = np.exp(special.log_expit(log_odds) / 2)
    chi, log_weight = log_tilted_chi(-shift * sine, df)
    slow = np.log(special.erfcx((shift + sine * chi) / np.sqrt(2)) / 2)
    terms = log_weight + slow + df / 2 * special.log_expit(-log_odds) - shift**2 / 2
    return log_sum_exp(terms)
