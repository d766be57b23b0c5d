"""The panel with the centroid's motion along the lens's axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.rows import Floats, average
from astro_fluc.plotting.scales import TimeScale
from astro_fluc.plotting.style import (
    HIGHLIGHT,
    add_legend,
    add_title,
    band_colours,
    broken_at_gaps,
)

MAS_PER_ARCSEC = 1000.0
ALONG_AXIS = "Centroid along\nthe axis (mas)"
_MOST_BINS = 80  # With more means than this across the panel, their error bars would merge.
_SHOWN = 0.95  # The share of single centroids within the axis; the others would hide the motion.


def draw_motion(axes: Axes, outcome: Outcome, prepared: Prepared) -> None:
    """A detection's centroids, in each band's colour, under the geometry that it found."""
    colours = np.array(band_colours(prepared.band_names))[outcome.motion["band"]]
    draw_centroids(axes, outcome.motion, outcome.delay, prepared, colours, "best lens")
    axes.set_ylabel(ALONG_AXIS)
    add_title(axes, _geometry(outcome))


def draw_centroids(
    axes: Axes,
    motion: Mapping[str, Floats],
    delay: float,
    prepared: Prepared,
    colours: Any,
    lens: str,
) -> None:
    """Each centroid faintly, their means over time, and a line with the name of the ``lens``."""
    time, dates = motion["time"], TimeScale(prepared)
    offset, error, prediction = (
        MAS_PER_ARCSEC * motion[name] for name in ("offset", "error", "prediction")
    )
    axes.scatter(dates(time), offset, s=4, c=colours, alpha=0.25, linewidths=0, rasterized=True)

    # The centroid swings over about a delay, so wider bins than that would average it away.
    width = max(delay / 2, np.ptp(time) / _MOST_BINS)
    bins = np.unique(time // width, return_inverse=True)[1]
    (middle, _), (mean, mean_error) = average(bins, time, error), average(bins, offset, error)
    # The means lie over the line, which would hide them wherever the lens fits well.
    style: dict[str, Any] = {"color": "black", "markersize": 2.5, "zorder": 4}
    axes.errorbar(dates(middle), mean, mean_error, fmt="o", elinewidth=0.7, **style)
    axes.plot([], [], "o", label=f"{width:.0f}-day mean", **style)
    line = broken_at_gaps(dates(time), prediction)
    axes.plot(*line, color=HIGHLIGHT, linewidth=1, label=lens, zorder=3)

    reach = 1.1 * max(np.quantile(np.abs(offset), _SHOWN), np.abs(prediction).max())
    axes.set_ylim(-(reach or 1.0), reach or 1.0)
    dates.label(axes)
    add_legend(axes)


def _geometry(outcome: Outcome) -> str:
    parts = {
        f"separation {outcome.separation:.2f}\N{DOUBLE PRIME}": outcome.separation,
        f"position angle {outcome.position_angle:.0f}°": outcome.position_angle,
    }
    return ", ".join(text for text, value in parts.items() if np.isfinite(value))
