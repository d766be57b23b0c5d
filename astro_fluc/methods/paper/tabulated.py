"""The fluctuation on an even grid of positive delays.

Every shift nΔt then lies on that same grid, so one table of the delayed flux serves all delays and
all terms. Its columns are a block of epochs, over which the sums vectorise. Its rows, the shifts,
are made a page at a time so that they stay in the processor's cache.
"""

from functools import lru_cache

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats, Integers

LONGEST_TABLE = 100_000
ROUNDING = 1e-11  # np.arange may leave a delay off its grid by this share of the longest.
_BLOCK, _PAGE = 64, 400  # A page of so many epochs by so many shifts takes 200 kB.


def common_step(delays: Floats) -> float:
    """A step of which every delay is a whole multiple, or 0."""
    return _common_step(delays.astype(float).tobytes())


@lru_cache(maxsize=2)  # Every stretch of every null curve asks again, for each side of zero.
def _common_step(packed: bytes) -> float:
    delays = np.frombuffer(packed)
    spacing = np.diff(np.unique(delays), prepend=0.0)
    longest = delays.max()
    for guess in (np.median(spacing), np.median(spacing) / 2):
        if guess * LONGEST_TABLE > longest:
            step = longest / np.rint(longest / guess)
            multiples = np.maximum(np.rint(delays / step), 1)
            if np.abs(delays - step * multiples).max() < ROUNDING * longest:
                return float(step)
    return 0.0


def by_table(
    time: Floats,
    flux: Floats,
    slope: Floats,
    delays: Floats,
    mu: float,
    terms: Integers,
    step: float,
) -> Floats:
    """ε at delays that are multiples of ``step``, summing ``terms`` terms for each."""
    strides, first, inverse = np.unique(
        np.rint(delays / step).astype(np.intp), return_index=True, return_inverse=True
    )
    kinks = np.diff(slope, prepend=0.0, append=0.0) * step
    return _sum_pages(time, flux, slope, kinks, step, strides, mu, terms[first], _BLOCK)[inverse]


@compiled
def _turn_page(
    time: Floats, kinks: Floats, step: float, first: int, top: int, ahead: Integers, page: Floats
) -> None:
    """Continue ``page[m - top, lane]`` = F(time[first + lane] - m step) from its last two rows.

    F is piecewise linear, so a column's second difference vanishes except where it passes an
    epoch (``ahead[lane]`` is the next). Placing those few kinks and summing needs no search.
    """
    cells = page.reshape(-1)
    for cell in range(2 * _BLOCK):
        cells[cell] = cells[cell + _PAGE * _BLOCK]
    for cell in range(_PAGE * _BLOCK):
        cells[cell + 2 * _BLOCK] = 0.0
    for lane in range(len(ahead)):
        epoch = ahead[lane]
        while epoch >= 0:
            position = (time[first + lane] - time[epoch]) / step - top
            if position >= _PAGE:
                break
            row = int(position)
            beyond = kinks[epoch] * (position - row)
            page[row + 1, lane] += kinks[epoch] - beyond
            page[row + 2, lane] += beyond
            epoch -= 1
        ahead[lane] = epoch
    for cell in range(_PAGE * _BLOCK):
        cells[cell + 2 * _BLOCK] += 2 * cells[cell + _BLOCK] - cells[cell]


@compiled
def _sum_pages(
    time: Floats,
    flux: Floats,
    slope: Floats,
    kinks: Floats,
    step: float,
    strides: Integers,
    mu: float,
    terms: Integers,
    width: int,
) -> Floats:
    """ε at delays of ``strides`` rows, which must rise, for ``width`` epochs at a time."""
    epsilon = np.zeros(len(strides))
    weights = (-mu) ** np.arange(terms[0])
    deepest = np.max(strides * (terms - 1))
    page = np.zeros((_PAGE + 2, width))
    images = np.zeros((len(strides), width))
    for first in range(0, len(time) - 1, width - 1):
        lanes = min(width, len(time) - first)
        ahead = np.arange(first - 1, first + lanes - 1)
        for lane, before in enumerate(ahead):
            page[-2, lane] = flux[first + lane]
            page[-1, lane] = flux[first + lane] - (slope[before] * step if before >= 0 else 0.0)
        for k in range(len(strides)):
            for lane in range(width):
                images[k, lane] = page[_PAGE, lane]
        # Further back than this the whole block is flat, and adds nothing to the steps.
        last_row = min(int((time[first + lanes - 1] - time[0]) / step), deepest)
        waiting = np.zeros(len(weights), np.intp)  # For each term, the next delay that needs it.
        for top in range(0, last_row + 1, _PAGE):
            _turn_page(time, kinks, step, first, top, ahead, page)
            for n in range(1, len(weights)):
                k, weight = waiting[n], weights[n]
                while k < len(strides) and n < terms[k] and n * strides[k] < top + _PAGE:
                    row = n * strides[k] - top
                    for lane in range(width):
                        images[k, lane] += weight * page[row, lane]
                    k += 1
                waiting[n] = k
        for k in range(len(strides)):
            total = 0.0
            for lane in range(lanes - 1):
                total += (images[k, lane + 1] - images[k, lane]) ** 2
            epsilon[k] += total
    return epsilon
