"""Delayed copies of a light curve: interpolated linearly, and flat outside the data."""

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats, Integers

MAX_INTERPOLATIONS = 20_000_000_000  # So many take about a minute.
SMALLEST_WEIGHT = 5e-8  # Terms below this leave both ε and Σ within 1e-6 of the infinite sum.


def check_work(interpolations: float) -> None:
    """Refuse a sum that would not finish in reasonable time."""
    if interpolations > MAX_INTERPOLATIONS:
        raise DataError(
            f"this needs {interpolations:.2g} interpolations and the limit is "
            f"{MAX_INTERPOLATIONS:.0e}; use fewer delays, fewer epochs or a smaller mu"
        )


def check_ratio(mu: float) -> None:
    """The series for the brighter image converges only if the other is fainter."""
    if not 0 < mu < 1:
        raise ValueError(
            f"mu must lie strictly between 0 and 1, not {mu:g}: it is the flux of the fainter "
            "image over that of the brighter"
        )


def count_terms(
    delays: Floats, mu: float, span: float, negligible: float = SMALLEST_WEIGHT
) -> Integers:
    """How many terms of Σ (-μ)ⁿ F(t - nΔt) are neither negligible nor wholly off the data."""
    until_negligible = np.ceil(np.log(negligible) / np.log(mu))
    with np.errstate(divide="ignore", over="ignore"):
        until_off_the_data = np.floor(span / np.abs(delays)) + 1
    return np.minimum(max(until_negligible, 2), until_off_the_data).astype(np.intp)


@compiled
def _add_delayed(
    time: Floats, flux: Floats, slope: Floats, delay: float, weight: float, total: Floats
) -> None:
    """Add ``weight * F(time - delay)`` to ``total``, in one walk along the sorted epochs."""
    left = 0
    for i in range(len(time)):
        moment = min(max(time[i] - delay, time[0]), time[-1])
        while time[left + 1] < moment:
            left += 1
        total[i] += weight * (flux[left] + slope[left] * (moment - time[left]))


def slopes(time: Floats, flux: Floats) -> Floats:
    """The interpolant's slope between each epoch and the next."""
    return np.diff(flux) / np.diff(time)


@compiled
def sum_delayed(
    time: Floats, flux: Floats, slope: Floats, shifts: Floats, weights: Floats
) -> Floats:
    """Σ weight F(time - shift)."""
    total = np.zeros(len(time))
    for n in range(len(shifts)):
        _add_delayed(time, flux, slope, shifts[n], weights[n], total)
    return total


@compiled
def correlate(time: Floats, flux: Floats, slope: Floats, delays: Floats, series: Floats) -> Floats:
    """The correlation of a centred ``series``, the flux or its steps, with each delayed copy."""
    correlation = np.zeros(len(delays))
    power = np.sum(series**2)
    size = len(series)
    delayed = np.empty(len(time))
    for k in range(len(delays)):
        delayed[:] = 0.0
        _add_delayed(time, flux, slope, delays[k], 1.0, delayed)
        if size < len(time):
            for i in range(size):
                delayed[i] = delayed[i + 1] - delayed[i]
        total = squares = product = 0.0
        for i in range(size):
            value = delayed[i] - delayed[0]  # So that a constant has exactly no variance.
            total += value
            squares += value * value
            product += value * series[i]
        delayed_power = squares - total * total / size
        if delayed_power > 0 and power > 0:
            correlation[k] = product / (np.sqrt(power) * np.sqrt(delayed_power))
    return correlation
