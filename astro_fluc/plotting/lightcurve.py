"""The panel with the light curve, its fitted model and its outliers."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.delays import MIN_EPOCHS, Grid
from astro_fluc.methods.flux.seeing import correct
from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.rows import Floats, Photometry
from astro_fluc.methods.scene.series import LogFlux
from astro_fluc.plotting.scales import BrightnessScale, TimeScale
from astro_fluc.plotting.style import (
    add_legend,
    add_title,
    band_colours,
    broken_at_gaps,
    printable,
)

_MOST_VECTOR_POINTS = 5000  # More are stored as an image, or a PDF would be slow to open.
_MINOR_GROUP = 0.2  # A group with less than this share of the largest one's rows gets no line.
_MARGIN = 0.12  # The axis reaches beyond the good points by this share of their range.
_WIDE_RANGE = 20.0  # Flares that span a larger factor would flatten the rest on a linear axis.


def draw_lightcurve(axes: Axes, prepared: Prepared) -> None:
    """The clean light curve under the object's name, with what a fit without a lens makes of it."""
    steady = draw_steady_points(axes, prepared)
    if fitted := fitted_flux(steady.photometry):
        model, outliers = fitted
        draw_model(axes, steady, model)
        choose_scale(axes, steady, model)
        mark_outliers(axes, steady, outliers)
    add_title(axes, prepared.name)
    add_legend(axes)


def draw_steady_points(axes: Axes, prepared: Prepared) -> Prepared:
    """Draw and return what the methods see: the flux at one seeing and depth, if those are known.

    The flux as it was measured is then drawn faintly behind.
    """
    measured, (photometry, response, *_) = prepared.photometry, correct(prepared.photometry)
    steady = replace(prepared, photometry=photometry)
    _draw_points(axes, steady)
    if photometry is not measured:
        time, flux = TimeScale(prepared)(measured.time), BrightnessScale(steady)(measured.flux)
        style: dict[str, Any] = {"markersize": 3, "mew": 0, "zorder": 1, "rasterized": True}
        axes.plot(time, flux, ".", color="0.75", label="as measured", **style)
        note = f"at one {'seeing' if response else 'depth'}"
        axes.set_title(note, loc="right", fontsize="small")
    return steady


def label_band(axes: Axes, name: str, colour: str) -> None:
    # A legend would leave out a label that began with an underscore.
    axes.plot([], [], ".", color=colour, label=f"band {printable(name)}" if name else "data")


def _draw_points(axes: Axes, prepared: Prepared) -> None:
    """The measurements with their errors in each band's colour, on labelled axes."""
    data, dates, brightness = prepared.photometry, TimeScale(prepared), BrightnessScale(prepared)
    for band, colour in enumerate(band_colours(prepared.band_names)):
        rows = data.band == band
        _, _, (bars,) = axes.errorbar(
            dates(data.time[rows]),
            brightness(data.flux[rows]),
            brightness.error(data.flux[rows], data.error[rows]),
            fmt=".",
            color=colour,
            markersize=3,
            markeredgewidth=0,
            elinewidth=0.4,
            rasterized=len(rows) > _MOST_VECTOR_POINTS,
        )
        bars.set_alpha(0.4)
        label_band(axes, prepared.band_names[band], colour)
    dates.label(axes)
    brightness.label(axes)


def draw_model(axes: Axes, prepared: Prepared, flux: Floats) -> None:
    """A line through the model's flux in each group's rows, since each has its own zero point."""
    group, time = prepared.photometry.group, TimeScale(prepared)(prepared.photometry.time)
    values, counts = BrightnessScale(prepared)(flux), np.bincount(group)
    label = "fitted model"
    for drawn in np.flatnonzero(counts >= _MINOR_GROUP * counts.max()):
        rows = (group == drawn) & np.isfinite(values)
        line = broken_at_gaps(time[rows], values[rows])
        axes.plot(*line, color="black", linewidth=0.6, label=label, zorder=3)
        label = ""


def choose_scale(axes: Axes, prepared: Prepared, model: Floats) -> None:
    """Give a source that flares a logarithmic axis, unless that would hide some measurements."""
    if _flares(model) and prepared.zero_flux is None and prepared.photometry.flux.min() > 0:
        flux = BrightnessScale(prepared)(prepared.photometry.flux)
        # An error bar may reach zero, so the points alone set the limits.
        axes.set(yscale="log", ylim=(flux.min() / 2, flux.max() * 2))
        axes.yaxis.set_major_formatter("{x:g}")


def mark_outliers(axes: Axes, prepared: Prepared, outliers: NDArray[np.bool_]) -> None:
    """Ring the outliers. Those that would squash the rest are shown by arrowheads at the edge."""
    if not outliers.any():
        return
    time = TimeScale(prepared)(prepared.photometry.time)[outliers]
    values = BrightnessScale(prepared)(prepared.photometry.flux)
    scale = axes.yaxis.get_transform()  # Distances are judged as they are drawn.
    good, bad = scale.transform(values[~outliers]), scale.transform(values[outliers])
    low, high = np.nanmin(good), np.nanmax(good)
    # An outlier within one range of the others still fits in.
    near = np.abs(bad - (low + high) / 2) < 1.5 * (high - low)
    low, high = bad[near].min(initial=low), bad[near].max(initial=high)
    margin = _MARGIN * (high - low)
    low, high = scale.inverted().transform(np.array([low - margin, high + margin]))
    inverted, bad = axes.yaxis_inverted(), values[outliers]
    axes.set_ylim((high, low) if inverted else (low, high))

    style: dict[str, Any] = {"color": "black", "mfc": "none", "mew": 0.6, "markersize": 5}
    axes.plot(time[near], bad[near], "o", label="outlier", **style)
    arrows = "^v" if inverted else "v^"
    for edge, beyond, arrow in zip((low, high), (bad < low, bad > high), arrows, strict=True):
        if beyond.any():
            axes.plot(time[beyond], np.full(beyond.sum(), edge), arrow, clip_on=False, **style)


def fitted_flux(steady: Photometry) -> tuple[Floats, NDArray[np.bool_]] | None:
    """Each row's fitted flux (NaN at outliers) and the outliers; None if the data are too few."""
    if len(steady.time) < MIN_EPOCHS:
        return None
    try:
        grid = Grid.choose(steady.time[-1], None, None)
    except DataError:
        return None
    model, outliers = _through(steady, fit_unlensed(steady, grid))
    if _flares(model):  # That fit first looks for outliers in the plain flux, and so finds flares.
        return _through(steady, LogFlux.of(steady).unlensed)
    return model, outliers


def _through(steady: Photometry, unlensed: Unlensed) -> tuple[Floats, NDArray[np.bool_]]:
    """A fit's model in units of flux, and its outliers.

    The fit may be of a compressed flux, but a residual is the same number of error bars in both.
    """
    fit, outliers = unlensed.fit, unlensed.outliers
    in_errors = (fit.values - fit.mean()) / np.sqrt(fit.process.noises["errors"].variance)
    return np.where(outliers, np.nan, steady.flux - steady.error * in_errors), outliers


def _flares(model: Floats) -> bool:
    return bool(0 < _WIDE_RANGE * np.nanmin(model) < np.nanmax(model))
