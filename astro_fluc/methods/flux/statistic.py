"""The score: the log Bayes factor for a lens, over uniform priors on delay and flux ratio.

It is ln ⟨exp ℓ(Δ, μ)⟩, for the log likelihood ratio ℓ of `echo` or `exact`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from astro_fluc.methods.delays import Grid
from astro_fluc.methods.flux.echo import measure_echoes, strength
from astro_fluc.methods.flux.exact import LensLikelihood
from astro_fluc.methods.flux.peaks import Peak, log_mean_exp, measure_peak, split_peaks
from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.rows import Floats, Rows

RATIOS = np.array([0.15, 0.3, 0.45, 0.6, 0.75, 0.9])
TYPICAL_RATIOS = np.linspace(0.35, 0.95, 7)  # ``sensitivity`` counts lenses like these.
# A lens passes fap = 0.01 half of the time if its mean slope is this many standard deviations.
_VISIBLE = 2.75
# A spectrum that the model cannot follow leaves echoes of both signs, and a lens a positive one.
# So the null hypothesis includes a negative echo, at these prior odds and flux ratios.
_MISFIT_ODDS, _NEGATIVE_RATIOS = 0.05, np.array([-0.3, -0.7])
# The exact likelihood is worth its cost once the Bayes factor times the sensitivity reaches this.
# Below it, either no verdict is near or the data are so poor that the first order is all but exact.
_WORTH_REFINING = 0.5
# At most so many peaks are refined, and a less probable one hardly moves the score.
_MOST_REFINED, _MINOR = 3, 0.1
_CORE = 3.0  # A peak's core is within this of its top, in log likelihood.
_CORE_POINTS = 5  # So many are enough for a correction that is smoother than the peak.
_FINE_RATIOS = np.linspace(0.025, 0.975, 39)
_ZOOM_POINTS, _MOST_ZOOMS = 9, 3  # Three zooms resolve a twentieth of a step.
# A zoom reaches this many intervals either way, and at least this many earlier spacings.
_ZOOM_WIDTHS, _ZOOM_SPACINGS = 1.6, 1.5
LARGEST_EXPONENT = 80.0  # Single precision holds no larger exponential.


def normal_cdf(sigmas: Floats) -> Floats:
    from scipy.special import ndtr  # Slow to import.

    return ndtr(sigmas)


class Statistic:
    """ln(likelihood ratio) at each of `RATIOS` (rows) and each trial delay, and their average.

    It is to first order everywhere, and exact around the peaks that matter. ``misfit`` is how much
    the chance of a negative echo has lowered it. ``breadth`` is an echo's width over the longest
    delay. A broad echo is only a bend in the spectrum, which any flaw in the model can mimic.
    """

    def __init__(self, unlensed: Unlensed) -> None:
        self.unlensed, self.delays = unlensed, unlensed.grid.delays
        self.echoes = measure_echoes(unlensed)
        negative = log_mean_exp(self.echoes.log_ratios(_NEGATIVE_RATIOS))
        self.misfit = float(np.logaddexp(0.0, negative + np.log(_MISFIT_ODDS)))
        self.breadth = self.echoes.width / unlensed.grid.shifts[-1]
        self.sensitivity = float(self.sensitivities(self.delays, TYPICAL_RATIOS).mean())
        self._lenses: dict[int, LensLikelihood] = {}

    @classmethod
    def of(cls, rows: Rows, min_delay: float | None, max_delay: float | None) -> "Statistic":
        """Fit rows whose seeing has been taken out, on the grid that suits them."""
        grid = Grid.suited_to(rows, min_delay, max_delay)
        return cls(fit_unlensed(grid.snap(replace(rows, covariates={})), grid).or_rarer())

    @cached_property
    def first_order(self) -> Floats:
        discount = strength(RATIOS)[:, None] * self.echoes.excess + self.misfit
        return self.echoes.log_ratios(RATIOS) - discount

    @cached_property
    def log_ratios(self) -> Floats:
        if log_mean_exp(self.first_order) + np.log(self.sensitivity) < np.log(_WORTH_REFINING):
            return self.first_order
        ratios, curve = self.first_order.copy(), log_mean_exp(self.first_order, axis=0)
        waiting = [part for part, _ in split_peaks(curve)][:_MOST_REFINED]
        for order, part in enumerate(waiting):
            posterior = np.exp(ratios - ratios.max())
            if not order or posterior[:, part].sum() > _MINOR * posterior.sum():
                ratios[:, part] += self._correction(part, curve[part])
        return ratios

    @cached_property
    def score(self) -> float:
        return float(log_mean_exp(self.log_ratios))

    def drawn_factors(self, sigmas: Floats) -> tuple[Floats, Floats]:
        """The ratio at `RATIOS`, for slopes in standard deviations at each delay and draw.

        It is given as factors, and the logarithm that each draw's have in common.
        """
        factors, offset = self._factors(sigmas, RATIOS)
        negative, own = self._factors(sigmas, _NEGATIVE_RATIOS)
        mean = negative.sum(axis=0).sum(axis=0, dtype=float) / (len(negative) * len(sigmas))
        return factors, offset - np.log1p(_MISFIT_ODDS * np.exp(own) * mean)

    def sensitivities(self, delays: Floats, mu: Floats) -> Floats:
        """The chance of finding a lens at fap < 0.01, for each delay (rows) and flux ratio."""
        deviation = np.interp(delays, self.delays, self.echoes.deviation)
        needed = np.sqrt(_VISIBLE**2 + 2 * self.misfit)
        return np.maximum(
            normal_cdf(deviation[:, None] * strength(mu) - needed), np.finfo(float).tiny
        )

    def lens_near(self, delay: float) -> LensLikelihood:
        """The exact likelihood, fitted at the nearest trial delay, unless one beside it is."""
        trial = int(np.abs(self.delays - delay).argmin())
        trial = next((other for other in self._lenses if abs(other - trial) <= 1), trial)
        if trial not in self._lenses:
            uptake = self.echoes.uptake[:, trial]
            self._lenses[trial] = LensLikelihood(self.unlensed, self.delays[trial], uptake)
        return self._lenses[trial]

    def sharpen(self, peak: Peak) -> Peak:
        """Measure a peak again between the trial delays, closing in until it is resolved."""
        lens, spacing = self.lens_near(peak.delay), self.unlensed.grid.step
        for _ in range(_MOST_ZOOMS):
            reach = max(_ZOOM_SPACINGS * spacing, _ZOOM_WIDTHS * (peak.delay_hi - peak.delay_lo))
            low, high = np.clip([peak.delay - reach, peak.delay + reach], *self.delays[[0, -1]])
            delays, spacing = np.linspace(low, high, _ZOOM_POINTS, retstep=True)
            zoomed = measure_peak(delays, _FINE_RATIOS, lens.doubles(delays, _FINE_RATIOS), np.nan)
            peak = zoomed._replace(score=peak.score, probability=peak.probability)
            if peak.delay_hi - peak.delay_lo > _ZOOM_SPACINGS * spacing:
                break
        return peak

    def _factors(self, sigmas: Floats, mu: Floats) -> tuple[Floats, float]:
        means = (strength(mu)[:, None] * self.echoes.deviation)[:, :, None]
        offset = -float((means**2).min()) / 2
        exponents = means.astype(sigmas.dtype) * sigmas
        exponents -= (means**2 / 2 + offset).astype(sigmas.dtype)
        exponents.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT, out=exponents)
        return np.exp(exponents, out=exponents), offset

    def _correction(self, part: slice, curve: Floats) -> Floats:
        """The exact ln(ratio) less the first order, from a few delays across a peak's core."""
        delays, core = self.delays[part], np.flatnonzero(curve > curve.max() - _CORE)
        spread = np.linspace(core[0], core[-1], _CORE_POINTS).round().astype(int)
        points = np.union1d(spread, curve.argmax())
        exact = self.lens_near(delays[curve.argmax()]).doubles(delays[points], RATIOS)
        excess = exact - self.echoes.log_ratios(RATIOS)[:, part][:, points]
        return np.array([np.interp(delays, delays[points], row) for row in excess])
