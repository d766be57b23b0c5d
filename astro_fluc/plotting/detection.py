"""Figures of a detection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.detection import MOST_TRUSTED_FIRST
from astro_fluc.methods.outcome import Outcome
from astro_fluc.plotting.lightcurve import draw_lightcurve
from astro_fluc.plotting.motion import draw_motion
from astro_fluc.plotting.scene import draw_scene, scene_rows
from astro_fluc.plotting.statistic import draw_statistic
from astro_fluc.plotting.style import new_figure, split

_MOST_METHODS = 2  # A figure has the best method and one to compare. More would not fit a page.


def plot_detection(outcome: Outcome, prepared: Prepared, axes: Any) -> Any:
    """Draw on a new figure, or the light curve, statistic and motion on as many axes as given."""
    if isinstance(axes, Axes):
        draw_statistic(axes, outcome)
        return axes
    if axes is None:
        top, *middle, bottom = _figure([outcome], prepared, window=True).axes
        return np.array([top, bottom, *middle])
    panels = np.ravel(axes)
    allowed = (2, 3) if outcome.motion else (2,)
    if len(panels) not in allowed or not all(isinstance(panel, Axes) for panel in panels):
        raise TypeError(
            "axes must be one matplotlib Axes, or two for light curve and statistic; "
            "a third is for the centroid, if the method used it"
        )
    draw_lightcurve(panels[0], prepared)
    draw_statistic(panels[1], outcome)
    if len(panels) == 3:
        draw_motion(panels[2], outcome, prepared)
    return axes


def report_figure(outcomes: Sequence[Outcome], prepared: Prepared) -> Figure:
    """The light curve, the most trusted methods' delays, and the scene. It needs no display.

    Where the kinds were weighed, only a method that claims a delay gets panels for it.
    """
    ranked = sorted(outcomes, key=lambda outcome: MOST_TRUSTED_FIRST.index(outcome.method))
    lead, shown = ranked[0], ranked[:_MOST_METHODS]
    shown = [each for each in shown if each.verdict != "none" or not lead.kinds]
    if lead.method != "centroid" or not lead.fits or lead.fits.objection:
        return _figure(shown, prepared, window=False)
    heights = [_count(shown), scene_rows(lead.fits)]
    figure = new_figure(sum(heights), window=False)
    curves, scene = split(figure, heights)
    _draw(curves, shown, prepared)
    draw_scene(scene, lead.fits, lead.kinds)
    return figure


def _figure(outcomes: Sequence[Outcome], prepared: Prepared, *, window: bool) -> Figure:
    _draw(figure := new_figure(_count(outcomes), window=window), outcomes, prepared)
    return figure


def _count(outcomes: Sequence[Outcome]) -> int:
    return 1 + sum(1 + bool(outcome.motion) for outcome in outcomes)


def _draw(figure: Figure | SubFigure, outcomes: Sequence[Outcome], prepared: Prepared) -> None:
    """The panels against time come first, so that their dates line up."""
    moving = [outcome for outcome in outcomes if outcome.motion]
    top, *panels = figure.subplots(_count(outcomes), squeeze=False)[:, 0]
    draw_lightcurve(top, prepared)
    for panel, outcome in zip(panels, moving, strict=False):
        draw_motion(panel, outcome, prepared)
        panel.sharex(top)
    for panel, outcome in zip(panels[len(moving) :], outcomes, strict=True):
        draw_statistic(panel, outcome)
    figure.align_ylabels()
