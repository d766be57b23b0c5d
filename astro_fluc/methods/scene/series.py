"""What varies in time: the flux and the other sums, as one series that is linear in the images."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.basis import ANYWHERE
from astro_fluc.methods.blend.model import Series
from astro_fluc.methods.flux.source import Logarithm
from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.rows import Floats, Integers, Rows, average, median
from astro_fluc.methods.scene import noise
from astro_fluc.methods.scene.light import Channel, Light
from astro_fluc.methods.scene.systematics import PSF_ERROR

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
    design, zeros = light.flux if light else np.ones(1), np.zeros(len(time))
    first = flux.rows.adding(
        design=zeros[:, None] + design, jitter=zeros, pattern=zeros, channel=zeros
    )
    parts: list[tuple[Integers, Rows]] = [(np.arange(len(time)), first)]
    for place, channel in enumerate(light.channels if light else ()):
        rows = _per_flux(channel, flux)
        parts.append((rows["row"], rows.adding(channel=np.full(len(rows), min(place + 1, 3)))))
    binned = [
        replace(rows, group=0 * rows.group).binned(epoch[own], epochs[epoch[own]])
        for own, rows in parts
    ]
    rows = replace(
        binned[0], covariates={x: binned[0][x] for x in ("design", "jitter", "pattern", "channel")}
    )
    for later in binned[1:]:
        rows = rows.appended(later)
    order = np.argsort(rows.time, kind="stable")
    part = np.repeat(np.arange(len(binned)), list(map(len, binned)))[order]
    rows = rows.take(order)
    rows = replace(rows, group=part).adding(channel=rows["channel"].round().astype(np.intp))
    if light is None:
        return Measurements(
            Series(rows, Terms.at(rows.time, np.empty(0)), ANYWHERE),
            flux.logarithm,
            *np.empty((3, 0)),
        )

    # Each nuisance is its loadings, rate, variance and channel.
    terms, smooth = [], np.interp(rows.time, time, flux.rows["smooth"])
    for place, channel in enumerate(light.channels, start=1):
        own = part == place
        terms.append((own, 0.0, (_FREE * np.std(rows.value[own])) ** 2, 0))
        if channel.number:
            size = PSF_ERROR * median(light.placed.expected.psf[:, 0])
            excess = light.placed.expected.moments - light.placed.expected.psf
            size = np.hypot(size, _ELONGATED * median(excess[:, :2].sum(axis=1)))
            terms.append((own * smooth, 0.0, size**2, 0))
        else:
            walks = zip(noise.SHARED_RATES[1:], noise.SHARED_PARTS[1:], strict=True)
            terms += [(own * rows["jitter"], rate, share, place) for rate, share in walks]
    # The flux is never quite that of the light which varies, whose pattern then errs with it.
    size = _MISMATCH * flux.unlensed.scale
    terms.append((rows["pattern"] * (part > 0), _MISMATCH_RATE, size**2, 0))
    loadings, rates, amplitudes, scaled = map(np.array, zip(*terms, strict=True))
    series = Series(rows, Terms.at(rows.time, rates, loadings.T.copy()), light.basis)
    return Measurements(series, flux.logarithm, rates, amplitudes, scaled, light)


def _per_flux(channel: Channel, flux: LogFlux) -> Rows:
    """The sums over the flux, with the variation that bands share in place of the row's own."""
    rows, own = channel.rows, channel.rows["row"]
    height = flux.logarithm.height[own]
    value = rows.value / height + flux.rows["smooth"][own] * rows["pattern"]
    return replace(rows, value=value, error=rows.error / height).adding(
        jitter=rows["jitter"] / height
    )
