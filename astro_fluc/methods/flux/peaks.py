"""Candidate delays, their intervals and their flux ratios, from the peaks of a likelihood."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.rows import ONE_SIGMA, Floats

MOST_CANDIDATES = 6  # A quad has this many delays.
DOMINANT = 0.8  # A best peak with less of the probability than this leaves the delay in doubt.
_LEAST_PROBABILITY = 0.01  # A less probable peak is not worth listing.
_VALLEY = 1.0  # A peak ends where the log likelihood rises again by this much.
_UNDERFLOW = -300.0  # Smaller exponentials add nothing, and are slow to compute.
_SUBSTEPS = 8  # With so many between trial delays, the quantiles of a narrow peak do not jump.


class Peak(NamedTuple):
    """One row of the candidates table. ``probability`` supposes that there is a lens."""

    delay: float
    delay_lo: float
    delay_hi: float
    score: float
    mu: float
    probability: float


def log_sum_exp(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """SciPy's logsumexp takes longer to check its arguments than this takes to run."""
    top = values.max(axis=axis, keepdims=True)
    total = np.exp(np.maximum(values - top, _UNDERFLOW)).sum(axis=axis)
    return np.log(total) + top.reshape(total.shape)


def log_mean_exp(values: Floats, axis: int | None = None) -> Floats:
    total = log_sum_exp(values, axis)
    return total + np.log(total.size / values.size)


def split_peaks(curve: Floats) -> list[tuple[slice, float]]:
    """The extent and the probability of each peak in a log likelihood, most probable first."""
    posterior = np.exp(curve - curve.max())
    posterior /= posterior.sum()
    free = np.ones(len(curve), dtype=bool)
    peaks: list[tuple[slice, float]] = []
    while len(peaks) < MOST_CANDIDATES and posterior[free].sum() >= _LEAST_PROBABILITY:
        top = int(np.where(free, curve, -np.inf).argmax())
        start = top - _reach(curve[top::-1], free[top::-1])
        part = slice(start, top + _reach(curve[top:], free[top:]) + 1)
        free[part] = False
        if (probability := float(posterior[part].sum())) >= _LEAST_PROBABILITY or not peaks:
            peaks.append((part, probability))
    return sorted(peaks, key=lambda peak: -peak[1])


def find_peaks(delays: Floats, mu: Floats, log_ratios: Floats) -> list[Peak]:
    """The most probable peaks, best first, from ln(ratio) at each ``mu`` (rows) and delay."""
    parts = split_peaks(log_mean_exp(log_ratios, axis=0))
    return [measure_peak(delays[part], mu, log_ratios[:, part], chance) for part, chance in parts]


def measure_peak(delays: Floats, mu: Floats, log_ratios: Floats, probability: float) -> Peak:
    """The posterior's median delay with its 68% interval, and its mean flux ratio."""
    top = log_ratios.max()
    chances = np.exp(log_ratios - top)
    by_ratio, by_delay = chances.sum(axis=1), chances.sum(axis=0) + np.finfo(float).tiny
    fine = np.linspace(delays[0], delays[-1], _SUBSTEPS * len(delays))
    density = np.exp(np.interp(fine, delays, np.log(by_delay)))
    below = (density.cumsum() - density / 2) / density.sum()
    median, low, high = np.interp([0.5, *ONE_SIGMA], below, fine).tolist()
    score, ratio = top + np.log(by_delay.max() / len(mu)), by_ratio @ mu / by_ratio.sum()
    return Peak(median, low, high, float(score), float(ratio), float(probability))


def overall_interval(peaks: list[Peak]) -> tuple[float, float]:
    """The best peak's interval, widened over the next peaks until they dominate together."""
    enough = np.searchsorted(np.cumsum([peak.probability for peak in peaks]), DOMINANT) + 1
    chosen = peaks[:enough]
    return min(peak.delay_lo for peak in chosen), max(peak.delay_hi for peak in chosen)


def _reach(slope: Floats, free: np.ndarray) -> int:
    """How many steps down from a peak, at index 0, its lowest point lies."""
    ended = (slope - np.minimum.accumulate(slope) > _VALLEY) | ~free
    return int(slope[: ended.argmax() if ended.any() else None].argmin())
