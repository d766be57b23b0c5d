"""The curves that neither a lens nor any other model describes.

Such a curve can score very high merely because a lens is the less bad of two wrong models. Its
false-alarm probability is wrong too, so it gets no verdict.
"""

import numpy as np

from astro_fluc.methods.flags import Flag
from astro_fluc.methods.flux.unlensed import MOST_PERIODS, Unlensed
from astro_fluc.methods.rows import Floats, Integers

_MULTIPLES = np.arange(1, 5)  # Not even an evenly spaced quad has an echo at all four.
_NEARBY = np.linspace(-1, 1, 9)  # A period may differ from the best delay by up to a step.
_SIGNIFICANT = 1.8  # Chance lifts three lags by this many deviations in one curve of 2,000.
_STRONG_MEMORY = 0.6  # Chance stays below it even for the fewest epochs that are allowed.
_COMPARABLE = 1 / 3  # A lens's innovations have no further echo with this share of the first.


def veto(unlensed: Unlensed, delay: float) -> Flag | None:
    """Why a detection at ``delay`` cannot be believed, if it cannot."""
    if unlensed.memory > _STRONG_MEMORY:
        return Flag.of("too_smooth")
    series = unlensed.gridded_innovations
    combs = np.outer(delay / unlensed.grid.step + _NEARBY, _MULTIPLES).round().astype(int)
    # A source that fills every place for a period has more harmonics than the model holds.
    if len(unlensed.frequencies) == MOST_PERIODS or any(_repeats(series, lags) for lags in combs):
        return Flag.of("repeating_echo")
    return None


def _repeats(series: Floats, lags: Integers) -> bool:
    products = (series[lag:] * series[:-lag] for lag in np.maximum(lags, 1))
    once, *again = (each.sum() / (np.linalg.norm(each) or 1.0) for each in products)
    return bool(min(again) > max(_SIGNIFICANT, _COMPARABLE * once))
