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
from astro_fluc.methods.flux.unlensed import level_and_scale
from astro_fluc.methods.gaussian.covariance import Covariance
from astro_fluc.methods.gaussian.kernels import Kernel, Noise, Prior
from astro_fluc.methods.gaussian.process import Process
from astro_fluc.methods.gaussian.regression import Estimate, Regression, Shapes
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


class Response(NamedTuple):
    """What the seeing does to a flux, at the ``median`` FWHM with this ``spread`` in its logarithm.

    ``slope`` is d ln(flux) / d ln(seeing) for all of the light, and then for the light that varies,
    less what a faint source's nearness to the limit would give.
    """

    median: float
    spread: float
    slope: Estimate


class Corrected(NamedTuple):
    """A light curve at each band's median seeing and depth, and its response if that is known."""

    photometry: Photometry
    response: Response | None = None


def total_flux(flux: Floats, band: Integers, is_total: bool = True) -> Floats | None:
    """The typical flux of each row's band; None if the flux has had a template taken off."""
    if not is_total or np.count_nonzero(flux <= 0) >= _MOST_NEGATIVE * len(flux):
        return None
    typical = np.array([median(flux[band == x]) if x in band else 1 for x in range(band.max() + 1)])
    return typical[band] if typical.min() > 0 else None


def assumed_total(rows: Rows) -> Floats:
    """What stands in for an unknown total flux."""
    return np.full(len(rows), (np.std(rows.value) or 1.0) / USUAL_VARIATION)


def departures(rows: Rows, name: str) -> Floats | None:
    """ln(seeing), or ln(the limiting flux), from its band's median; NaN where it is unknown."""
    if name not in rows.covariates:
        return None
    values = np.log(rows[name]) if name == "seeing" else -FRACTION_PER_MAG * rows[name]
    known = np.isfinite(values)
    for band in np.flatnonzero(np.bincount(rows.band[known])):
        values[rows.band == band] -= median(values[known & (rows.band == band)])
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
    return Corrected(corrected, regressors.response(found))


def _part(regression: Regression) -> Floats:
    return regression.shapes.sum(regression.coefficients, "all", "varying", "groups", "depth")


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
        self._rows, self._seeing = rows, seeing
        known = [np.nan_to_num(each) for each in (seeing, depth) if each is not None]
        outermost = [np.abs(x) >= max(np.abs(x).max(), _FAR_OUT * x.std()) for x in known]
        self._extreme = np.any(outermost, axis=0)
        # Forced photometry may add a fixed template to a difference, and that light cannot respond.
        is_forced = rows.astrometry is not None and rows.astrometry.kind != "total"
        self._has_total = total is not None and not is_forced
        self._fixed = {"zero points": nuisance.indicators(rows.group, nuisance.MOST_GROUPS)}
        self._varying = {}
        total = assumed_total(rows) if total is None else total
        self._bias = _BIAS_AT_LIMIT[depth is not None] * median(rows.error / total) ** 2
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

    def response(self, found: Regression) -> Response | None:
        if self._seeing is None:
            return None
        slopes, variances = np.transpose([found.estimate(name) for name in ("all", "varying")])
        # The bias is a fixed flux, or falls as the source brightens, and is as uncertain as large.
        slopes = SLOPES[0] * slopes - self._bias * np.array([1.0, -1.0])
        variances = SLOPES[0] ** 2 * variances + (self._bias * np.array([1.0, 2.0])) ** 2
        variances[0] /= self._has_total or np.finfo(np.float32).eps
        known = np.isfinite(self._seeing)
        return Response(
            median(self._rows["seeing"][known]),
            float(np.std(self._seeing[known])),
            Estimate(slopes, variances),
        )
