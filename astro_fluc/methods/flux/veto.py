"""The curves that neither a lens nor any other model describes.

Such a curve can score very high merely because a lens is the less bad of two wrong models. Its
false-alarm probability is wrong too, so it gets no verdict.
"""

import numpy as np

from astro_fluc.methods.delays import MIN_EPOCHS
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.flux.unlensed import MOST_PERIODS, Unlensed
from astro_fluc.methods.rows import Floats, Integers

_MULTIPLES = np.arange(1, 5)  # Not even an evenly spaced quad has an echo at all four.
_NEARBY = np.linspace(-3, 3, 25)  # A period may differ from the best delay by so many steps.
_SIGNIFICANT = 1.8  # Chance lifts three lags by this many deviations in one curve of 1,000.
_STRONG_MEMORY = 0.6  # Chance stays below it even for the fewest epochs that are allowed.
_COMPARABLE = 1 / 3  # A lens's innovations have no further echo with this share of the first.
# A lens's mean square change over its delay is at least half of that over half the delay.
_RETURNS = 0.3


def veto(unlensed: Unlensed, delay: float) -> Flag | None:
    """Why a detection at ``delay`` cannot be believed, if it cannot."""
    if unlensed.memory > _STRONG_MEMORY:
        return Flag.of("too_smooth")
    series = unlensed.gridded_innovations
    combs = np.outer(delay / unlensed.grid.step + _NEARBY, _MULTIPLES).round().astype(int)
    # A source that fills every place for a period has more harmonics than the model holds.
    if (
        len(unlensed.frequencies) == MOST_PERIODS
        or _returns(unlensed, delay)
        or any(_repeats(series, lags) for lags in combs)
    ):
        return Flag.of("repeating_echo")
    return None


def _returns(unlensed: Unlensed, delay: float) -> bool:
    """Whether the curve returns to its earlier values more closely than an echo allows."""
    cells, values = unlensed.gridded.cells, unlensed.fit.values
    lags = np.array([[1.0], [0.5]]) * delay / unlensed.grid.step
    later = np.searchsorted(cells, cells + lags - 0.5).clip(max=len(cells) - 1)
    paired = (np.abs(cells[later] - cells - lags) <= _NEARBY[-1]).all(axis=0)
    whole, half = ((values[later] - values) ** 2) @ paired
    return bool(paired.sum() >= MIN_EPOCHS and whole < _RETURNS * half)


def _repeats(series: Floats, lags: Integers) -> bool:
    products = (series[lag:] * series[:-lag] for lag in np.maximum(lags, 1))
    once, *again = (each.sum() / (np.linalg.norm(each) or 1.0) for each in products)
    return bool(min(again) > max(_SIGNIFICANT, _COMPARABLE * once))
