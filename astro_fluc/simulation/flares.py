"""Draw a flaring source, flare by flare."""

import numpy as np
from astropy import units as u
from numpy.random import Generator

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats
from astro_fluc.models.flares import RISE_SHARES, FlaringSource, mean_duration

_REACH = 20.0  # A flare ends so many rise or decay times from its peak, at 2e-9 of its height.
_MAX_FLARES = 10**7  # So many take half a gigabyte, and no source has them in a lifetime.


def draw_flares(source: FlaringSource, times: Floats, rng: Generator) -> u.Quantity:
    """The flares less their mean, at sorted times in days."""
    p, mean = source._plain(), source.flare_flux
    if mean.unit.is_equivalent(u.one) and mean > 1:
        raise ValueError(
            f"the flares would be {float(mean):.2f} times the whole flux; lower sigma or rate"
        )
    margin = _REACH * p["tau_max"]
    start, end = times[0] - margin, times[-1] + margin
    if p["rate"] * (end - start) > _MAX_FLARES:
        raise ValueError(f"that is over {_MAX_FLARES:,} flares; lower rate or tau_max")
    count = rng.poisson(p["rate"] * (end - start))
    peaks = rng.uniform(start, end, count)
    heights = rng.lognormal(-(p["spread"] ** 2) / 2, p["spread"], count)
    durations = _power_law(p["gamma"] - 2, p["tau_min"], p["tau_max"], rng.random(count))
    rises = durations * rng.uniform(*RISE_SHARES, count)
    total = _add_flares(times, peaks, heights, rises, durations - rises)
    expected = p["rate"] * mean_duration(p["gamma"], p["tau_min"], p["tau_max"])
    return mean * (total / expected - 1)


def _power_law(index: float, low: float, high: float, quantiles: Floats) -> Floats:
    """The quantiles of a density in the logarithm that is proportional to a power."""
    from scipy.special import boxcox, inv_boxcox

    return low * inv_boxcox(quantiles * boxcox(high / low, index), index)


@compiled
def _add_flares(
    times: Floats, peaks: Floats, heights: Floats, rises: Floats, decays: Floats
) -> Floats:
    total = np.zeros(len(times))
    for k, peak in enumerate(peaks):
        first = np.searchsorted(times, peak - _REACH * rises[k])
        for i in range(first, np.searchsorted(times, peak + _REACH * decays[k])):
            lag = times[i] - peak
            total[i] += heights[k] * np.exp(lag / rises[k] if lag < 0 else -lag / decays[k])
    return total
