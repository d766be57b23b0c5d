"""The panel with a method's statistic against trial delay."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.rows import Floats
from astro_fluc.plotting.style import HIGHLIGHT, add_legend, add_title

_LABELS = {"fluctuation": r"Fluctuation $\Sigma$", "acf": r"Autocorrelation $\Sigma$"}
_RIPPLE_DAYS = 1.0  # How far the cadence's ripple may put the curve's extreme from the rules' one.
_VISIBLE_SHIFT = 0.015  # A marker this share of the axis from the summit is plainly beside it.


def draw_statistic(axes: Axes, outcome: Outcome) -> None:
    """The statistic, with the candidates, the delay's interval and the levels that judge them."""
    signed = "sigma" in outcome.curve  # The paper's methods try delays of both signs.
    delays, heights = outcome.curve["delay"], outcome.curve["sigma" if signed else "score"]
    axes.plot(delays, heights, color="black", linewidth=1)
    axes.margins(x=0, y=0.08)
    axes.set_xlabel("Signed trial delay (days)" if signed else "Trial delay (days)")
    axes.set_ylabel(_LABELS.get(outcome.method, "Log likelihood ratio"))
    add_title(axes, _headline(outcome))

    for (label, level), style in zip(_levels(outcome).items(), cycle([":", "--", "-"])):
        axes.axhline(level, color="grey", linewidth=0.7, linestyle=style, label=label)
    if np.isfinite(outcome.delay_lo + outcome.delay_hi):
        ends = np.clip([outcome.delay_lo, outcome.delay_hi], 0, delays[-1])
        axes.axvspan(*ends, color=HIGHLIGHT, alpha=0.15, linewidth=0.5, label="68% interval")
        if signed:
            axes.axvspan(*-ends, color=HIGHLIGHT, alpha=0.15, linewidth=0.5)
    if np.isfinite(outcome.delay):
        axes.axvline(outcome.delay, color=HIGHLIGHT, linewidth=0.7, label="best delay")
        if signed:
            axes.axvline(-outcome.delay, color=HIGHLIGHT, linewidth=0.7)
        else:
            _explain_shift(axes, outcome, delays, heights)
    marks = list(enumerate(outcome.candidates["delay"]))
    if signed:
        marks = _pairs(outcome, delays, _sign(outcome) * heights)
    accepted = outcome.candidates["accepted"]
    for chosen, label, face in ((True, "accepted", HIGHLIGHT), (False, "candidate", "none")):
        if at := [delay for row, delay in marks if accepted[row] == chosen]:
            on_curve = np.interp(at, delays, heights)
            axes.plot(at, on_curve, "o", color=HIGHLIGHT, mfc=face, label=label, clip_on=False)
    add_legend(axes)


def _headline(outcome: Outcome) -> str:
    parts = [f"{outcome.method}: {outcome.verdict}", *["4 images"] * (outcome.n_images == 4)]
    if np.isfinite(outcome.delay):
        parts.append(f"best delay {outcome.delay:.1f} days")
    if np.isfinite(outcome.fap):
        parts.append(f"fap {outcome.fap:.2g}")
    return ", ".join(parts)


def _explain_shift(axes: Axes, outcome: Outcome, delays: Floats, heights: Floats) -> None:
    """Say below the axes why the best delay is not at the curve's summit, if that can be seen."""
    summit = delays[heights.argmax()]
    if abs(summit - outcome.delay) <= _VISIBLE_SHIFT * np.ptp(delays):
        return
    note = f"The curve is highest at {summit:.0f} days, but the best delay is a posterior median."
    below: dict[str, Any] = {"xycoords": axes.xaxis.label, "textcoords": "offset points"}
    axes.annotate(note, (0.5, 0), (0, -3), ha="center", va="top", fontsize="small", **below)


def _sign(outcome: Outcome) -> int:
    return -1 if outcome.method == "fluctuation" else 1  # Only there does a lens make dips.


def _climb(heights: Floats, index: int) -> int:
    """The local maximum that is reached by going uphill from ``index``."""
    while True:
        start = max(index - 1, 0)
        higher = start + int(heights[start : index + 2].argmax())
        if not heights[higher] > heights[index]:
            return index
        index = higher


def _pairs(outcome: Outcome, delays: Floats, heights: Floats) -> list[tuple[int, float]]:
    """Each candidate's row and delay on both sides of zero, but for a side that has no peak."""
    reach, marks = max(_RIPPLE_DAYS, outcome.settings["delay_step"]), []
    for side in ("delay_neg", "delay_pos"):
        for row, delay in enumerate(outcome.candidates[side]):
            top = _climb(heights, int(np.abs(delays - delay).argmin()))
            if abs(delays[top] - delay) <= reach:
                marks.append((row, delay))
    return marks


def _levels(outcome: Outcome) -> dict[str, float]:
    """False-alarm levels where they are known, and otherwise the depths that the rules ask for."""
    settings, sign = outcome.settings, _sign(outcome)
    if settings.get("fap_levels"):
        levels = settings["fap_levels"].items()
        return {f"fap {fap}": sign * level for fap, level in levels if np.isfinite(level)}
    rules = [rule for rule in ("relaxed", "strong") if f"{rule}_depth" in settings]
    return {rule: sign * settings[f"{rule}_depth"] for rule in rules}
