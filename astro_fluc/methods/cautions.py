"""Reasons to doubt a delay, or the fit of the flux that lies behind it."""

import numpy as np

from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux.nuisance import SYNODIC_MONTH, YEAR
from astro_fluc.methods.flux.unlensed import Unlensed
from astro_fluc.methods.rows import Floats, median

# Sampling and sky leave echoes at these multiples of each period, within this share of it.
_LUNAR, _YEARLY = ((0.5, 1, 2), 0.075), ((0.5, 1, 2, 3), 0.04)
_EDGE = 0.02  # In this share of the range at each end, a peak may be the flank of one outside.
# Noise over error bars in this range is within two widths of its prior.
_HONEST_ERRORS = (0.4, 2.5)
_FEW_OUTLIERS = 0.03  # Real surveys have about a third of this share.
# So small a correlation does no harm, and chance may add this many standard errors.
_FAINT_MEMORY, _CHANCE = 0.05, 3.0


def about_delay(delay: float, searched: Floats, time: Floats) -> list[Flag]:
    """``searched`` runs from the shortest trial delay to the longest."""
    intervals = time[1:] - time[:-1]
    margin = min(delay - searched[0], searched[-1] - delay) / (searched[-1] - searched[0])
    return raised(
        {
            "lunar_alias": _near(delay / SYNODIC_MONTH, *_LUNAR),
            "yearly_alias": _near(delay / YEAR, *_YEARLY),
            "below_cadence": delay < 2 * median(intervals[intervals > 0]),
            "edge_of_range": margin <= _EDGE,
        }
    )


def about_fit(unlensed: Unlensed) -> list[Flag]:
    count, rows, ratio = unlensed.outliers.sum(), len(unlensed.rows), unlensed.noise_over_errors
    conditions = {
        "wrong_errors": not _HONEST_ERRORS[0] < ratio < _HONEST_ERRORS[1],
        "outliers": count > _FEW_OUTLIERS * rows,
        "periodic": unlensed.frequencies,
        "correlated": unlensed.memory > _FAINT_MEMORY + _CHANCE / np.sqrt(rows),
    }
    return raised(conditions, ratio=ratio, count=count)


def _near(cycles: float, multiples: tuple[float, ...], width: float) -> bool:
    return any(abs(cycles - each) < width * min(each, 1) for each in multiples)
