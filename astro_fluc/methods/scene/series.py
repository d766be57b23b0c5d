"""What varies in time: the flux and the other sums, as one series that is linear in the images."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.model import Series
from astro_fluc.methods.flux.source import Logarithm
from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.rows import Floats, Integers, Rows, average, median
from astro_fluc.methods.scene import noise
from astro_fluc.methods.scene.light import Channel, Light
from astro_fluc.methods.scene.systematics import NIGHTLY_FLUX, PSF_ERROR, false_slope

_OWN_ZERO = 5.0  # Another zero of flux must beat the flux's own by this in log likelihood.
_FLARE = 2.0  # A row that is this many error bars above the smooth curve is expanded about itself.
_NOT_THE_SOURCE = ("colour", "zero points", "moonlight")
_FREE = 100.0  # An offset of this many times a channel's rms is as good as free.
# The light that varies differs from the flux by this share of its rms, with this rate per day.
_MISMATCH, _MISMATCH_RATE = 0.1, 1 / 100
_ELONGATED = 0.05  # The moments' response is uncertain by this share of the blend's own extent.


class LogFlux(NamedTuple):
    """``rows`` hold the ``logarithm`` as all bands share it, and errors that cover the outliers.

    Their covariate ``smooth`` is that without its noise.
    """

    rows: Rows
    logarithm: Logarithm
    unlensed: Unlensed

    @classmethod
    def of(cls, rows: Rows) -> "LogFlux":
        rows = replace(rows, covariates={})
        linear = fit_unlensed(rows, linear=True)
        known, smooth = linear.fit.covariance, linear.level + linear.scale * linear.fit.mean()
        smooth = np.maximum(smooth, rows.value - _FLARE * linear.noise_over_errors * rows.error)

        def log_likelihood(values: Floats, slope: Floats) -> float:
            noise, values = known.noise * slope**2, values / linear.scale
            return Covariance(known.terms, known.amplitudes, noise, values, True).log_likelihood

        logarithm = Logarithm.steadiest(rows.value, smooth, 0.0, _OWN_ZERO, log_likelihood)
        rows = replace(rows, value=logarithm.value, error=rows.error / logarithm.height)
        unlensed = fit_unlensed(rows, linear=True)
        fit, scale = unlensed.fit, unlensed.scale
        others = scale * fit.mean(*(x for x in _NOT_THE_SOURCE if x in fit.process.kernels))
        others -= others.mean()
        rows = replace(rows, value=rows.value - others, error=scale * np.sqrt(fit.covariance.noise))
        smooth = unlensed.level + scale * fit.mean() - others
        return cls(rows.adding(smooth=smooth), logarithm, unlensed)


class Measurements(NamedTuple):
    """The logarithm of the flux, and the other sums over the flux, in bins of time.

    A row's covariate ``channel`` is 0 for a flux, 1 and 2 for the centroid along each of the
    light's axes, and 3 for the moments. ``rates`` and ``amplitudes`` are those of the series'
    nuisances, and ``scaled`` has the channel of those that are shared errors, and zero for the
    rest. ``light`` is what else the rows say of the scene.
    """

    series: Series
    logarithm: Logarithm
    rates: Floats
    amplitudes: Floats
    scaled: np.ndarray
    light: Light | None = None


def averaging_time(time: Floats, longest_delay: float, most: int) -> float:
    """The days over which to average, to leave at most so many rows within the longest delay."""
    epochs = np.unique(time)
    within = np.searchsorted(epochs, epochs + longest_delay) - np.arange(len(epochs))
    return min(longest_delay, time[-1]) / most if within.max() > most else 0.0


def gather(flux: LogFlux, width: float, light: Light | None = None) -> Measurements:
    """Average over ``width`` days, with the sums that ``light`` has fitted."""
    time = flux.rows.time
    epoch = np.unique(time // width if width else time, return_inverse=True)[1]
    epochs = average(epoch, time, flux.rows.error)[0] if width else np.unique(time)

    def binned(rows: Rows, own: Integers, place: int) -> Rows:
        """All bands together. ``place`` numbers the sums, and the moments' share a channel."""
        rows = replace(rows, group=0 * rows.group).binned(epoch[own], epochs[epoch[own]])
        return replace(rows, group=rows.group + place).adding(channel=rows.group + min(place, 3))

    rows = binned(flux.rows, np.arange(len(time)), 0)
    if light is None:
        series = Series(rows, Terms.at(rows.time, np.empty(0)))
        return Measurements(series, flux.logarithm, *np.empty((3, 0)))

    # Alerts come by the hundred in a night, whose shared error does not average away.
    nightly = NIGHTLY_FLUX * median(light.placed.rows["whole"] / flux.logarithm.height)
    rows = replace(rows, error=np.hypot(rows.error, nightly * light.placed.is_difference))
    zeros = np.zeros(len(rows))
    rows = rows.adding(
        design=zeros[:, None] + light.flux, jitter=zeros, pattern=zeros, offset=zeros
    )
    fluxes = rows
    for place, channel in enumerate(light.channels, start=1):
        sums = binned(_per_flux(channel, light, flux), channel.rows["row"], place)
        # The fit has taken out each row's own variation, and the bin's is put back. The sums follow
        # that, and not its logarithm, so the difference is an offset.
        smooth = fluxes["smooth"][np.searchsorted(fluxes.time, sums.time)]
        sums = replace(sums, value=sums.value + sums["varying"] * sums["pattern"])
        rows = rows.appended(sums.adding(smooth=smooth, offset=sums["varying"] - smooth))
    rows = rows.take(np.argsort(rows.time, kind="stable"))
    loadings, rates, amplitudes, scaled = map(
        np.array, zip(*_nuisances(rows, flux, light), strict=True)
    )
    series = Series(rows, Terms.at(rows.time, rates, loadings.T.copy()), light.basis)
    return Measurements(series, flux.logarithm, rates, amplitudes, scaled, light)


def _nuisances(
    rows: Rows, flux: LogFlux, light: Light
) -> Iterator[tuple[Floats, float, float, int]]:
    """Each one's loadings, rate and variance; and its channel, if it is a shared error."""
    smooth, weights = rows["smooth"], light.placed.expected
    for place, channel in enumerate(light.channels, start=1):
        own, slope = 1.0 * (rows.group == place), false_slope(light.placed) ** 2
        yield own * np.exp(-smooth), 0.0, (_FREE * np.std(rows.value[rows.group == place])) ** 2, 0
        if channel.number:
            extent = median((weights.moments - weights.psf)[:, :2].sum(axis=1))
            slope += (PSF_ERROR * median(weights.psf[:, 0])) ** 2 + (_ELONGATED * extent) ** 2
        else:
            for rate, share in zip(noise.SHARED_RATES[1:], noise.SHARED_PARTS[0, 1:], strict=True):
                yield own * rows["jitter"], rate, share, place
        yield own * (smooth + rows["offset"]), 0.0, slope, 0
    # The flux is never quite that of the light which varies, whose pattern then errs with it.
    yield rows["pattern"], _MISMATCH_RATE, (_MISMATCH * flux.unlensed.scale) ** 2, 0


def _per_flux(channel: Channel, light: Light, flux: LogFlux) -> Rows:
    rows, height = channel.rows, flux.logarithm.height[channel.rows["row"]]
    rows = replace(rows, value=rows.value / height, error=rows.error / height)
    varying = light.placed.rows["varying"][rows["row"]]
    return rows.adding(jitter=rows["jitter"] / height, varying=varying / height)
