"""The figure of what the probability of a lens rests on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Circle, Wedge

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.scene.kinds import Kinds, check_prior
from astro_fluc.plotting.responses import Response, conditions, responses
from astro_fluc.plotting.style import (
    HIGHLIGHT,
    ONE_POINT,
    PLAIN_TEXT,
    add_title,
    new_figure,
    printable,
    split,
)

_AGAINST = {"seeing": "Seeing, FWHM (arcsec)", "flux": "Change in flux (%)"}
_REASONS = {
    "extent": "Two varying points,\nagainst one",
    "together": "Varying together,\nagainst a pair",
    "delay": "The best delay,\nagainst none",
}
_ONE_POINT = {
    "single": "one point",
    "host": "one point\nand a galaxy",
    "star": "one point\nand a star",
}
_PLAUSIBLE = 0.05  # Above this probability the sky shows a lens, and below it the likeliest kind.
_BRIGHTER = 160.0  # The area of the brighter point's marker, in square points.
_LINEAR = 5.0  # The axis of evidence is linear up to this, and logarithmic beyond.


def plot_scene(prepared: Prepared, prior: Any, figure: Figure | None = None) -> Figure:
    """Fit the scene, and draw it on this figure or a new one."""
    chances, kinds = check_prior(prior), Kinds(prepared.photometry, positions=True)
    if kinds.objection:
        raise DataError(f"there is no scene to draw: {kinds.objection}")
    if figure is None:
        figure = new_figure(scene_rows(kinds), window=True)
    figure.clear()
    draw_scene(figure, kinds, kinds.table(chances))
    figure.suptitle(printable(prepared.name), fontsize="medium", **PLAIN_TEXT)
    return figure


def scene_rows(kinds: Kinds) -> int:
    """How many rows of panels `draw_scene` needs."""
    return 1 + len(conditions(kinds))


def draw_scene(figure: Figure | SubFigure, kinds: Kinds, table: Mapping[str, Any]) -> None:
    """The sky and the evidence, above a row of panels against the seeing and one against the flux.

    ``table`` has the columns of `LensedFluctuation.classify`.
    """
    names, trials = list(table["kind"]), kinds.weighed.trials
    likeliest, p_lens = (
        names[table["probability"].argmax()],
        table["probability"][names.index("lens")],
    )
    kind = "lens" if p_lens > _PLAUSIBLE else likeliest
    top, below = split(figure, [1, scene_rows(kinds) - 1])
    sky, bars = top.subplots(1, 2, width_ratios=[1, 1.2])
    _draw_sky(sky, kinds, kind)
    _draw_reasons(bars, kinds.weighed.reasons)
    add_title(bars, f"{likeliest}, p_lens {p_lens:.2g}")

    angle = kinds.geometry(kind)[2, 0]
    angle = kinds.geometry("lens")[2, 0] if np.isnan(angle) else angle
    one_point = max(("host", "star"), key=lambda name: trials[name].log_evidence)
    one_point = "single" if likeliest == "single" else one_point
    found, against = responses(kinds, one_point, angle), conditions(kinds)
    # The flux has no panel against itself, which leaves room for the legend.
    grid = below.add_gridspec(len(against), 1 + len(found.keys() - {"flux"}))
    for row, (name, (x, others)) in enumerate(against.items()):
        shown = [each for key, each in found.items() if key != name]
        for column, response in enumerate(shown, -len(shown)):
            axes = below.add_subplot(grid[row, column])
            _draw_response(axes, response, x, others, _ONE_POINT[one_point])
            axes.set_xlabel(_AGAINST[name])
    key = below.add_subplot(grid[-1, 0])
    key.set_axis_off()
    legend = key.legend(*axes.get_legend_handles_labels(), loc="center", frameon=False)
    legend.set_title(f"Axis towards {angle:.0f}°")


def _draw_sky(axes: Axes, kinds: Kinds, kind: str) -> None:
    """The brighter point is at the origin. The wedges are the other's errors, at 1σ and 2σ."""
    placed = kinds.look.light.placed
    (mu, mu_err), (separation, error), (angle, angle_err) = kinds.geometry(kind)
    axes.scatter(0, 0, _BRIGHTER, "black", linewidths=0)
    reach, lines = 0.5, [f"As a {kind}" if kind != "single" else "As one point"]
    if placed.has_seeing:
        radius = placed.seeing / 2
        axes.add_patch(Circle((0, 0), radius, fill=False, ls=":", color="grey", label="seeing"))
        reach = 1.15 * radius
    if np.isfinite(separation):
        for sigmas in (1, 2):
            outer, turn = separation + sigmas * error, min(sigmas * angle_err, 180)
            ends, width = (90 - angle - turn, 90 - angle + turn), min(2 * sigmas * error, outer)
            style: dict[str, Any] = {"color": HIGHLIGHT, "alpha": 0.3, "linewidth": 0, "zorder": 2}
            wedge = axes.add_patch(Wedge((0, 0), outer, *ends, width=width, **style))
        wedge.set_label("1σ and 2σ")
        east, north = separation * direction(angle)
        axes.scatter(east, north, _BRIGHTER * mu, "none", edgecolors="black")
        reach = max(reach, 1.15 * outer)
        lines.append(f"{separation:.2f} ± {error:.2f}″")
    if np.isfinite(mu):
        lines += [f"{angle:.0f} ± {max(angle_err, 1):.0f}°", f"ratio {mu:.2f} ± {mu_err:.2f}"]
    axes.set(xlim=(reach, -reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="East (arcsec)", ylabel="North (arcsec)")
    add_title(axes, lines[0])
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "alignment": "left"}
    handles = axes.get_legend_handles_labels()
    axes.legend(*handles, title="\n".join(lines[1:]), frameon=False, fontsize="small", **beside)


def _draw_reasons(axes: Axes, reasons: Mapping[str, float]) -> None:
    values = np.array([reasons[name] for name in _REASONS])
    colours = np.where(values > 0, HIGHLIGHT, ONE_POINT)
    axes.barh(list(_REASONS.values()), values, 0.6, color=colours)
    for row, value in enumerate(values):
        axes.annotate(
            f"{value:+z.1f}" if abs(value) < 100 else f"{value:+.0f}",
            (max(value, 0), row),
            (3, 0),
            "data",
            "offset points",
            va="center",
        )
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_xscale("symlog", linthresh=_LINEAR)
    axes.set_xlim(1.3 * min(values.min(), -1), 9 * max(values.max(), _LINEAR))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([x for x in axes.get_xticks() if abs(x) != 1])
    axes.minorticks_off()
    axes.set_xlabel("Log evidence for a lens")
    axes.invert_yaxis()


def _draw_response(axes: Axes, response: Response, x: Any, others: Any, one_point: str) -> None:
    """The means set the limits, since single rows may scatter far more than the kinds differ."""
    x, values, (middle, means, error) = response.against(x, others)
    axes.scatter(x, values, 4, "0.75", linewidths=0, rasterized=True, label="one row")
    axes.errorbar(middle, means[:, 0], error, fmt="o", color="black", ms=3, lw=0.8, label="mean")
    axes.plot(middle, means[:, 1], color=HIGHLIGHT, label="lens")
    axes.plot(middle, means[:, 2], "--", color=ONE_POINT, label=one_point)
    heights = np.column_stack([means, means[:, 0] - error, means[:, 0] + error])
    for limit, shown in ((axes.set_xlim, middle), (axes.set_ylim, heights)):
        margin = 0.25 * np.ptp(shown) or 1.0
        limit(np.min(shown) - margin, np.max(shown) + margin)
    axes.set_ylabel(response.label)
