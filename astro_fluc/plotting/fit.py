"""The figure of a fit: the blend, its images, the centroid, and the posterior."""

from math import ceil
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.posterior.images import separate
from astro_fluc.methods.posterior.summary import Posterior, quantiles, summarise
from astro_fluc.methods.rows import ONE_SIGMA, Floats
from astro_fluc.methods.scene.series import Measurements
from astro_fluc.plotting.lightcurve import choose_scale, draw_steady_points, mark_outliers
from astro_fluc.plotting.notation import absolute, with_errors
from astro_fluc.plotting.residuals import directions, draw_centroid_and_residuals
from astro_fluc.plotting.scales import BrightnessScale, TimeScale
from astro_fluc.plotting.style import (
    HIGHLIGHT,
    PANEL_HEIGHT,
    add_legend,
    add_title,
    broken_at_gaps,
    new_figure,
)

_IMAGE_COLOURS = ("#332288", "#ee7733", "#009988", "#cc3311")
_CURVE_POINTS = 600
# The images' lag is hard to see in a long curve, so one stretch of it is enlarged. That stretch
# spans at least so many delays and epochs, and is used only if it enlarges by the last factor.
_DELAYS_ACROSS, _FEWEST_EPOCHS, _LEAST_ZOOM = 16, 60, 4
_TRIAL_STRETCHES = 100  # The most variable of so many is chosen.
_LARGEST_STEP = 3.0  # A step counts for at most so many deviations, so that no outlier chooses.
_RESIDUALS_HEIGHT = 0.6  # The residuals' panel is this much as high as the others.
_FEWEST_BINS, _MOST_BINS = 12, 80
# With four histograms in a row, more labels or longer ones would touch.
_FEW_TICKS: dict[str, Any] = {"nbins": 3, "steps": [1, 2, 5, 10]}
_SCOTT = 3.5  # A bin's width in deviations, times the cube root of the samples: Scott's rule.
_SHOWN = np.array([0.005, 0.995])  # The quantiles between which a posterior is drawn.
# Each quantity's axis, symbol and unit.
_NAMES = {
    "delay": ("Delay (days)", r"\Delta t", " d"),
    "mu": ("Flux ratio", r"\mu", ""),
    "separation": ("Separation (arcsec)", r"\theta", " arcsec"),
    "position_angle": ("Position angle (deg)", r"\phi", " deg"),
}


def plot_fit(
    posterior: Posterior,
    measurements: Measurements,
    prepared: Prepared,
    figure: Figure | None = None,
) -> Figure:
    """The panels against time, above a histogram for each quantity that was free."""
    found = summarise(posterior)
    free = [
        (name, image)
        for name in _NAMES
        for image in np.flatnonzero(np.ptp(getattr(posterior.samples, name), axis=0))
    ]
    n_rows = ceil(len(free) / len(_NAMES))  # A row of histograms has room for one of each name.
    n_centroids = len(directions(found)) if posterior.has_positions else 0
    heights = [1.0] * (2 + n_centroids) + [_RESIDUALS_HEIGHT] * bool(n_centroids)
    if figure is None:
        figure = new_figure(len(heights) + n_rows, window=True)
    figure.clear()
    grid = figure.add_gridspec(len(heights) + n_rows, 1, height_ratios=heights + [1.0] * n_rows)
    panels = figure.add_subplot(grid[0]), figure.add_subplot(grid[1])
    delays = found.overall["delay"][:, 0]
    # Without the delay's sign the two mirror solutions would blur the images, so one is drawn.
    reversed_ = (posterior.samples.delay[:, 0] * delays[0] < 0) & (not found.sign_is_known)
    one_way = posterior.weights * ~reversed_
    one_way /= one_way.sum()
    longest = np.abs(found.overall["delay"]).max()
    _draw_curves(*panels, posterior._replace(weights=one_way), measurements, prepared, longest)
    if not found.sign_is_known:
        add_title(panels[1], f"Images if A arrives {'before' if delays[0] > 0 else 'after'} B")
    for place, (name, image) in enumerate(free):
        if not place:
            cells = grid[len(heights) :].subgridspec(n_rows, ceil(len(free) / n_rows))
        values, estimate = getattr(posterior.samples, name)[:, image], found.overall[name][image]
        label, symbol, unit = _NAMES[name]
        if name == "delay" and not found.sign_is_known:
            values = np.where(reversed_, -values, values)
            if len(delays) == 1:
                values, label, symbol = np.abs(values), "Absolute delay (days)", f"|{symbol}|"
                estimate = np.abs(absolute(estimate))
        elif name == "position_angle":
            values = estimate[0] + (values - estimate[0] + 180) % 360 - 180
        if len(delays) > 1:
            symbol += rf"_\mathrm{{{ascii_uppercase[image + 1]}}}"
        axes = figure.add_subplot(cells[place])
        # The leading mode sets the bins, or a sharp one among several would be lost.
        deviation = np.ptp(found.modes[0][name][image]) / 2
        width = _SCOTT * deviation / np.cbrt(posterior.effective_size)
        _draw_marginal(axes, values, posterior.weights, estimate, width)
        size = "medium" if cells.ncols < len(_NAMES) else "small"
        axes.set_title(f"${symbol} = {with_errors(*estimate)}${unit}", fontsize=size)
        axes.set(xlabel=label, ylabel="" if place % cells.ncols else "Posterior density")
    if free:
        add_legend(axes)
    if n_centroids:  # These are added last, so that the other axes keep their places in the list.
        added = [figure.add_subplot(grid[x], sharex=panels[0]) for x in range(2, len(heights))]
        draw_centroid_and_residuals(added, posterior.quoted(), measurements, found, prepared)
    # A figure travels without its flags, and a chance peak looks like any other.
    if grave := [flag for flag in posterior.flags if flag.is_grave]:
        figure.supxlabel("\n".join(f"Caution: {flag}" for flag in grave), fontsize="small")
    return figure


def make_room(figure: Figure) -> None:
    """Make the figure of a fit as high as its panels need, which positions and quads add to."""
    grid = figure.axes[0].get_gridspec()
    assert grid is not None
    figure.set_figheight(grid.nrows * PANEL_HEIGHT)


def _draw_curves(
    whole: Axes,
    apart: Axes,
    posterior: Posterior,
    measurements: Measurements,
    prepared: Prepared,
    delay: float,
) -> None:
    prepared = draw_steady_points(whole, prepared)
    dates, brightness = TimeScale(prepared), BrightnessScale(prepared)
    epochs = np.unique(prepared.photometry.time)
    start, end = _stretch(prepared, delay)
    time = np.linspace(start, end, _CURVE_POINTS)
    flux, error = separate(
        posterior, measurements, np.concatenate([epochs, time]), np.random.default_rng(0)
    )

    blend = broken_at_gaps(dates(epochs), brightness(flux[-1, : len(epochs)]))
    whole.plot(*blend, color="black", linewidth=0.6, label="fitted blend", zorder=3)
    choose_scale(whole, prepared, flux[-1, : len(epochs)])
    mark_outliers(whole, prepared, posterior.outliers)
    if end - start < epochs[-1]:
        whole.axvspan(
            *dates(time[[0, -1]]), color="0.9", linewidth=0, label="shown below", zorder=0
        )
    add_title(whole, prepared.name)

    images = flux[:-1, len(epochs) :], error[:-1, len(epochs) :]
    for name, colour, mean, spread in zip(ascii_uppercase, _IMAGE_COLOURS, *images, strict=False):
        ends = brightness(mean - spread), brightness(mean + spread)
        apart.fill_between(dates(time), *ends, color=colour, alpha=0.25, linewidth=0)
        apart.plot(dates(time), brightness(mean), color=colour, linewidth=1, label=f"image {name}")
    apart.fill_between([], [], color="grey", alpha=0.25, linewidth=0, label=r"±1σ")
    dates.label(apart)
    brightness.label(apart)
    add_legend(whole)
    add_legend(apart)


def _stretch(prepared: Prepared, delay: float) -> tuple[float, float]:
    """All the data, or the part that varies most if the delay is too short to be seen in all."""
    data = prepared.photometry
    width = max(_DELAYS_ACROSS * delay, data.time[-1] * _FEWEST_EPOCHS / len(data.time))
    if data.time[-1] < _LEAST_ZOOM * width:
        return 0.0, data.time[-1]
    activity = np.minimum(np.abs(np.diff(data.flux)), _LARGEST_STEP * np.std(data.flux))

    def within(start: float) -> float:
        return float(activity @ np.sin(np.pi * np.clip((data.time[1:] - start) / width, 0, 1)))

    start = max(np.linspace(0, data.time[-1] - width, _TRIAL_STRETCHES), key=within)
    return start, start + width


def _draw_marginal(
    axes: Axes, values: Floats, weights: Floats, estimate: Floats, width: float
) -> None:
    low, high = quantiles(values, weights, _SHOWN)
    bins = int(np.clip((high - low) / (width or np.inf), _FEWEST_BINS, _MOST_BINS))
    density, edges = np.histogram(values, bins, (low, high), weights=weights, density=True)
    axes.stairs(density, edges, color="black", linewidth=1)
    share = f"{np.ptp(ONE_SIGMA):.0%} interval"
    axes.axvspan(*estimate[1:], color=HIGHLIGHT, alpha=0.15, linewidth=0, label=share)
    axes.axvline(estimate[0], color=HIGHLIGHT, linewidth=1, label="estimate")
    axes.set_yticks([])
    axes.set_xmargin(0)
    axes.locator_params("x", **_FEW_TICKS)
