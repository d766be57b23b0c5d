"""How a light curve is sampled: its cadence and its well-sampled stretches."""

from itertools import pairwise

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.methods.rows import Floats, Photometry, average

SHORTEST_STRETCH = 10  # Fewer epochs give no useful statistic.
_ONE_NIGHT = 0.45  # Exposures that are fewer days apart belong to one visit.
_JUMP = 9.0  # This many median steps are about six standard deviations.
# Sampling is even if this share of the intervals lies this near to a whole number of cadences.
_MOST_INTERVALS, _NEARLY_WHOLE = 0.8, 0.1
# A gap is bridged up to this many days or cadences. The halves keep whole numbers off the limit.
_GAP_DAYS, _GAP_CADENCES = 20.5, 8.5


def combine_simultaneous(time: Floats, flux: Floats, error: Floats) -> tuple[Floats, ...]:
    """Time, flux and error with one row for each instant: the weighted mean over the groups."""
    is_first = np.diff(time, prepend=-np.inf) > 0
    if is_first.all():
        return time, flux, error
    return time[is_first], *average(np.cumsum(is_first) - 1, flux, error)


def single_curve(photometry: Photometry) -> tuple[Floats, ...]:
    """All bands and instruments as the one curve that the paper's methods take."""
    return combine_simultaneous(photometry.time, photometry.flux, photometry.error)


def typical_cadence(time: Floats) -> float:
    """The median interval between visits; exposures within one night are one visit."""
    shortest = min(_ONE_NIGHT, (time[-1] - time[0]) / 101)
    visits = [float(time[0])]
    for epoch in time.tolist():
        if epoch - visits[-1] > shortest:
            visits.append(epoch)
    # Rounded, so that the last bits of the time origin cannot change any setting.
    return float(f"{np.median(np.diff(visits)):.6g}")


def is_even(time: Floats, cadence: float) -> bool:
    """Whether most intervals are close to a whole number of cadences."""
    intervals = np.diff(time) / cadence
    misses = np.abs(intervals - np.maximum(np.rint(intervals), 1))
    return bool(np.mean(misses < _NEARLY_WHOLE) > _MOST_INTERVALS)


def automatic_gap(cadence: float) -> float:
    """A gap that bridges bad weather and the bright Moon, but not a season out of sight."""
    return max(_GAP_DAYS, _GAP_CADENCES * cadence)


def split(time: Floats, max_gap: float | None) -> list[slice]:
    """The stretches between gaps longer than ``max_gap``."""
    breaks = np.flatnonzero(np.diff(time) > (max_gap or np.inf) + 1e-6) + 1
    return [slice(start, stop) for start, stop in pairwise([0, *breaks, len(time)])]


def length(time: Floats, stretch: slice) -> float:
    """Days from a stretch's first epoch to its last."""
    return round(float(time[stretch.stop - 1] - time[stretch.start]), 6)


def well_sampled(time: Floats, flux: Floats, max_gap: float | None) -> list[slice]:
    """The stretches that vary and have enough epochs to be analysed alone."""
    parts = split(time, max_gap)
    # Unsplit, the equations are taken as they stand on whatever the caller gives.
    fewest = 3 if max_gap is None else SHORTEST_STRETCH
    stretches = [part for part in parts if part.stop - part.start >= fewest]
    if not stretches:
        raise DataError(
            f"too few epochs: the best-sampled stretch has {max(len(time[p]) for p in parts)} "
            f"and {fewest} are needed; add data, or raise max_gap"
        )
    varying = [part for part in stretches if np.ptp(flux[part]) > 1e-14 * np.abs(flux[part]).max()]
    if not varying:
        raise DataError("the flux is constant, so it holds no delay; check the signal column")
    return varying


def changes(values: Floats, stretches: list[slice], lag: int = 1) -> Floats:
    """The differences between rows ``lag`` apart in the same stretch."""
    return np.concatenate([values[part][lag:] - values[part][:-lag] for part in stretches])


def is_jumpy(time: Floats, flux: Floats, stretches: list[slice]) -> bool:
    """Whether outlying steps hold over a third of the power that both statistics are made of."""
    steps, intervals = np.abs(changes(flux, stretches)), changes(time, stretches)
    # Weighted, or the tiny steps between one night's exposures would set the scale.
    typical = np.quantile(steps, 0.5, weights=intervals, method="inverted_cdf")
    jumps = steps[steps > _JUMP * typical]
    return bool(3 * jumps @ jumps > steps @ steps)
