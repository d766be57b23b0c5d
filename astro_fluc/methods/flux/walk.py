"""A damped random walk, fitted with the likelihood's account of all that is not the source."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.gaussian.kernels import Kernel, Prior
from astro_fluc.methods.gaussian.process import Conditioned, Process
from astro_fluc.methods.rows import Floats, Photometry

# It is relative to the curve's, and so wide that the data alone decide.
_RMS = Prior.around(1.0, 5.0)
# Damping times are tried from this many cadences to this many spans.
_SHORTEST, _LONGEST = 0.1, 100.0
_TRIALS = 12  # So many trials lie a factor of three or four apart.
_ONE_SIGMA = 0.5  # The log probability falls by this much at the ends of a 68% interval.
_TOLERANCE = 1e-3  # Each fit must be far better than that fall.
_PRECISION = 2e-3  # The damping time and its interval's ends are found to this share.


class Walk(NamedTuple):
    """``tau`` and ``sigma`` are each the best value, then the ends of its 68% interval.

    ``advantage`` is in log likelihood, over a source that is constant; ``scatter_over_errors`` is
    the noise that such a source needs.
    """

    tau: Floats
    sigma: Floats
    log_likelihood: float
    advantage: float
    scatter_over_errors: float
    noise_over_errors: float
    n_outliers: int


class Profile:
    """The best fit of all else at each ln(damping time). Each starts from the nearest before it."""

    def __init__(self, unlensed: Unlensed) -> None:
        self._unlensed = unlensed
        self._fits: dict[float, Conditioned] = {}
        # The walk must take up the trend too, or its slow variation would be lost.
        kernels = unlensed.fit.process.kernels
        self._others = {name: kernels[name] for name in kernels if name not in ("source", "trend")}

    def at(self, log_tau: float) -> Conditioned:
        if log_tau not in self._fits:
            source = Kernel.walks(np.ones((len(self._unlensed.rows), 1)), np.exp(-log_tau), _RMS)
            start = None
            if self._fits:
                start = self._fits[min(self._fits, key=lambda x: abs(x - log_tau))].named
            self._fits[log_tau] = self._fit({"source": source}, start)
        return self._fits[log_tau]

    def height(self, log_tau: float) -> float:
        return self.at(log_tau).log_posterior

    def constant(self) -> Conditioned:
        return self._fit({}, None)

    def _fit(self, source: dict[str, Kernel], start: dict[str, Floats] | None) -> Conditioned:
        usual = self._unlensed.fit
        process = Process(usual.process.time, {**source, **self._others}, usual.process.noises)
        start = start or {name: usual.named[name] for name in (*self._others, *process.noises)}
        return process.fit(usual.values, _TOLERANCE, start)


def fit_walk(rows: Photometry) -> Walk:
    """The outliers come from a fit with a free spectrum, so that a poor walk cannot make any."""
    from scipy.optimize import brentq, minimize_scalar  # Slow to import.

    span, cadence = rows.time[-1], np.median(np.diff(np.unique(rows.time)))
    unlensed = fit_unlensed(rows, linear=True)
    profile = Profile(unlensed)
    trials = np.linspace(np.log(_LONGEST * span), np.log(_SHORTEST * cadence), _TRIALS)
    top = int(np.argmax([profile.height(each) for each in trials]))
    bounds = trials[min(top + 1, _TRIALS - 1)], trials[max(top - 1, 0)]
    search = {"bounds": bounds, "method": "bounded", "options": {"xatol": _PRECISION}}
    best = minimize_scalar(lambda x: -profile.height(x), **search).x

    def excess(log_tau: float) -> float:
        return profile.height(log_tau) - profile.height(best) + _ONE_SIGMA

    log_tau = [best]
    for side in (trials[trials < best], trials[trials > best][::-1]):
        outside = next((each for each in side if excess(each) < 0), None)
        end = side[-1] if len(side) else best
        log_tau.append(end if outside is None else brentq(excess, best, outside, xtol=_PRECISION))

    fit, constant = profile.at(best), profile.constant()
    return Walk(
        np.exp(log_tau),
        unlensed.scale * np.exp(_log_sigma([profile.at(each) for each in log_tau])),
        float(fit.log_likelihood - len(rows.time) * np.log(np.sqrt(2 * np.pi) * unlensed.scale)),
        fit.log_likelihood - constant.log_likelihood,
        _noise_over_errors(constant),
        _noise_over_errors(fit),
        int(unlensed.outliers.sum()),
    )


def _noise_over_errors(fit: Conditioned) -> float:
    return float(np.sqrt(np.median(fit.covariance.noise / fit.process.noises["errors"].variance)))


def _log_sigma(fits: list[Conditioned]) -> Floats:
    """Its error at the best damping time, joined to its change across that one's interval."""
    best, *ends = (fit.named["source"][0] for fit in fits)
    error = np.sqrt(np.linalg.inv(fits[0].information + fits[0].process.prior.precision)[0, 0])
    below, above = np.hypot(error, [best - min(best, *ends), max(best, *ends) - best])
    return best + np.array([0.0, -below, above])
