"""One figure of a whole search, in which a systematic stands out from the lenses."""

from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from astro_fluc.io.sheet import floats
from astro_fluc.methods.flux.nuisance import SYNODIC_MONTH
from astro_fluc.methods.rows import Floats
from astro_fluc.survey.analysis import OK

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHARES = np.linspace(0, 1, 21)  # The bins of fap and of sensitivity.
_LARGE_SURVEY = 2000  # So many objects fill the finer bins of delay.
_COARSE_BINS, _FINE_BINS = 6, 14  # A lunar month has an even number, so half of one is a centre.
_LUNAR_ALIASES = SYNODIC_MONTH * np.array([0.5, 1, 2, 3, 4])
_EXPECTED: dict[str, Any] = {
    "color": "black",
    "linestyle": "--",
    "linewidth": 1,
    "label": "expected without lenses",
}


def plot_survey(results: Table) -> "Figure":
    """Draw the distributions of ``fap``, best delay and sensitivity over a whole search.

    Nearly all quasars are unlensed, so ``fap`` should be uniform, and the best objects' delays
    should be spread like the rest. A peak at the lunar month is the Moon and not lenses.

    Parameters
    ----------
    results : `~astropy.table.QTable`
        What `~astro_fluc.search` returned.

    Returns
    -------
    `~matplotlib.figure.Figure`
        A figure that needs no display; keep it with its ``savefig``.
    """
    from matplotlib.figure import Figure  # matplotlib is slow to import.

    results = results[results["status"] == OK]
    fap, delay, score, sensitivity = (
        floats(results[name]) for name in ("fap", "delay", "score", "sensitivity")
    )
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(f"{len(results):,} objects analysed")
    (whole, tail), (delays, reach) = figure.subplots(2, 2)
    if _labelled(whole, fap, "fap", "Objects"):
        whole.hist(fap[np.isfinite(fap)], _SHARES, color="0.75")
        whole.axhline(np.isfinite(fap).sum() * _SHARES[1], **_EXPECTED)
        whole.locator_params("y", integer=True)
        _legend_above(whole)
    if _labelled(tail, fap, "fap", "Objects at or below"):
        _draw_tail(tail, np.sort(fap[np.isfinite(fap)]))
    if _labelled(delays, delay, "Best delay (days)", "Share of objects"):
        _draw_delays(delays, delay[np.isfinite(delay)], score[np.isfinite(delay)])
    if _labelled(reach, sensitivity, "Sensitivity", "Objects"):
        reach.hist(sensitivity[np.isfinite(sensitivity)], _SHARES, color="0.75", log=True)
        _count_from_one(reach)
    return figure


def _labelled(axes: "Axes", values: Floats, x: str, y: str) -> bool:
    """Label a panel, and tell whether there is anything to draw in it."""
    axes.set(xlabel=x, ylabel=y)
    if not (known := bool(np.isfinite(values).any())):
        axes.text(0.5, 0.5, "no values", ha="center", transform=axes.transAxes)
    return known


def _legend_above(axes: "Axes") -> None:
    """Put the legend where no bar can reach it."""
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def _count_from_one(axes: "Axes") -> None:
    """Label a logarithmic axis of counts plainly, and start it low enough to show one object."""
    axes.set_ylim(0.5, max(axes.get_ylim()[1], 10))  # A shorter axis would have only one label.
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.tick_params("y", which="minor", labelleft=False)


def _draw_tail(axes: "Axes", fap: Floats) -> None:
    axes.step(fap, np.arange(1, len(fap) + 1), where="post", color="C0", label="found")
    axes.plot([0.5 / len(fap), 1], [0.5, len(fap)], **_EXPECTED)
    axes.set(xscale="log", yscale="log")
    _count_from_one(axes)
    _legend_above(axes)


def _draw_delays(axes: "Axes", delay: Floats, score: Floats) -> None:
    best = delay[np.argsort(-score, kind="stable")[: ceil(len(delay) / 10)]]
    # The bins are centred on the lunar aliases, so that a peak there is not split in two.
    width = SYNODIC_MONTH / (_COARSE_BINS if len(delay) < _LARGE_SURVEY else _FINE_BINS)
    edges = width * (np.arange(round(delay.max() / width) + 2) - 0.5)
    of_all, of_best = (np.histogram(values, edges)[0] / len(values) for values in (delay, best))
    axes.stairs(of_all, edges, label="all", color="0.75", fill=True)
    axes.stairs(of_best, edges, label="top-scoring tenth", color="C3", linewidth=1.5)
    line: dict[str, Any] = {
        "transform": axes.get_xaxis_transform(),
        "color": "C0",
        "linestyle": ":",
    }
    axes.vlines(_LUNAR_ALIASES[edges[-1] > _LUNAR_ALIASES], 0, 1, label="lunar aliases", **line)
    axes.set_xlim(left=0)  # The first bin is centred on zero, but no delay is negative.
    _legend_above(axes)
