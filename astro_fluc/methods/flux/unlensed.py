"""The fit of the flux without a lens.

A lens carves evenly spaced notches in the spectrum. A sharp cut-off can pass for the first notch,
and a periodic signal for the bright fringe between two. Both are rare, so each is fitted only when
the usual fit hints at it, and kept only when it is clearly more probable.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.blend.model import Blend, Series
from astro_fluc.methods.delays import Grid
from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.flux.source import LINEAR, Logarithm, cut_off_spectrum, usual_spectrum
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.gaussian.kernels import Exponentials, Kernel, noise_floor
from astro_fluc.methods.gaussian.lags import GriddedSource
from astro_fluc.methods.gaussian.process import Conditioned, Process
from astro_fluc.methods.rows import Floats, Rows, median, sums

# A fit stops when its log probability would rise by less. Its users take one more Newton step.
_ROUGH, _FINE = 5.0, 1.0
# The jitter starts at this share of the scatter between rows, which is its prior's mean if the
# error bars are honest.
_FIRST_JITTER = 0.2
_MOST_ROUNDS = 6  # Each round uncovers the outliers that larger ones had hidden.
_SMALLEST_ERROR = 1e-5  # A smaller share of the source's variation would only lose digits.
_CENTRAL_RANGE = 3.29  # This many standard deviations hold 90% of a normal distribution.
_WORTH_COMPRESSING = 1.5  # The rise in log likelihood that pays for choosing a zero of flux.

_MARGIN = 4.0  # A rarer model must win by this in log probability, which is odds of 50 to 1.
MOST_PERIODS = 3  # These hold a period and two harmonics.
_OVERSAMPLING = 4  # Little of a peak then falls between the periodogram's frequencies.
_RARE = 5.0  # Noise alone passes ln(frequencies) + this in about one periodogram of a hundred.
_STEEP = 2.5  # The sum of the zeros' logarithms for a slope of 3 throughout, or 6 at one pole.
_CUT_OFFS = 2.0 ** -np.arange(7)  # These angular frequencies are time scales of 1 to 64 steps.


@dataclass(frozen=True)
class Unlensed:
    """The blend of one image, fitted to (flux - level) / scale, perhaps compressed.

    An outlier keeps its row, with an error bar that reaches the other rows. ``frequencies`` are
    those of any periodic signals, and ``cut_off`` says that the spectrum is not the usual one.
    """

    rows: Rows
    grid: Grid
    level: float
    scale: float
    typical_error: float
    outliers: np.ndarray
    fit: Conditioned
    frequencies: tuple[float, ...] = ()
    cut_off: bool = False

    @property
    def source(self) -> Exponentials:
        rates = self.fit.process.kernels["source"].rates
        return Exponentials(rates, self.fit.covariance.amplitudes[: len(rates)])

    @cached_property
    def gridded(self) -> GriddedSource:
        rates, amplitudes = self.source
        cells = self.grid.cells(self.rows.time)
        return GriddedSource(np.exp(-self.grid.step * rates), amplitudes, cells)

    @property
    def gridded_innovations(self) -> Floats:
        """The innovations as an evenly spaced series, with zeros in its gaps."""
        return sums(self.gridded.cells, self.fit.covariance.innovations)

    @property
    def noise_over_errors(self) -> float:
        """How much larger the typical noise is than its error bar, jitter included."""
        common = self.fit.factor("common errors") if "common errors" in self.fit.named else 0.0
        return float(np.linalg.norm([self.fit.factor("errors"), common, self.jitter_over_errors]))

    @property
    def jitter_over_errors(self) -> float:
        return self.fit.factor("jitter") / self.typical_error

    @property
    def memory(self) -> float:
        """How strongly successive innovations are correlated, which a good fit's are not."""
        white = self.fit.covariance.innovations
        return abs(float(white[1:] @ white[:-1] / (white @ white or 1.0)))

    def smooth(self, margin: int) -> Floats:
        """The source's variation in each cell, from ``margin`` before the rows to as many after.

        A trend is part of what a lens's images share, so here the source takes it up.
        """
        fitted = self.fit.covariance
        amplitudes = fitted.amplitudes.copy()
        amplitudes[self.fit.process.terms_of["trend"]] = 0.0
        alpha = Covariance(fitted.terms, amplitudes, fitted.noise, self.fit.values).alpha
        smooth = self.scale * self.gridded.predict(alpha, margin)
        return smooth - smooth[self.gridded.cells + margin].mean()

    def without_noise(self, rows: Rows) -> Floats:
        """The best estimate of the true flux in the ``rows`` that were averaged into these."""
        # The fit may be of a compressed flux, but the noise is as many error bars in both.
        fit, groups = self.fit, rows.group.max() + 1
        sigmas = (
            fit.covariance.noise
            * fit.covariance.alpha
            / np.sqrt(fit.process.noises["errors"].variance)
        )
        smooth = self.rows.value - self.rows.error * sigmas
        keys = self.gridded.cells * groups + self.rows.group
        return smooth[np.searchsorted(keys, self.grid.cells(rows.time) * groups + rows.group)]

    def blend(self, images: Images, parameters: Floats | None = None) -> Blend:
        """The same model with these images, whose sum varies as much as the one image did."""
        process, rates = self.fit.process, self.source.rates
        parameters = self.fit.parameters if parameters is None else parameters
        amplitudes, _ = process.amplitudes(parameters)
        noise = process.noise_parts(parameters).sum(axis=0) + noise_floor(amplitudes)
        source = Exponentials(rates, amplitudes[: len(rates)] / (images.shares @ images.shares))
        return Blend(self._series, source, images, amplitudes[len(rates) :], noise)

    def refit(self, kernels: dict[str, Kernel]) -> "Unlensed":
        """The same data, with these kernels added or exchanged."""
        old = self.fit.process
        process = Process(old.time, old.kernels | kernels, old.noises)
        start = {name: value for name, value in self.fit.named.items() if name not in kernels}
        return replace(self, fit=process.fit(self.fit.values, _FINE, start))

    def or_rarer(self) -> "Unlensed":
        """This model, or one with periodic signals or a cut-off if that is clearly better."""
        best = _with_periods(self)
        if self.fit.named["source"][1:].sum() < _STEEP:
            return best
        spectra = (cut_off_spectrum(self.rows.time, rate) for rate in _CUT_OFFS / self.grid.step)
        steep = max((self.refit({"source": x}) for x in spectra), key=lambda x: x.fit.log_posterior)
        return _better(best, _with_periods(replace(steep, cut_off=True)))

    @cached_property
    def _series(self) -> Series:
        poles = len(self.source.rates)  # The source is the first kernel.
        terms = Terms(*(each[:, poles:].copy() for each in self.fit.process.terms))
        return Series(replace(self.rows, value=self.fit.values), terms)


def fit_unlensed(rows: Rows, grid: Grid | None = None, *, linear: bool = False) -> Unlensed:
    """Fit the source, with the outliers and a compression unless ``linear``, and then all the rest.

    The regressors are many and small, so they join only for the last steps.
    """
    grid = grid or Grid.choose(rows.time[-1], None, None)
    level, scale = level_and_scale(rows.value)
    values, error = (rows.value - level) / scale, np.maximum(rows.error / scale, _SMALLEST_ERROR)
    variance, typical_error = error**2, median(error)
    kernels = {"source": usual_spectrum(rows.time, grid), **nuisance.between_bands(rows, error)}

    process = Process(rows.time, kernels, nuisance.flux_noises(variance, typical_error))
    # Jitter can fall as far as it needs, but from a small start it would not rise past the errors.
    scatter = median(np.abs(values[1:] - values[:-1])) + typical_error
    fit = process.fit(values, _ROUGH, {"jitter": np.log([_FIRST_JITTER * scatter])})
    outliers = np.zeros(len(values), dtype=bool)
    for rounds in range(_MOST_ROUNDS):
        residuals = np.where(outliers, 0.0, fit.outlier_residuals())
        if rounds and not residuals.any():
            break
        outliers |= residuals != 0
        variance = variance + (residuals / fit.factor("errors")) ** 2
        if not (rounds or linear):
            values, variance = _compress(fit, variance)
        process = Process(rows.time, kernels, nuisance.flux_noises(variance, typical_error))
        fit = process.fit(values, _ROUGH, fit.named)
    unlensed = Unlensed(rows, grid, level, scale, typical_error, outliers, fit)
    return unlensed.refit(nuisance.flux_regressors(rows, typical_error))


def level_and_scale(flux: Floats) -> tuple[float, float]:
    """The median, and the standard deviation that the central 90% of the values suggest."""
    ordered = np.sort(flux)
    low, middle, high = ordered[(np.array([0.05, 0.5, 0.95]) * len(flux)).astype(int)]
    return float(middle), float((high - low) / _CENTRAL_RANGE or ordered[-1] - ordered[0] or 1.0)


def _compress(fit: Conditioned, variance: Floats) -> tuple[Floats, Floats]:
    """The values on the scale, linear or logarithmic, that suits them best; and their variances."""
    terms, amplitudes, smooth = fit.covariance.terms, fit.covariance.amplitudes, fit.mean()
    errors = fit.factor("errors") ** 2 * variance
    jitter = fit.factor("jitter") ** 2 + noise_floor(amplitudes)

    def log_likelihood(values: Floats, slope: Floats) -> float:
        noise = errors * slope**2 + jitter
        return Covariance(terms, amplitudes, noise, values, quiet=True).log_likelihood

    best = Logarithm.steadiest(fit.values, smooth, -LINEAR, _WORTH_COMPRESSING, log_likelihood)
    return best.level * best.value, variance * (best.level / best.height) ** 2


def _with_periods(unlensed: Unlensed) -> Unlensed:
    while len(unlensed.frequencies) < MOST_PERIODS and (line := _strongest_line(unlensed)):
        frequencies = (*unlensed.frequencies, line)
        kernel = nuisance.periodic_signals(unlensed.rows.time, np.array(frequencies))
        periodic = replace(unlensed.refit({"periodic": kernel}), frequencies=frequencies)
        if _better(unlensed, periodic) is unlensed:
            break
        unlensed = periodic
    return unlensed


def _strongest_line(unlensed: Unlensed) -> float | None:
    """The innovations' strongest frequency, per day, if noise would seldom reach its power."""
    series = unlensed.gridded_innovations
    length = _OVERSAMPLING << (len(series) // 2).bit_length()
    power = np.abs(np.fft.rfft(series, length)[1:]) ** 2 / (series @ series or 1.0)
    peak = int(power.argmax())
    if power[peak] < np.log(len(series)) + _RARE:
        return None
    return (peak + 1) / (length * unlensed.grid.step)


def _better(simple: Unlensed, rarer: Unlensed) -> Unlensed:
    return rarer if rarer.fit.log_posterior > simple.fit.log_posterior + _MARGIN else simple
