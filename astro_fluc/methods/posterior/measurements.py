"""The flux and the centroid as one series of rows, each linear in the images' magnitudes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.methods.blend.centroid import Motion
from astro_fluc.methods.blend.images import IDEAL
from astro_fluc.methods.blend.model import Series
from astro_fluc.methods.evidence.evidence import Evidence
from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.flux.seeing import Response
from astro_fluc.methods.flux.source import Logarithm
from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.gaussian.kernels import Kernel
from astro_fluc.methods.rows import Floats, Integers, Rows, average, median

# The filter's cost grows as the square of the epochs within a delay. This many leave daily data as
# they are, over the usual range of delays.
MOST_WITHIN_DELAY = 132
MOST_WORK = 2e8  # At so many rows times their terms squared, a fit would take most of an hour.
_OWN_ZERO = 5.0  # Another zero of flux must beat the flux's own by this in log likelihood.
_FLARE = 2.0  # A row that is this many error bars above the smooth curve is expanded about itself.
# A host or lens galaxy with a fifth of the light, 0.5 arcsec from the images' centre, moves the
# centroid by this many arcsec times the flux's relative change.
_HOST_PULL = 0.1
NO_AXES = np.empty((0, 2))
SEEING_NODES = np.array([-2.4, -1.2, 0.0, 1.2, 2.4])  # They are deviations of ln(seeing).


class LogFlux(NamedTuple):
    """``rows`` hold the ``logarithm`` without moonlight, and errors that cover the outliers."""

    rows: Rows
    logarithm: Logarithm
    unlensed: Unlensed

    @classmethod
    def of(cls, rows: Rows) -> "LogFlux":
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
        value, error = rows.value - scale * fit.mean("moonlight"), np.sqrt(fit.covariance.noise)
        return cls(replace(rows, value=value, error=scale * error), logarithm, unlensed)


class Measurements(NamedTuple):
    """The logarithm of the flux, and the centroid in arcsec along each of the ``axes``.

    ``amplitudes`` are the variances of the series' nuisances. A row's covariate ``channel`` is 0
    for a flux, and else the number of its axis.
    """

    series: Series
    amplitudes: Floats
    axes: Floats


class _Channel(NamedTuple):
    rows: Rows
    kernels: list[Kernel]


def averaging_time(time: Floats, longest_delay: float) -> float:
    """The days over which rows must be averaged to keep the filter quick; zero if none need be."""
    epochs = np.unique(time)
    within = np.searchsorted(epochs, epochs + longest_delay) - np.arange(len(epochs))
    crowded = within.max() > MOST_WITHIN_DELAY
    return min(longest_delay, time[-1]) / MOST_WITHIN_DELAY if crowded else 0.0


def gather(
    flux: LogFlux, width: float, evidence: Evidence | None = None, axes: Floats = NO_AXES
) -> Measurements:
    """Average over ``width`` days, with the ``evidence``'s positions along these ``axes``."""
    response, motion = (evidence.total_response, evidence.motion) if evidence else (None, None)
    time = flux.rows.time
    epoch = np.unique(time // width if width else time, return_inverse=True)[1]
    epochs = average(epoch, time, flux.rows.error)[0] if width else np.unique(time)
    seeings, blur = _blur(flux.rows, response)
    rows = replace(flux.rows, covariates={"blur": blur}).binned(epoch, epochs[epoch])
    channels = [_flux_channel(rows, flux.unlensed)]
    if motion is not None and len(axes):
        own = epoch[np.searchsorted(time, motion.positions.time)]
        rows = motion.positions.adding(blur=_blur(motion.positions, response)[1])
        rows = rows.binned(own, epochs[own])
        channels += [_position_channel(rows, flux, motion, axis) for axis in axes]
    return Measurements(*_interleave(channels, seeings), axes)


def _blur(rows: Rows, response: Response | None) -> tuple[Floats, Floats]:
    """A few seeings, and each row's share of each. A row without one has the median."""
    if response is None:
        return IDEAL, np.ones((len(rows), 1))
    sigmas = np.nan_to_num(np.log(rows["seeing"] / response.median) / response.spread)
    shares = [np.interp(sigmas, SEEING_NODES, unit) for unit in np.eye(len(SEEING_NODES))]
    return response.median * np.exp(response.spread * SEEING_NODES), np.column_stack(shares)


def _flux_channel(rows: Rows, fitted: Unlensed) -> _Channel:
    # The commonest group sets the zero.
    kernels = [Kernel.walks(nuisance.indicators(rows.group, nuisance.MOST_GROUPS)[:, 1:])]
    for name, kernel in nuisance.between_bands(rows, rows.error / fitted.scale).items():
        if name in fitted.fit.named:
            kernels.append(kernel._replace(shares=kernel.shares * fitted.fit.factor(name) ** 2))
    kernels = [each._replace(shares=each.shares * fitted.scale**2) for each in kernels]
    return _Channel(rows.adding(direction=np.zeros((len(rows), 2))), kernels)


def _position_channel(rows: Rows, flux: LogFlux, motion: Motion, axis: Floats) -> _Channel:
    heights, per_flux, factor = flux.logarithm.height, rows["per_flux"], motion.fit.factor
    height = np.interp(rows.time, flux.rows.time, heights)
    change = (height - median(heights)) * per_flux
    # A first moment is over a fixed flux, and a centroid over the flux of its own epoch.
    total = 1.0 if rows["difference"].any() else np.maximum(1 + change, height / heights.max() / 2)
    shared = nuisance.shared_errors(rows.time, motion.noise, motion.budget)
    bands = nuisance.indicators(rows.band, nuisance.MOST_BANDS)
    kernels = [
        Kernel.walks(_HOST_PULL * bands * (change / total)[:, None]),
        Kernel.walks(nuisance.instrumental_shapes(rows)),
        shared._replace(shares=shared.shares * factor("shared errors") ** 2),
    ]
    with_seeing = rows["seeing_shapes"] @ motion.on_sky()[motion.shapes.of["seeing"]]
    rows = replace(
        rows, value=(rows.value - with_seeing) @ axis, error=rows.error * factor("errors")
    )
    return _Channel(rows.adding(direction=np.outer(height * per_flux / total, axis)), kernels)


def _interleave(channels: list[_Channel], seeings: Floats) -> tuple[Series, Floats]:
    parts = [
        replace(rows, covariates={x: rows[x] for x in ("blur", "direction")}).adding(
            channel=np.full(len(rows), number)
        )
        for number, (rows, _) in enumerate(channels)
    ]
    rows = parts[0]
    for later in parts[1:]:
        rows = rows.appended(later)
    rows = rows.take(np.argsort(rows.time, kind="stable"))
    kernels = [(n, kernel) for n, each in enumerate(channels) for kernel in each.kernels]
    count = sum(len(kernel.rates) for _, kernel in kernels)
    if len(rows) * count**2 > MOST_WORK:
        raise DataError(
            f"a fit of {len(rows):,} rows with {count} terms for their bands and instruments is "
            f"past the limit, {MOST_WORK:.0e} rows times terms squared; choose one band with "
            "band=, or merge bands or instruments"
        )
    loadings = np.hstack([_placed(kernel.loadings, rows["channel"] == n) for n, kernel in kernels])
    rates = np.concatenate([kernel.rates for _, kernel in kernels])
    amplitudes = np.concatenate([kernel.shares for _, kernel in kernels])
    return Series(rows, Terms.at(rows.time, rates, loadings), seeings), amplitudes


def _placed(loadings: Floats, own: Integers) -> Floats:
    placed = np.zeros((len(own), loadings.shape[1]))
    placed[own] = loadings
    return placed
