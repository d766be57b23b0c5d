"""Codes for the flags that releases up to 0.2.0 stored by their wording alone."""

from astro_fluc.methods.flags import Flag

# Each code has a phrase from its wording in those releases. The first phrase that is found counts.
_OLD_PHRASES = {
    "flux_alone": "flux alone: ",
    "fitted_flux_alone": "the flux alone was fitted",
    "loose_scale": "too little overlap",
    "no_total_flux": "the total flux is unknown",
    "periodic": "has a periodic signal",
    "in_step": "moves in step with the flux",
    "wander": "wanders along one line",
    "three_arrivals": "only three of the four arrival times",
    "unordered_quad": "do not fix four arrival times",
    "unknown_sign": "cannot tell the delay's sign",
    "averaged": "epochs were averaged",
    "near_prior": "its posterior is near its prior",
    "lunar_alias": "near a lunar alias",
    "yearly_alias": "near a yearly alias",
    "below_cadence": "below twice the cadence",
    "edge_of_range": "at the edge of the range",
    "wrong_errors": "times the error bars",
    "outliers": "epochs are outliers",
    "correlated": "the residuals are correlated",
    "rival_delay": "a rival delay is plausible",
    "blind": "could reveal few lenses",
    "rival_layouts": "several sets of arrival times fit",
    "second_delay": "holds a second delay",
    "still_positions": "the positions add no evidence",
    "too_wide": "too far apart to be blended",
    "short_stretches": "stretches too short to use",
    "beyond_stretches": "exceed every stretch",
    "near_smoothing": "close to the smoothing scale",
    "jumps": "sudden jumps dominate",
    "common_score": "often score as high",
    "modes": "the delay has ",
    "too_smooth": "smoother than any source",
    "repeating_echo": "the echo repeats",
    "not_converged": "not converged",
    "no_delay": "a lens with no delay is not ruled out",
    "one_search": "only one search reached",
    "other_size": "prefer another mu or separation",
    "opposite_angle": "prefer the opposite position_angle",
    "delay_at_edge": "delay is at the edge of its prior",
    "at_edge": "is at the edge of its prior",
}


def old_flag(text: str) -> Flag:
    """The flag that had this wording; its code is empty if no release wrote it."""
    return Flag(text, next((code for code, phrase in _OLD_PHRASES.items() if phrase in text), ""))


def old_flag_codes(flags: str) -> str:
    """The ``flag_codes`` of a row that was stored with its ``flags`` alone."""
    return " ".join(old_flag(text).code or "other" for text in flags.split("; "))
