"""The opening sentence: what was found, and how far to trust it."""

from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

from astro_fluc.methods.detection import MOST_TRUSTED_FIRST
from astro_fluc.methods.flux.false_alarms import SMALLEST_FAP
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.paper.counting import SMALLEST_COUNTED_FAP

_QUASARS_PER_LENS = 1000  # About one quasar in so many is lensed.
_SUREST = 0.999  # No model is right often enough for a probability to be shown as 1.
_LIKELY = 0.5  # Follow-up is advised only above this p_lens, so no other kind is then likelier.
_MIMICS = {
    "single": "one point",
    "neighbour": "one varying point beside a star or a galaxy",
    "pair": "a pair of unrelated quasars",
}
_GEOMETRY = {
    "separation": "separation {separation:.2f} +/- {separation_err:.2f} arcsec",
    "position_angle": "position angle {position_angle:.0f} +/- {position_angle_err:.0f} deg",
    "mu": "flux ratio {mu:.2f} +/- {mu_err:.2f}",
}


def conclusion(outcomes: Sequence[Outcome], kinds: Mapping[str, Any] | None = None) -> str:
    """One sentence for all the methods. The most trustworthy one speaks, within the ``kinds``."""
    lead = min(outcomes, key=_rank)
    chances = dict(zip(kinds["kind"], kinds["probability"], strict=True)) if kinds else {}
    mimic = max(_MIMICS, key=lambda kind: chances.get(kind, 0.0))
    if kinds and chances["lens"] > _LIKELY:
        sentence = _likely_lens(lead, kinds)
    elif lead.verdict == "none":
        sentence = _nothing_found(lead, outcomes)
        sentence += f". It is probably {_MIMICS[mimic]}" if chances.get(mimic, 0) > _LIKELY else ""
    elif kinds:
        sentence = (
            f"{_finding(lead)}, but the probability of a lens is only "
            f"{_probability(chances['lens'])}, and that of {_MIMICS[mimic]} is "
            f"{_probability(chances[mimic])}"
        )
    else:
        sentence = _found(lead)
    return f"{sentence}{' (mind the cautions below)' if lead.flags else ''}."


def kinds_line(kinds: Mapping[str, Any]) -> str:
    """What the object is likely to be, the most probable kind first; empty if it was not asked."""
    if not kinds:
        return ""
    chances = sorted(zip(kinds["probability"], kinds["kind"], strict=True))
    listed = ", ".join(f"{kind} {_probability(chance)}" for chance, kind in reversed(chances))
    return f"The probability of each kind, with or without a measured delay: {listed}."


def reasons_line(outcome: Outcome) -> str:
    """Where the centroid method's evidence for a lens comes from; empty for other methods."""
    if outcome.method != "centroid" or outcome.fits.objection:
        return ""
    return (
        "The log evidence is {extent:+z.1f} for two varying points against one, {together:+z.1f} "
        "for their varying together against a pair, and {delay:+z.1f} for the best delay against "
        "none."
    ).format_map(outcome.fits.weighed.reasons)


def _likely_lens(lead: Outcome, kinds: Mapping[str, Any]) -> str:
    lens = {name: column[list(kinds["kind"]).index("lens")] for name, column in kinds.items()}
    known = [text.format_map(lens) for name, text in _GEOMETRY.items() if not isnan(lens[name])]
    finding = "The data do not fix a delay, but this is probably a lens"
    return (
        f"{finding if lead.verdict == 'none' else _finding(lead)}, which is worth following up: "
        + ", ".join([f"p_lens {_probability(lens['probability'])}", *known])
    )


def _probability(chance: float) -> str:
    if chance > _SUREST:
        return f">{_SUREST}"
    return f"<{1 - _SUREST:.3f}" if 0 < chance < 1 - _SUREST else f"{chance:.3f}"


def _rank(outcome: Outcome) -> tuple[bool, int]:
    """The paper's two methods are peers, so one that finds something speaks for both."""
    silent = outcome.method in ("fluctuation", "acf") and outcome.verdict == "none"
    return silent, MOST_TRUSTED_FIRST.index(outcome.method)


def _finding(lead: Outcome) -> str:
    kind = "quad" if lead.n_images == 4 else "lens"
    return (
        f"The {lead.method} method finds a {lead.verdict} {kind} candidate at {lead.delay:.1f} days"
    )


def _found(lead: Outcome) -> str:
    finding = _finding(lead)
    if isnan(lead.fap):
        return (
            f"{finding}, but its rules give no false-alarm probability and also pass some "
            "unlensed quasars, so treat this as a lead to check"
        )
    # In this case, false alarms as strong outnumber the lenses that these data could reveal.
    if lead.fap * _QUASARS_PER_LENS >= (1 if isnan(lead.sensitivity) else lead.sensitivity):
        return (
            f"{finding}, but {_chance(lead)} and only about 1 quasar in {_QUASARS_PER_LENS:,} is "
            "lensed, so without other evidence it is more likely a false alarm than a lens"
        )
    return f"{finding}, which is worth following up: {_chance(lead)}"


def _chance(lead: Outcome) -> str:
    """The false-alarm probability in words, claiming no more than was measured."""
    rate = f"about 1 unlensed source in {float(f'{1 / lead.fap:.2g}'):,.0f} scores as high"
    if not lead.settings.get("fap_extrapolated"):
        return rate
    if lead.fap in (SMALLEST_FAP, SMALLEST_COUNTED_FAP):
        return f"its fap of {lead.fap:g} is the smallest that is ever given, and no measured rate"
    return f"by extrapolation from simulations, {rate}"


def _nothing_found(lead: Outcome, outcomes: Sequence[Outcome]) -> str:
    low, high = lead.settings["min_delay"], lead.settings["max_delay"]
    searched = f"at delays of {low:.4g} to {high:.4g} days"
    dissenting = [each for each in outcomes if each.verdict != "none"]
    if unchecked := [each for each in dissenting if not low <= each.delay <= high]:
        return (
            f"The {lead.method} method finds no lens {searched}, but did not test the "
            f"{unchecked[0].method} candidate at {unchecked[0].delay:.1f} days; widen the range "
            "with --min-delay or --max-delay"
        )
    sentence = f"No lens was found {searched}"
    if dissenting:
        names = " and ".join(each.method for each in dissenting)
        sentence = (
            f"The {lead.method} method finds no lens {searched} and outweighs the {names} result"
        )
    if isnan(lead.sensitivity):
        return f"{sentence}, which does not rule one out, since noise and gaps hide many lenses"
    return f"{sentence}; these data could reveal about {lead.sensitivity:.0%} of such lenses"
