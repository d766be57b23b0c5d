"""The noise of one instrument, judged from how far each point lies from its neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats, upper_median

MIN_POINTS = 5  # The running median needs this many points.
_OUTLIER_SIGMA = 4.0
_MEDIAN_CHI_SQUARED = 0.455  # This is the median of chi-squared with one degree of freedom.
# The noise is never taken to be below these shares of the flux's range and of the near variance.
_LEAST_NOISE, _LEAST_VARIANCE = 1e-9, 0.01
# Only a series longer than this may shrink its errors, and at most by half, since the source's own
# variation can hide its noise.
_SHORT_SERIES, _MOST_SHRINKAGE = 30, 0.5


def estimate_noise(time: Floats, flux: Floats) -> float:
    """Estimate the standard deviation of the white noise in a sorted light curve."""
    scale = float(np.ptp(flux)) or abs(float(flux[0])) or 1.0
    if len(time) < MIN_POINTS:
        return scale
    variance, _ = _noise_and_outliers(time, flux / scale, np.ones(len(time)))
    return scale * max(variance**0.5, _LEAST_NOISE)


def realistic_errors(time: Floats, flux: Floats, error: Floats) -> Floats:
    """Rescale the errors to the scatter, and widen them at outliers so that these weigh little."""
    if len(time) < MIN_POINTS:
        return error
    variance, outliers = _noise_and_outliers(time, flux, error)
    least = _MOST_SHRINKAGE**2 if len(time) > _SHORT_SERIES else 1.0
    return error * np.sqrt(np.maximum(outliers, max(variance, least)))


def _noise_and_outliers(time: Floats, flux: Floats, error: Floats) -> tuple[float, Floats]:
    """Return the noise variance and each outlier's squared departure, in squared errors."""
    near, far = _departures(time, flux, error, 1), _departures(time, flux, error, 2)
    typical = float(upper_median(near)) / _MEDIAN_CHI_SQUARED or near.mean()
    limit = _OUTLIER_SIGMA**2 * typical
    near_variance, far_variance = _mean_below(near, limit), _mean_below(far, 2 * limit)
    # A random walk adds twice as much to the far departures as to the near; noise adds the same.
    variance = max(2 * near_variance - far_variance, _LEAST_VARIANCE * near_variance)
    variance = min(variance, near_variance)
    from_median = ((flux - _running_median(flux)) / error) ** 2
    return variance, from_median * (from_median > limit)


def _running_median(values: Floats) -> Floats:
    """Return the median of the five nearest rows, which two outliers in a row cannot move."""
    medians = np.sort(sliding_window_view(values, MIN_POINTS))[:, MIN_POINTS // 2]
    return medians.take(np.arange(len(values)) - MIN_POINTS // 2, mode="clip")


@compiled
def _departures(time: Floats, flux: Floats, error: Floats, stride: int) -> Floats:
    """Return each point's chi-squared about the line through those ``stride`` rows either side.

    If point i lies a share s of the way from point a to point b, and e are the errors, that is

        (f_i - (1 - s) f_a - s f_b)² / (e_i² + (1 - s)² e_a² + s² e_b²)
    """
    n = len(time)
    result = np.empty(n)
    for i in range(n):
        before = i - stride if i >= stride else i + stride
        after = i + stride if i + stride < n else i - stride
        span = time[after] - time[before]
        share = (time[i] - time[before]) / span if span > 0 else 1.0
        residual = (flux[i] - flux[before]) - share * (flux[after] - flux[before])
        variance = error[i] ** 2 + ((1 - share) * error[before]) ** 2 + (share * error[after]) ** 2
        result[i] = residual**2 / variance
    return result


def _mean_below(values: Floats, limit: float) -> float:
    kept = values[values <= limit]
    return kept.sum() / len(kept) if len(kept) else limit
