"""What all figures share: their size, colours, legends and titles."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from astro_fluc.methods.rows import Floats

WIDTH, PANEL_HEIGHT = 7.5, 2.3  # In inches. A figure is as wide as a journal's page.
# Names come from users' files, so a $ or a _ in one is no markup.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
HIGHLIGHT, ONE_POINT = "#c2185b", "#0072b2"

# The colours are from Okabe and Ito's and Tol's palettes, which colour-blind readers tell apart.
_BANDS_OF_COLOUR = {
    "#0072b2": ("u", "U"),
    "#56b4e9": ("B", "BP", "c"),
    "#009e73": ("g", "G"),
    "#999933": ("V",),
    "#d55e00": ("r", "R", "RP"),
    "#e69f00": ("i", "I", "o"),
    "#cc79a7": ("z",),
    "#882255": ("y", "Y"),
}
_COLOURS = {band: colour for colour, bands in _BANDS_OF_COLOUR.items() for band in bands}
_SPARE = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#332288", "#888888")
_LONGEST_NAME = 70  # This many characters fit across a figure.
_GAP_DAYS, _GAP_CADENCES = 30.0, 5  # A gap is longer than both, as a seasonal one is.


def new_figure(panels: int, *, window: bool) -> Figure:
    """Room for a column of panels. Without a ``window`` pyplot is left alone, as is any display."""
    options: dict[str, Any] = {"figsize": (WIDTH, panels * PANEL_HEIGHT), "layout": "constrained"}
    if window:
        import matplotlib.pyplot as plt  # Importing pyplot may start a window system.

        return plt.figure(**options)
    return Figure(**options)


def split(figure: Figure | SubFigure, heights: list[int]) -> list[SubFigure]:
    """Parts of a figure, one above the other, that each line up their own panels."""
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    return [figure.add_subfigure(grid[row]) for row in range(len(heights))]


def band_colours(names: Sequence[str]) -> list[str]:
    """A usual band has the same colour in every figure, unless another here has taken it."""
    colours: list[str] = []
    spare = cycle(_SPARE)
    for name in names:
        usual = _COLOURS.get(name)
        colours.append(usual if usual and usual not in colours else next(spare))
    return colours


def add_legend(axes: Axes) -> None:
    """Put the legend beside the axes, where it hides nothing."""
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
            handlelength=1.4,
            borderaxespad=0.2,
        )
        for text in legend.get_texts():
            text.set(**PLAIN_TEXT)


def add_title(axes: Axes, text: str) -> None:
    axes.set_title(printable(text), loc="left", fontsize="medium", **PLAIN_TEXT)


def printable(text: str) -> str:
    """One line of bounded length, without the characters that no font has."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def broken_at_gaps(time: Floats, *curves: Floats) -> list[Floats]:
    """The times and curves with NaN in each long gap, so that no line is drawn across it."""
    steps = np.diff(time)
    cadence = np.median(steps[steps > 0]) if steps.any() else 0.0
    gaps = 1 + np.flatnonzero(steps > max(_GAP_DAYS, _GAP_CADENCES * cadence))
    return [np.insert(values, gaps, np.nan) for values in (time, *curves)]
