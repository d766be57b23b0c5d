"""The figure of how flux and position follow the seeing."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from astro_fluc.exceptions import DataError, PositionError
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.blend.images import position_angle
from astro_fluc.methods.delays import MIN_EPOCHS
from astro_fluc.methods.flux.nuisance import MOST_GROUPS, indicators
from astro_fluc.methods.flux.seeing import SLOPES, departures, polynomials, total_flux
from astro_fluc.methods.rows import Floats, Photometry, Rows
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.weights import Placed
from astro_fluc.plotting.lightcurve import fitted_flux, label_band
from astro_fluc.plotting.motion import MAS_PER_ARCSEC
from astro_fluc.plotting.style import add_legend, add_title, band_colours, new_figure

_TICKS = (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)  # The seeing seldom spans a decade, so each needs many.
_LINE_POINTS = 50
_TREND = (0.01, 0.99)  # The quantiles of the seeing that a line spans; a lone row would bend it.


class _Panel(NamedTuple):
    """The ``rows`` hold what was measured, and ``response`` the fitted part of each."""

    rows: Rows
    response: Floats
    label: str


def plot_seeing(prepared: Prepared, axes: Any = None) -> Any:
    """Draw the flux, and the position if there is one, on a new figure or on one or two axes."""
    given = [] if axes is None else list(np.ravel(axes))
    if axes is not None and not (len(given) in (1, 2) and all(isinstance(x, Axes) for x in given)):
        raise TypeError("axes must be one matplotlib Axes, or two for flux and position")
    if departures(prepared.photometry, "seeing") is None:
        raise DataError(
            f"the light curve has no seeing that varies over {MIN_EPOCHS} rows or more; give each "
            "epoch's FWHM in a column named seeing, and leave use_seeing on"
        )
    try:
        kinds = Kinds(prepared.photometry, positions=True)
    except PositionError:
        kinds = Kinds(prepared.photometry, positions=False)
    panels = [_flux(prepared, kinds.corrected.photometry)]
    if kinds.look.motion:
        panels.append(_position(kinds.look.light.placed))
    if axes is None:
        figure = new_figure(len(panels), window=True)
        given = list(axes := figure.subplots(len(panels), squeeze=False)[:, 0])
        figure.align_ylabels()
    for each, panel in zip(given, panels, strict=False):
        _draw(each, panel, prepared)
    for each in given[len(panels) :]:
        each.text(0.5, 0.5, "No positions with a seeing", ha="center", transform=each.transAxes)
    add_title(given[0], prepared.name)
    add_legend(given[0])
    return axes


def _flux(prepared: Prepared, steady: Photometry) -> _Panel:
    """The flux against its smooth curve. An outlier has no such curve, and is left out."""
    measured, fitted = prepared.photometry, fitted_flux(steady)
    assert fitted is not None  # The scene needs as many epochs.
    smooth, zero = fitted[0], measured.covariates.get("zero", 0.0)
    level, label = 1.0, "Flux over its\nsmooth curve"
    if measured.astrometry and measured.astrometry.kind == "difference":
        size = _far_from_zero(smooth - zero)
    elif total_flux(measured.flux - zero, measured.band) is not None:
        size = np.where(smooth > zero, smooth - zero, np.nan)
    else:  # The flux has lost its zero, so a ratio would mean nothing.
        level, label = 0.0, "Flux less its smooth\ncurve, over its rms"
        size = np.full(len(smooth), np.std(steady.flux))
    rows = replace(measured, value=level + (measured.flux - smooth) / size)
    return _Panel(rows, level + (measured.flux - steady.flux) / size, label)


def _position(placed: Placed) -> _Panel:
    """The position along the direction in which it responds most, net of refraction and offsets."""
    rows = placed.rows.take(placed.known[:, 0])
    value, departure = placed.measured.centroid[placed.known[:, 0]], rows["departure"]
    steady = np.column_stack([indicators(rows.group, MOST_GROUPS), rows["refraction"]])
    powers = polynomials(departure, len(SLOPES))
    fitted = np.linalg.lstsq(np.hstack([powers, steady]), value, rcond=None)[0]
    value, response = value - steady @ fitted[len(SLOPES) :], powers @ fitted[: len(SLOPES)]
    axis = np.linalg.eigh(response.T @ response)[1][:, -1]
    if departure @ response @ axis < 0:
        axis = -axis
    value, response = (MAS_PER_ARCSEC * each @ axis for each in (value, response))
    label = f"Position towards\n{position_angle(axis):.0f}° (mas)"
    return _Panel(replace(rows, value=value), response, label)


def _far_from_zero(difference: Floats) -> Floats:
    """The differences, with NaN for the smaller half, which as divisors would magnify the noise."""
    size = np.abs(difference)
    return np.where(size > np.nanmedian(size), difference, np.nan)


def _draw(axes: Axes, panel: _Panel, prepared: Prepared) -> None:
    rows, seeing = panel.rows, panel.rows["seeing"]
    for band, colour in enumerate(band_colours(prepared.band_names)):
        own = (rows.band == band) & np.isfinite(seeing + rows.value)
        if not own.any():
            continue
        axes.scatter(seeing[own], rows.value[own], 5, colour, alpha=0.4, lw=0, rasterized=True)
        label_band(axes, prepared.band_names[band], colour)
        low, high = np.quantile(seeing[own], _TREND)
        own &= (low <= seeing) & (seeing <= high)
        # A row's response also follows its depth and the source, so the line is their mean trend.
        if len(np.unique(seeing[own])) > len(SLOPES):
            trend = np.polynomial.Polynomial.fit(
                np.log(seeing[own]), panel.response[own], len(SLOPES)
            )
            logarithm, line = trend.linspace(_LINE_POINTS)
            axes.plot(np.exp(logarithm), line, color=colour, linewidth=1.2)
    axes.plot([], [], color="grey", linewidth=1.2, label="fitted response")
    axes.set(xlabel="Seeing, FWHM (arcsec)", ylabel=panel.label, xscale="log")
    axes.xaxis.set(major_locator=LogLocator(subs=_TICKS), major_formatter="{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
