"""All that changes a flux or moves a centroid without a lens, with its priors.

Fluxes have about unit variance, and positions are in arcsec.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.gaussian.kernels import Kernel, Noise, Prior
from astro_fluc.methods.rows import Floats, Integers, Photometry, Rows, median

YEAR, SYNODIC_MONTH, SIDEREAL_MONTH = 365.25, 29.530589, 27.321662
_NIGHTLY = 100.0  # At this rate per day, only rows of one time have anything in common.
# The algebra's cost grows as the square of the terms, so only the best-observed bands get a colour
# and groups a zero point. The others keep the match that they were given on the way in.
MOST_BANDS, MOST_GROUPS = 8, 24

_COLOUR_RATE = 1 / 150  # A quasar's colour changes over months; the rate is per day.
_COLOUR = Prior.around(0.07, 1.5)
_TREND = 3.0  # The size of a ramp or parabola that holds all of the variance.
_ERROR_SCALE = Prior.around(1.0, 0.5)  # Error bars are seldom off by more than a factor of two.
# The jitter is in typical errors. Its prior is wide, to take up variation faster than the cadence.
_JITTER, _JITTER_WIDTH = 0.37, 2.5
_WORTHLESS = 30.0  # A row shares at most this many typical errors, or rounding would ruin the fit.
# Bands that are exposed together share this part of their errors.
_COMMON_ERRORS = Prior.around(0.3, 1.0)

# Moonlight is a peaked function of the Moon's phase times one of its place on the sky. These are
# its strongest waves, in cycles per day, with their rms over the typical error in a moonlit curve.
_PHASE, _PLACE = 1 / SYNODIC_MONTH, 1 / SIDEREAL_MONTH
_LUNAR_FREQUENCIES = np.array([_PHASE, 2 * _PHASE, _PLACE, _PHASE + _PLACE])
_LUNAR_AMPLITUDES = np.array([0.4, 0.15, 0.2, 0.2])
# One factor scales them all. It stays well above zero, since moonlight that is too faint to detect
# in one curve still biases a sample.
MOONLIGHT = Prior.around(0.5, 0.6)

OFFSET = 1.0  # An instrument or a neighbour's light may shift a position by this many arcsec.
_REFRACTION = 0.03  # This is twice the rms shift of ZTF's quasars at 45° from the zenith.
# The errors of position that rows share are walks of a night, a week and some years (the rates are
# per day), a yearly cosine and sine, and a drift in a year.
_SHARED_RATES = np.array([_NIGHTLY, 1 / 7, 1 / 1500, 0.0, 0.0, 0.0])


class Budget(NamedTuple):
    """What a survey's measurements of ordinary, single quasars are known to do.

    The defaults are for an unknown survey, whose data decide whether its errors are shared.

    Attributes
    ----------
    shared_parts, shared_rms, shared_width
        How the variance of the shared errors of position divides; their rms over the noise of one
        epoch; and the width of its logarithm.
    stray_wander
        The chance of an error that passes for a second quasar's wander.
    flux_slope, position_slope, common_shift
        The rms of d ln(flux) / d ln(seeing), and of d(position) / d ln(seeing) on each axis; and
        the latter's mean, east and north.
    psf_scale
        A pair responds to the seeing as it would if that were this many times the stated one.
    seeing
        The usual FWHM in arcsec, for injecting lenses into rows that state none.
    """

    shared_parts: Floats = np.array([0.3, 0.3, 0.3, 0.05, 0.05, 0.0])
    shared_rms: float = 0.15
    shared_width: float = 1.5
    stray_wander: float = 0.002
    flux_slope: float = 0.025
    position_slope: float = 0.01
    common_shift: Floats = np.zeros(2)
    psf_scale: float = 1.0
    seeing: float = np.inf


_UNKNOWN = Budget()
_BUDGETS = {
    # ZTF's shared errors, from a fit to 77 quasars, make a tail of false lenses if taken for white.
    # Its real pairs follow the seeing about half as strongly as a fit of the true PSF would.
    "ztf": Budget(
        shared_parts=np.array([0.11, 0.16, 0.73, 0.02, 0.02, 0.06]),
        shared_rms=0.5,
        shared_width=1.1,
        stray_wander=0.1,
        flux_slope=0.015,
        position_slope=0.05,
        common_shift=np.array([0.0, 0.05]),
        psf_scale=1.3,
        seeing=2.1,
    ),
}


def budget_of(photometry: Photometry) -> Budget:
    return _BUDGETS.get(photometry.astrometry.survey if photometry.astrometry else "", _UNKNOWN)


def between_bands(rows: Rows, error: Floats) -> dict[str, Kernel]:
    """How several bands drift apart, and the errors that they share. Neither leaves an echo."""
    bands, kernels = indicators(rows.band, MOST_BANDS), {}
    if bands.shape[1] > 1:
        kernels["colour"] = Kernel.walks(bands @ _helmert(bands.shape[1]), _COLOUR_RATE, _COLOUR)
    if (rows.time[1:] == rows.time[:-1]).any():
        shared = np.minimum(error, _WORTHLESS * median(error))
        kernels["common errors"] = Kernel.walks(shared[:, None], _NIGHTLY, _COMMON_ERRORS)
    return kernels


def flux_regressors(rows: Rows, typical_error: float) -> dict[str, Kernel]:
    """Known shapes of unknown size. The trend takes up microlensing, or any steady fading."""
    ramp = _ramp(rows.time)
    lunar = waves(rows.time, _LUNAR_FREQUENCIES, typical_error * _LUNAR_AMPLITUDES)
    return {
        "zero points": Kernel.walks(indicators(rows.group, MOST_GROUPS)),
        "trend": Kernel.walks(_TREND * ramp ** np.array([1, 2])),
        "moonlight": Kernel.walks(lunar, 0.0, MOONLIGHT),
    }


def periodic_signals(time: Floats, frequencies: Floats) -> Kernel:
    """Steady waves. The same waves times a ramp absorb an error in their frequencies."""
    steady = waves(time, frequencies)
    return Kernel.walks(np.hstack([steady, steady * _ramp(time)]))


def flux_noises(variance: Floats, typical_error: float) -> dict[str, Noise]:
    jitter = Prior.around(_JITTER * typical_error, _JITTER_WIDTH)
    return {
        "errors": Noise(variance, _ERROR_SCALE),
        "jitter": Noise(np.ones(len(variance)), jitter),
    }


def shared_errors(time: Floats, noise: float, budget: Budget) -> Kernel:
    """The errors that positions along one axis share. ``noise`` is a typical single epoch's."""
    years = (time[:, None] - time[-1] / 2) / YEAR
    loadings = np.hstack([np.ones((len(time), 3)), waves(time, np.array([1 / YEAR])), years])
    level = Prior.around(budget.shared_rms * noise, budget.shared_width)
    return Kernel(loadings, _SHARED_RATES, budget.shared_parts, level)


def instrumental_shapes(rows: Rows) -> Floats:
    """What shifts the positions: each instrument, the template of a difference, and refraction.

    The atmosphere shifts a quasar against the stars, by an amount that its colour sets.
    """
    shapes = np.column_stack([OFFSET * rows["difference"], _REFRACTION * rows["refraction"]])
    shapes = shapes[:, shapes.any(axis=0)]
    copies = indicators(rows.band, MOST_BANDS)[:, :, None] * shapes[:, None]
    return np.hstack([OFFSET * indicators(rows.group, MOST_GROUPS), copies.reshape(len(rows), -1)])


def with_contrasts(shapes: Floats, labels: Integers, spread: float = 1.0) -> Floats:
    """These columns, and then copies that let each band or group differ from their mean."""
    own = indicators(labels, MOST_BANDS)
    if own.shape[1] == 1:
        return shapes
    copies = spread * (own - own.sum(axis=0) / len(own))[:, :, None] * shapes[:, None]
    return np.concatenate([shapes, copies.reshape(len(own), -1)], axis=1)


def indicators(labels: Integers, most: int) -> Floats:
    """A column of ones and zeros for each of the commonest labels."""
    counts = np.bincount(labels)
    commonest = np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))]
    return (labels[:, None] == commonest).astype(float)


def waves(time: Floats, frequencies: Floats, amplitudes: Floats | float = 1.0) -> Floats:
    """Cosines, then sines, as columns. Their phases are free, so the time origin is too."""
    phase = 2 * np.pi * time[:, None] * frequencies
    return np.concatenate([amplitudes * np.cos(phase), amplitudes * np.sin(phase)], axis=1)


def _ramp(time: Floats) -> Floats:
    return 2 * time[:, None] / time[-1] - 1


def _helmert(count: int) -> Floats:
    """Helmert's contrasts, which favour no band. SciPy's are too slow to import."""
    row, order = np.arange(count)[:, None], np.arange(1, count)
    return ((row < order) - (row == order) * order) / np.sqrt(order * (order + 1))
