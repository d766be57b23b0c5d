"""Reasons for caution. Programs pick them by code or severity; their wording is for people."""

from enum import IntEnum
from typing import Any


class Severity(IntEnum):
    """A note informs, a doubt weakens a result, and a grave flag says that it may be wrong."""

    NOTE = 0
    DOUBT = 1
    GRAVE = 2


_WORDING = {
    Severity.NOTE: {
        "flux_alone": "flux alone: {cause}",
        "fitted_flux_alone": "the flux alone was fitted: {cause}",
        "no_total_flux": "the total flux is unknown, and with it the separation",
        "few_nights": "no delay was sought, for want of epochs: {cause}",
        "periodic": "the light curve has a periodic signal, which was taken out",
        "in_step": "one point varies beside steady light, as of a star or a host galaxy",
        "wander": "two points vary independently, as for a pair of quasars or a very long delay",
        "unmeasured_delay": "two points vary alike, but the data do not fix the delay between them",
        "three_arrivals": "only three of the four arrival times can be told apart",
        "unordered_quad": "the pair delays do not fix four arrival times",
        "unknown_sign": "the flux alone cannot tell the delay's sign",
        "averaged": "the range of delays is so wide that epochs were averaged over {days:.2g} d",
        "near_prior": "the data say little about {name}: its posterior is near its prior",
    },
    Severity.DOUBT: {
        "loose_scale": "too little overlap to fix the flux scale of {names}",
        "seeing_step": (
            "the seeing changes by a factor of {factor:.2g} after {day:.0f} days, as if its "
            "definition did; the step was taken out, but check that the seeing is a FWHM"
        ),
        "lunar_alias": "the delay is near a lunar alias",
        "yearly_alias": "the delay is near a yearly alias",
        "below_cadence": "the delay is below twice the cadence",
        "edge_of_range": "the delay is at the edge of the range",
        "wrong_errors": "poor fit: the noise is {ratio:.2g} times the error bars",
        "outliers": "poor fit: {count} epochs are outliers",
        "correlated": "poor fit: the residuals are correlated",
        "rival_delay": "a rival delay is plausible",
        "blind": "these data could reveal few lenses, so chance is the likelier cause",
        "rival_layouts": "several sets of arrival times fit",
        "second_delay": (
            "a third image fits better, as for a quad, so this delay may lie between two"
        ),
        "still_positions": "the positions add no evidence to the flux's",
        "too_wide": "the images would lie too far apart to be blended",
        "follows_seeing": (
            "flux and position seem to follow the seeing, which can hide a lens; add each "
            "epoch's seeing"
        ),
        "short_stretches": "over half of the epochs are in stretches too short to use",
        "beyond_stretches": "the longest trial delays exceed every stretch",
        "near_smoothing": "the delay is close to the smoothing scale",
        "jumps": "a few sudden jumps dominate, and any two flares or outliers mimic a lens",
        "common_score": "the rules accept this delay, but unlensed sources often score as high",
        "modes": "the delay has {count} modes",
        "at_edge": "{name} is at the edge of its prior",
    },
    Severity.GRAVE: {
        "too_smooth": (
            "poor fit, so no verdict: the curve is smoother than any source that is modelled"
        ),
        "repeating_echo": "poor fit, so no verdict: the echo repeats, as in a periodic source",
        "flaring": "no verdict: the source flares too much for its centroid to be modelled",
        "not_converged": "not converged: the effective sample size is {size:.0f}",
        "no_delay": "a lens with no delay is not ruled out",
        "one_search": (
            "only one search reached the best delays, so better ones may have been missed"
        ),
        "delay_at_edge": "delay is at the edge of its prior",
        "other_size": "the data prefer another mu or separation",
        "opposite_angle": "the data prefer the opposite position_angle, and the delay's other sign",
        "other_angle": "the data prefer another position_angle",
        "unrelated": "the data prefer two unrelated quasars to a lens",
        "more_images": "a third image fits better, so the lens may be a quad",
    },
}
_CATALOGUE = {code: (x, text) for x, texts in _WORDING.items() for code, text in texts.items()}


class Flag(str):
    """A flag's wording, with its ``code`` and ``severity``."""

    __slots__ = ("code",)
    code: str

    def __new__(cls, text: str, code: str) -> "Flag":
        flag = super().__new__(cls, text)
        flag.code = code
        return flag

    def __reduce__(self) -> tuple[Any, ...]:
        return Flag, (str(self), self.code)

    @classmethod
    def of(cls, code: str, **values: Any) -> "Flag":
        """The flag with this code, and these values in its wording."""
        return cls(_CATALOGUE[code][1].format(**values), code)

    @property
    def severity(self) -> Severity:
        return _CATALOGUE[self.code][0] if self.code in _CATALOGUE else Severity.DOUBT

    @property
    def is_grave(self) -> bool:
        return self.severity == Severity.GRAVE


def raised(conditions: dict[str, Any], **values: Any) -> list[Flag]:
    """The flag of each code whose condition holds."""
    return [Flag.of(code, **values) for code, holds in conditions.items() if holds]
