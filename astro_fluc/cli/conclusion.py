"""The opening sentence: what was found, and how far to trust it."""

from collections.abc import Sequence
from math import isnan

from astro_fluc.methods.detection import MOST_TRUSTED_FIRST
from astro_fluc.methods.flux.false_alarms import SMALLEST_FAP
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.paper.counting import SMALLEST_COUNTED_FAP

_QUASARS_PER_LENS = 1000  # About one quasar in so many is lensed.
_SUREST = 0.999  # No model is right often enough for a probability to be shown as 1.


def conclusion(outcomes: Sequence[Outcome]) -> str:
    """One sentence for all the methods; the most trustworthy one speaks."""
    lead = min(outcomes, key=_rank)
    sentence = _nothing_found(lead, outcomes) if lead.verdict == "none" else _found(lead)
    return f"{sentence}{' (mind the cautions below)' if lead.flags else ''}."


def kinds_line(outcome: Outcome) -> str:
    """What the object is likely to be, the most probable kind first; empty if it was not asked."""
    if not outcome.kinds:
        return ""
    chances = sorted(zip(outcome.kinds["probability"], outcome.kinds["kind"], strict=True))
    listed = ", ".join(f"{kind} {_probability(chance)}" for chance, kind in reversed(chances))
    return f"The probability of each kind, with or without a measured delay: {listed}."


def _probability(chance: float) -> str:
    if chance > _SUREST:
        return f">{_SUREST}"
    return f"<{1 - _SUREST:.3f}" if 0 < chance < 1 - _SUREST else f"{chance:.3f}"


def _rank(outcome: Outcome) -> tuple[bool, int]:
    """The paper's two methods are peers, so one that finds something speaks for both."""
    silent = outcome.method in ("fluctuation", "acf") and outcome.verdict == "none"
    return silent, MOST_TRUSTED_FIRST.index(outcome.method)


def _found(lead: Outcome) -> str:
    kind = "quad" if lead.n_images == 4 else "lens"
    finding = (
        f"The {lead.method} method finds a {lead.verdict} {kind} candidate at {lead.delay:.1f} days"
    )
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
