"""All that changes a flux without a lens, with priors for fluxes of about unit variance."""

import numpy as np

from astro_fluc.methods.gaussian.kernels import Kernel, Noise, Prior
from astro_fluc.methods.rows import Floats, Integers, Rows, median

YEAR, SYNODIC_MONTH, SIDEREAL_MONTH = 365.25, 29.530589, 27.321662
NIGHTLY = 100.0  # At this rate per day, only rows of one time have anything in common.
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


def between_bands(rows: Rows, error: Floats) -> dict[str, Kernel]:
    """How several bands drift apart, and the errors that they share. Neither leaves an echo."""
    bands, kernels = indicators(rows.band, MOST_BANDS), {}
    if bands.shape[1] > 1:
        from scipy.linalg import helmert  # Slow to import.

        contrasts = bands @ helmert(bands.shape[1]).T  # They favour no band.
        kernels["colour"] = Kernel.walks(contrasts, _COLOUR_RATE, _COLOUR)
    if (rows.time[1:] == rows.time[:-1]).any():
        shared = np.minimum(error, _WORTHLESS * median(error))
        kernels["common errors"] = Kernel.walks(shared[:, None], NIGHTLY, _COMMON_ERRORS)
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
