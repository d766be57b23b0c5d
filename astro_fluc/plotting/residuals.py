"""The panels that set a fitted lens beside its centroids, and show what it leaves unexplained."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.gaussian.covariance import Covariance
from astro_fluc.methods.posterior.summary import Summary
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.model import Scene
from astro_fluc.methods.scene.series import Measurements
from astro_fluc.plotting.motion import ALONG_AXIS, MAS_PER_ARCSEC, draw_centroids
from astro_fluc.plotting.scales import TimeScale
from astro_fluc.plotting.style import HIGHLIGHT, add_legend, broken_at_gaps

_LEAST_REACH = 4.0  # The residuals' axis reaches at least so many errors, so good ones look small.
# Errors that rows share for fewer days than this are drawn as scatter. If they were fitted and
# removed, the points would fall on the line of any lens.
_BRIEF = 30.0
_ECHO_COLOUR = "#332288"


class _Explained(NamedTuple):
    """For each row: the lens's part, that without microlensing, what is left, and the error."""

    lens: Floats
    echo: Floats
    residual: Floats
    error: Floats


def directions(found: Summary) -> dict[str, Floats]:
    """A label and a unit vector (east, north) for each panel. A double moves along one line."""
    angles = found.overall["position_angle"][:, 0]
    if len(angles) > 1:
        return {"Centroid\neast (mas)": direction(90), "Centroid\nnorth (mas)": direction(0)}
    return {ALONG_AXIS: direction(angles[0])}


def draw_centroid_and_residuals(
    panels: Sequence[Axes],
    best: Scene,
    measurements: Measurements,
    found: Summary,
    prepared: Prepared,
) -> None:
    """A panel for each of the `directions`, and a last one for the residuals."""
    *centroids, below = panels
    assert measurements.light is not None
    rows, sky_axes = measurements.series.rows, measurements.light.axes
    explained, dates, channel = _explain(best, measurements), TimeScale(prepared), rows["channel"]
    # Channel 0 is the flux, and each axis on the sky has a later one. Every position has a row on
    # each axis, so these arrays have the shape (axes, positions).
    lens, echo, residual, error = (
        np.array([each[channel == 1 + axis] for axis in range(len(sky_axes))]) for each in explained
    )
    time, delay = rows.time[channel == 1], np.abs(found.overall["delay"][:, 0]).min()
    for panel, (label, vector) in zip(centroids, directions(found).items(), strict=True):
        cosines = sky_axes @ vector
        prediction, delayed = (cosines @ x - np.mean(cosines @ x) for x in (lens, echo))
        motion = {"time": time, "offset": prediction + cosines @ residual, "prediction": prediction}
        motion["error"] = np.sqrt(cosines**2 @ error**2)
        # Microlensing can make up for a wrong delay, so the delay's own part is shown too.
        line = broken_at_gaps(dates(time), MAS_PER_ARCSEC * delayed)
        panel.plot(*line, "--", color=_ECHO_COLOUR, linewidth=0.8, label="delay alone")
        draw_centroids(panel, motion, delay, prepared, "grey", "fitted lens")
        panel.set_ylabel(label)

    style: dict[str, Any] = {"markersize": 2.5, "mew": 0, "alpha": 0.6, "rasterized": True}
    sigmas = explained.residual / explained.error
    for name, own, colour in (
        ("flux", channel == 0, "black"),
        ("centroid", (channel == 1) | (channel == 2), HIGHLIGHT),
        ("moments", channel > 2, _ECHO_COLOUR),
    )[: 2 + (channel.max() > 2)]:
        below.plot(dates(rows.time[own]), sigmas[own], "o", color=colour, label=name, **style)
    below.axhline(0, color="grey", linewidth=0.7)
    reach = max(_LEAST_REACH, 1.1 * np.abs(sigmas).max())
    below.set(ylim=(-reach, reach), ylabel="Residual\nover error")
    dates.label(below)
    add_legend(below)


def _explain(best: Scene, measurements: Measurements) -> _Explained:
    """Split the rows by the quoted lens, once its source, microlensing and offsets are fitted."""
    blend = best.blend(measurements)
    series = blend.series
    variation = blend.conditional(np.empty(0), np.random.default_rng(0))[0]
    echo, microlensing = (series.response(blend.images, blend.gain).T * variation).sum(axis=1)
    lens = echo + microlensing
    rest = Covariance(series.terms, blend.amplitudes, blend.noise, blend.values - lens)
    # With alpha = C⁻¹ y, a part of a Gaussian process with the covariance K has the mean K alpha.
    brief = blend.amplitudes * (measurements.rates > 1 / _BRIEF)
    residual = rest.noise * rest.alpha + rest.products @ brief
    return _Explained(lens, echo, residual, np.sqrt(blend.noise + series.terms.loadings**2 @ brief))
