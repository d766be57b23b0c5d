"""The image light curves that add up to a blend, for given delays and ratios.

For two images this is the paper's equation 4. For more, it is the same series from equation 1.
"""

import numpy as np

from astro_fluc.methods.paper.shifts import (
    SMALLEST_WEIGHT,
    check_ratio,
    check_work,
    count_terms,
    slopes,
    sum_delayed,
)
from astro_fluc.methods.rows import Floats

MAX_TERMS = 2_000_000
MAX_ORDER = 10_000


def reconstruct(time: Floats, flux: Floats, delays: Floats, ratios: Floats) -> Floats:
    """A row for each image, the brightest first; the rest are delayed and scaled copies of it."""
    for ratio in ratios:
        check_ratio(ratio)
    if ratios.sum() >= 1:
        raise ValueError(
            f"the series does not converge: the ratios add up to {ratios.sum():g}, and the "
            "brightest image must outshine all the others together (a sum below 1)"
        )
    # An image with no delay only rescales the brightest.
    moved = delays != 0
    scale = 1 + ratios[~moved].sum()
    shifts, weights = _series(delays[moved], ratios[moved] / scale, time[-1] - time[0])
    check_work(len(shifts) * len(time) * len(delays))

    # Measured from its value beyond the edge, the flux makes every term off the data vanish.
    edge = flux[-1] if np.all(delays <= 0) else flux[0]
    excess, level = (flux - edge) / scale, edge / (1 + ratios.sum())
    slope = slopes(time, excess)
    fainter = [
        ratio * (level + sum_delayed(time, excess, slope, shifts + delay, weights))
        for delay, ratio in zip(delays, ratios, strict=True)
    ]
    return np.array([flux - np.sum(fainter, axis=0), *fainter])


def _series(delays: Floats, ratios: Floats, span: float) -> tuple[Floats, Floats]:
    """Shifts and weights such that the brightest image is Σ weight F(t - shift)."""
    if len(delays) == 1:
        count = count_terms(delays, ratios[0], span)[0]
        _check_terms(count, 0)
        return np.arange(count) * delays[0], (-ratios[0]) ** np.arange(count)

    one_way = np.all(delays > 0) or np.all(delays < 0)
    shifts, weights = [np.zeros(1)], [np.ones(1)]
    count = 1
    while np.abs(weights[-1]).sum() > SMALLEST_WEIGHT:
        _check_terms(count + len(shifts[-1]) * len(delays), len(shifts))
        reached = np.add.outer(shifts[-1], delays).ravel()
        weight = np.outer(weights[-1], -ratios).ravel()
        # Delays applied in another order reach the same shift.
        _, first, same = np.unique(reached.round(8), return_index=True, return_inverse=True)
        reached, weight = reached[first], np.bincount(same, weight).astype(float)
        needed = np.abs(weight) > SMALLEST_WEIGHT / MAX_TERMS
        if one_way:
            needed &= np.abs(reached) < span
        shifts.append(reached[needed])
        weights.append(weight[needed])
        count += int(needed.sum())
    return np.concatenate(shifts), np.concatenate(weights)


def _check_terms(count: int, order: int) -> None:
    if count > MAX_TERMS or order > MAX_ORDER:
        raise ValueError(
            f"the series converges too slowly for the limit of {MAX_TERMS:,} terms and order "
            f"{MAX_ORDER:,}; use smaller ratios or fewer images"
        )
