"""How the flux follows each epoch's seeing and depth, and the flux as it would be without that.

The seeing changes from one epoch to the next and the source does not, so a regression beside a
random walk measures the response, whatever its size and shape. It uses every exposure, before any
are averaged.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.delays import MIN_EPOCHS
from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.flux.definition import with_one_definition
from astro_fluc.methods.flux.unlensed import level_and_scale
from astro_fluc.methods.gaussian.covariance import Covariance
from astro_fluc.methods.gaussian.kernels import Kernel, Noise, Prior
from astro_fluc.methods.gaussian.process import Process
from astro_fluc.methods.gaussian.regression import Regression, Shapes
from astro_fluc.methods.rows import FRACTION_PER_MAG, Floats, Integers, Photometry, Rows, median

# A quasar's rms variation is about this share of its mean. That gives the total flux which a
# difference lacks, and so scales the priors, but not a measured separation.
USUAL_VARIATION = 0.15
SEEING_SPREAD = 0.2  # The usual scatter of ln(seeing) from one epoch to the next.
# Near an image's limit only the luckier measurements are listed, and more so in poor seeing. In
# ZTF that leaves a slope of this times the squared relative error, without the depth and with it.
_BIAS_AT_LIMIT = (9.0, 3.0)
_MOST_NEGATIVE = 0.05  # If a larger share of the fluxes is negative, a template was taken off.
_EXTREME = 3.0  # Beyond this many deviations a polynomial would follow a few rows, so it goes flat.
_FAR_OUT = 2  # The outermost rows' response is in doubt only if they lie this many deviations out.
_LEAST_SPREAD = 0.01  # A seeing or a depth whose logarithm varies less has no effect to show.
# The coefficients of ln(seeing), its square, and so on have this rms, in ln(flux) or arcsec. They
# cover a pair that is nearly resolved, whose response bends within the usual range of seeing.
SLOPES = np.array([0.5, 0.5, 0.7, 0.7])
BY_BAND, _BY_INSTRUMENT = 0.3, 0.05  # Each may differ from the mean by this share of that rms.
# The depth's coefficients have this rms, in typical errors.
_NEAR_LIMIT = np.array([0.5, 0.3, 0.2])
# The source is a walk with this rate per day, and about the curve's own rms.
_WALK_RATE, _WALK = 1 / 300, Prior.around(1.0, 1.5)
# The error bars may leave out the sky's noise, given in typical errors, and the response's own
# scatter, given as a share of its size.
_SKY, _SCATTER = Prior.around(0.4, 1.2), Prior.around(0.1, 1.0)
_TOLERANCE = 2.0  # The fit stops when its log probability would rise by less.


class Corrected(NamedTuple):
    """A light curve at each band's median seeing and depth.

    If the seeing is known, ``regression`` is the fit behind it, in units of ``scale``. ``slope`` is
    d ln(flux) / d ln(seeing), less the ``bias`` that a faint source's nearness to the limit gives.
    """

    photometry: Photometry
    regression: Regression | None = None
    scale: float = 1.0
    slope: float = np.nan
    bias: float = 0.0


def total_flux(flux: Floats, band: Integers, is_total: bool = True) -> Floats | None:
    """The typical flux of each row's band; None if the flux has had a template taken off."""
    if not is_total or np.count_nonzero(flux <= 0) >= _MOST_NEGATIVE * len(flux):
        return None
    typical = band_medians(flux, band)
    return typical if typical.min() > 0 else None


def band_medians(values: Floats, band: Integers) -> Floats:
    """For each row, the median of its band's known values; zero if there are none."""
    known, medians = np.isfinite(values), np.zeros(band.max() + 1)
    for each in np.flatnonzero(np.bincount(band[known])):
        medians[each] = median(values[known & (band == each)])
    return medians[band]


def assumed_total(rows: Rows) -> Floats:
    """What stands in for an unknown total flux."""
    return np.full(len(rows), (np.std(rows.value) or 1.0) / USUAL_VARIATION)


def departures(rows: Rows, name: str) -> Floats | None:
    """ln(seeing), or ln(the limiting flux), from its band's median; NaN where it is unknown."""
    if name not in rows.covariates:
        return None
    values = np.log(rows[name]) if name == "seeing" else -FRACTION_PER_MAG * rows[name]
    known, values = np.isfinite(values), values - band_medians(values, rows.band)
    if known.sum() < MIN_EPOCHS or (spread := np.std(values[known])) < _LEAST_SPREAD:
        return None
    return values.clip(-_EXTREME * spread, _EXTREME * spread)


def polynomials(values: Floats, degree: int) -> Floats:
    """Powers from the first, each less what the lower ones explain; zero where a value is NaN."""
    known, columns = np.isfinite(values), np.zeros((len(values), degree))
    orthogonal, triangle = np.linalg.qr(np.vander(values[known], degree + 1, increasing=True))
    columns[known] = (orthogonal * triangle.diagonal())[:, 1:]
    return columns


def correct(photometry: Photometry) -> Corrected:
    """Take the response out of the flux, and let the errors follow the seeing and the depth."""
    photometry = with_one_definition(photometry)
    seeing, depth = departures(photometry, "seeing"), departures(photometry, "limitmag")
    if seeing is None and depth is None:
        return Corrected(photometry)
    level, scale = level_and_scale(photometry.flux)
    total = total_flux(photometry.flux - photometry.covariates.get("zero", 0.0), photometry.band)
    regressors = _Regressors(photometry, seeing, depth, total, scale)
    values, error = (photometry.flux - level) / scale, photometry.error / scale
    kernels = {
        "source": Kernel.walks(np.ones((len(values), 1)), _WALK_RATE, _WALK),
        **nuisance.between_bands(photometry, error),
    }

    # The first pass finds the source's variation, which the response of the second may follow.
    noises = nuisance.flux_noises(error**2, median(error))
    process = Process(photometry.time, kernels, noises)
    base = process.condition(process.prior.mean, values).covariance
    rough = _part(Regression(base, regressors.shapes()))
    noises["scatter"] = Noise(rough**2, _SCATTER)
    if depth is not None:
        noises["sky"] = Noise(np.exp(2 * np.nan_to_num(depth)) * median(error) ** 2, _SKY)
    fit = Process(photometry.time, kernels, noises).fit(values - rough, _TOLERANCE)
    unknown = regressors.unknown(rough)
    noise = fit.covariance.noise + unknown + fit.outlier_residuals() ** 2
    base = Covariance(fit.covariance.terms, fit.covariance.amplitudes, noise, values)
    found = Regression(base, regressors.shapes(fit.mean()))

    # The errors keep their scale, which the fit of the source measures.
    parts = dict(zip(noises, fit.noise_parts, strict=True))
    variance = sum(parts[name] for name in parts if name != "jitter")
    variance = (variance + unknown) * median(error**2 / variance)
    flux = photometry.flux - scale * _part(found)
    corrected = replace(photometry, value=flux, error=scale * np.sqrt(variance))
    if seeing is None:
        return Corrected(corrected)
    slope = SLOPES[0] * found.coefficients[found.shapes.of["all"].start] - regressors.bias
    return Corrected(corrected, found, scale, float(slope), regressors.bias)


def _part(regression: Regression) -> Floats:
    """The fitted response: all but the zero points, which come first."""
    rest = slice(regression.shapes.of["zero points"].stop, None)
    return regression.shapes.matrix[:, rest] @ regression.coefficients[rest]


class _Regressors:
    """The shapes that the flux may follow in the seeing and the depth, in units of ``scale``."""

    def __init__(
        self,
        rows: Photometry,
        seeing: Floats | None,
        depth: Floats | None,
        total: Floats | None,
        scale: float,
    ) -> None:
        self._seeing = seeing
        known = [np.nan_to_num(each) for each in (seeing, depth) if each is not None]
        outermost = [np.abs(x) >= max(np.abs(x).max(), _FAR_OUT * x.std()) for x in known]
        self._extreme = np.any(outermost, axis=0)
        self._fixed = {"zero points": nuisance.indicators(rows.group, nuisance.MOST_GROUPS)}
        self._varying = {}
        total = assumed_total(rows) if total is None else total
        self.bias = _BIAS_AT_LIMIT[depth is not None] * median(rows.error / total) ** 2
        if seeing is not None:
            powers = SLOPES * polynomials(seeing, len(SLOPES))
            light = total[:, None] / scale * powers
            self._fixed["all"] = nuisance.with_contrasts(light, rows.band, BY_BAND)
            by_group = nuisance.with_contrasts(light[:, :1], rows.group, _BY_INSTRUMENT)
            self._fixed["groups"] = by_group[:, 1:]
            self._varying["varying"] = powers[:, :2]
        if depth is not None:
            powers = _NEAR_LIMIT * polynomials(depth, len(_NEAR_LIMIT)) * median(rows.error) / scale
            self._fixed["depth"] = nuisance.with_contrasts(powers, rows.band)
            # A source that fades comes nearer to the limit, as if the image were shallower.
            self._varying["depth"] = powers[:, :2] / 2

    def shapes(self, smooth: Floats | None = None) -> Shapes:
        columns = dict(self._fixed)
        for name, powers in self._varying.items() if smooth is not None else ():
            assert smooth is not None
            varying = (smooth - smooth.mean())[:, None] * powers
            columns[name] = np.hstack([columns[name], varying]) if name in columns else varying
        return Shapes(columns)

    def unknown(self, correction: Floats) -> Floats:
        """The variance of the response where the polynomials do not give it.

        A row without a seeing may have any of the others', and one beyond them twice the last.
        """
        variance = self._extreme * correction**2
        if self._seeing is not None:
            lacking = np.isnan(self._seeing)
            variance += lacking * np.var(correction[~lacking])
        return variance
