"""Reasons to doubt a delay, or the fits that lie behind it."""

import numpy as np

from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux.nuisance import SYNODIC_MONTH, YEAR
from astro_fluc.methods.flux.unlensed import Unlensed
from astro_fluc.methods.rows import Floats, median
from astro_fluc.methods.scene.delay import Measured
from astro_fluc.methods.scene.kinds import Kinds

# Sampling and sky leave echoes at these multiples of each period, within this share of it.
_LUNAR, _YEARLY = ((0.5, 1, 2), 0.075), ((0.5, 1, 2, 3), 0.04)
_EDGE = 0.02  # In this share of the range at each end, a peak may be the flank of one outside.
# Noise over error bars in this range is within two widths of its prior.
_HONEST_ERRORS = (0.4, 2.5)
_FEW_OUTLIERS = 0.03  # Real surveys have about a third of this share.
# So small a correlation does no harm, and chance may add this many standard errors.
_FAINT_MEMORY, _CHANCE = 0.05, 3.0
_CLEAR = 5.0  # A resemblance is named at this ln(Bayes factor), which is odds of 150 to 1.
_WIDEST = 3.0  # A survey on the ground would have split a pair that is more arcsec apart.


def about_delay(delay: float, searched: Floats, time: Floats) -> list[Flag]:
    """``searched`` runs from the shortest trial delay to the longest."""
    intervals = time[1:] - time[:-1]
    # No delay lies below zero.
    margin = min(delay - searched[0] if searched[0] else np.inf, searched[-1] - delay) / np.ptp(
        searched
    )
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


def about_scene(kinds: Kinds, found: Measured, is_lens: bool) -> list[Flag]:
    """What qualifies a lens, or what else the object resembles."""
    placed, evidence = kinds.look.light.placed, kinds.weighed.log_evidence
    one = max(evidence["single"], evidence["neighbour"])
    return raised(
        {
            "no_total_flux": not placed.has_scale,
            "follows_seeing": kinds.follows_seeing,
            "unmeasured_delay": not is_lens and found.is_vague,
            "in_step": evidence["neighbour"] > max(evidence["single"] + _CLEAR, evidence["lens"]),
            "wander": evidence["pair"] > max(one + _CLEAR, evidence["lens"]),
            "still_positions": is_lens and found.score < kinds.flux.score,
            "too_wide": is_lens and kinds.geometry("lens")[1, 0] > _WIDEST,
        }
    )


def _near(cycles: float, multiples: tuple[float, ...], width: float) -> bool:
    return any(abs(cycles - each) < width * min(each, 1) for each in multiples)
