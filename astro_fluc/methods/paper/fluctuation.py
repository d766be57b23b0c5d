"""The fluctuation ε(Δt): the summed squared steps of the reconstructed brighter image.

It is the paper's equation 5, ε = Σ [f(tᵢ₊₁) - f(tᵢ)]², with the image f(t) = Σ (-μ)ⁿ F(t - nΔt) of
its equation 4.
"""

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.paper.shifts import (
    SMALLEST_WEIGHT,
    check_ratio,
    check_work,
    count_terms,
    slopes,
    sum_delayed,
)
from astro_fluc.methods.paper.tabulated import LONGEST_TABLE, ROUNDING, by_table, common_step
from astro_fluc.methods.rows import Floats, Integers

# Times are rounded to 1e-8 days, which is this share of a step of a tenth of a day.
_ON_THE_GRID = 2e-7
_ROWS_PER_TERM = 8  # A table with more rows for each term costs more than interpolating.
_LONGEST_SHIFT = 1e9  # Beyond this many of the shortest interval, a table loses too many digits.


def fluctuation(
    time: Floats, flux: Floats, delays: Floats, mu: float, negligible: float = SMALLEST_WEIGHT
) -> Floats:
    """ε at any trial delays, for strictly increasing ``time``; ``negligible`` is a weight."""
    check_ratio(mu)
    flux = flux - flux.mean()
    span = time[-1] - time[0]
    delays = np.where(np.abs(delays) < ROUNDING * min(np.abs(delays).max(), span), 0.0, delays)
    terms = count_terms(delays, mu, span, negligible)
    check_work(terms[delays != 0].sum(dtype=float) * len(time))
    epsilon = np.full(len(delays), np.sum(np.diff(flux) ** 2) / (1 + mu) ** 2)
    # A negative delay is a positive one with time running backwards.
    for side, epochs, values in (
        (delays > 0, time, flux),
        (delays < 0, -time[::-1], flux[::-1].copy()),
    ):
        if side.any():
            epsilon[side] = _positive_side(epochs, values, np.abs(delays[side]), mu, terms[side])
    return epsilon


def _positive_side(
    time: Floats, flux: Floats, delays: Floats, mu: float, terms: Integers
) -> Floats:
    step = common_step(delays)
    if step > 0 and (cells := _cells(time, step, terms.mean())) is not None:
        strides = np.rint(delays / step).astype(np.intp)
        return _by_recursion(np.interp(np.arange(cells[-1] + 1), cells, flux), cells, strides, mu)
    slope, reach = slopes(time, flux), np.max(delays * (terms - 1))
    # The table places each pair of epochs within reach, so it does not suit crowded ones.
    pairs = np.mean(np.arange(len(time)) - np.searchsorted(time, time - reach))
    worth_a_table = (
        reach < step * min(LONGEST_TABLE, _ROWS_PER_TERM * terms.sum()) and pairs < terms.sum()
    )
    # The table adds up changes of slope, which cancel badly between nearly coincident epochs.
    # The error grows with the shift, but the long shifts have small weights.
    accurate = min(reach, delays.max() / (1 - mu)) < _LONGEST_SHIFT * np.diff(time).min()
    if not (worth_a_table and accurate):
        return _by_interpolation(time, flux, slope, delays, mu, terms)
    return by_table(time, flux, slope, delays, mu, terms, step)


def _cells(time: Floats, step: float, most_per_epoch: float) -> Integers | None:
    """Each epoch's whole number of steps, if it has one to itself and few are left empty."""
    if time[-1] - time[0] > step * most_per_epoch * len(time):
        return None
    position = (time - time[0]) / step
    cells = np.rint(position).astype(np.intp)
    return cells if np.abs(position - cells).max() < _ON_THE_GRID and np.diff(cells).all() else None


@compiled
def _by_recursion(flux: Floats, cells: Integers, strides: Integers, mu: float) -> Floats:
    """On an even grid the whole series is f(t) = F(t) - μ f(t - Δt), the paper's equation 3."""
    epsilon, image = np.empty(len(strides)), np.empty(len(flux))
    for k, stride in enumerate(strides):
        for j in range(min(stride, len(flux))):
            image[j] = flux[j] - mu * flux[0] / (1 + mu)
        for j in range(stride, len(flux)):
            image[j] = flux[j] - mu * image[j - stride]
        total = 0.0
        for i in range(len(cells) - 1):
            total += (image[cells[i + 1]] - image[cells[i]]) ** 2
        epsilon[k] = total
    return epsilon


def _by_interpolation(
    time: Floats, flux: Floats, slope: Floats, delays: Floats, mu: float, terms: Integers
) -> Floats:
    orders = np.arange(terms.max())
    weights, series = (-mu) ** orders, zip(delays, terms, strict=True)
    images = (sum_delayed(time, flux, slope, delay * orders[:n], weights) for delay, n in series)
    return np.array([np.sum(np.diff(image) ** 2) for image in images])
