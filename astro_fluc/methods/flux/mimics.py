"""What else a signal looks like, and the curves that neither a lens nor any other model describes.

Such a curve can score very high merely because a lens is the less bad of two wrong models. Its
false-alarm probability is wrong too, so it gets no verdict.
"""

import numpy as np

from astro_fluc.methods.evidence.kinds import Kinds
from astro_fluc.methods.evidence.motion import JointStatistic, Separation
from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux.unlensed import MOST_PERIODS, Unlensed
from astro_fluc.methods.rows import Floats, Integers

_MULTIPLES = np.arange(1, 5)  # Not even an evenly spaced quad has an echo at all four.
_NEARBY = np.linspace(-1, 1, 9)  # A period may differ from the best delay by up to a step.
_SIGNIFICANT = 1.8  # Chance lifts three lags by this many deviations in one curve of 2,000.
_STRONG_MEMORY = 0.6  # Chance stays below it even for the fewest epochs that are allowed.
_COMPARABLE = 1 / 3  # A lens's innovations have no further echo with this share of the first.

_CLEAR = 5.0  # A resemblance is named at this ln(Bayes factor), which is odds of 150 to 1.
_PAIR = 0.1  # Two quasars wander by at least this many arcsec for a change in flux of 100%.
# The wander must beat instrumental errors by this, as real ones are not quite round.
_ONE_SIDED = 10.0
_WIDEST = 3.0  # A survey on the ground would have split a pair that is more arcsec apart.
_FOLLOWS = 5.0  # The noises of flux and position must correlate by this many standard deviations.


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


def resemblances(joint: JointStatistic, kinds: Kinds) -> list[Flag]:
    """Flags for what the motion looks like, in a curve that is no clear lens."""
    value, variance = joint.likeliest.regression.estimate("in step")
    in_step = (value**2 / variance - np.log1p(1 / variance)) / 2
    is_pair = joint.motion.wander > _PAIR and _ONE_SIDED < joint.one_sided < np.inf
    is_pair &= joint.log_likelihoods.max() - joint.log_likelihoods[0] > in_step
    return raised(
        {"in_step": in_step > _CLEAR, "wander": is_pair and kinds.plane.log_factor < _CLEAR}
    )


def follows_seeing(joint: JointStatistic) -> bool:
    """Whether the position moves with the flux's noise, as it does when the seeing drives both."""
    estimates = (each.regression.estimate("flux noise") for each in (joint.likeliest, joint.across))
    return bool(sum(value**2 / variance for value, variance in estimates) > _FOLLOWS**2)


def about_lens(joint: JointStatistic, separation: Separation, is_quad: bool) -> list[Flag]:
    """Flags that qualify a verdict."""
    return raised(
        {
            "second_delay": is_quad,
            "still_positions": joint.score < joint.flux.score,
            "too_wide": separation.length > _WIDEST,
        }
    )


def _repeats(series: Floats, lags: Integers) -> bool:
    products = (series[lag:] * series[:-lag] for lag in np.maximum(lags, 1))
    once, *again = (each.sum() / (np.linalg.norm(each) or 1.0) for each in products)
    return bool(min(again) > max(_SIGNIFICANT, _COMPARABLE * once))
