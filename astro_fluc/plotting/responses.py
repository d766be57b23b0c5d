"""Each row's flux, centroid and moments, beside what a lens and one varying point would give."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.blend.response import CENTROID, FLUX, MOMENTS
from astro_fluc.methods.flux.nuisance import MOST_GROUPS, indicators
from astro_fluc.methods.rows import SIGMA_PER_MEDIAN, Floats, average, median
from astro_fluc.methods.scene import systematics
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.weights import total_sums
from astro_fluc.plotting.motion import ALONG_AXIS, MAS_PER_ARCSEC

_MOST_BINS, _FEWEST_ROWS = 8, 8  # A mean has at least so many rows.
_OUTLIER = 4.0  # In a mean, a row counts as at most this many deviations from the lens.
_POWERS = np.arange(1, 4)  # A response is about a cubic in the seeing or in the flux.


class Binned(NamedTuple):
    """Means over rows that lie near each ``x``. ``values`` is as for `Response`."""

    x: Floats
    values: Floats
    error: Floats


class Response(NamedTuple):
    """``values`` has a column for the data, one for the lens, and one for one varying point.

    ``error`` is right only up to a factor. A quantity that ``has_level`` keeps its mean.
    """

    label: str
    values: Floats
    error: Floats
    has_level: bool = False

    def against(self, x: Floats, others: Floats) -> tuple[Floats, Floats, Binned]:
        """Each row's ``x`` and value, and the means, net of what follows the ``others``.

        The data and both predictions go through the same regression, so they can be compared.
        """
        known = np.isfinite(x + self.values.sum(axis=1) + self.error)
        x, values, error, others = (each[known] for each in (x, *self[1:3], others))
        error = np.maximum(error, median(error) / 2)  # No few rows may have all the weight.
        misfit = (values[:, 0] - values[:, 1]) / error
        centre = median(misfit)
        reach = _OUTLIER * SIGMA_PER_MEDIAN * median(np.abs(misfit - centre))
        values[:, 0] = values[:, 1] + error * misfit.clip(centre - reach, centre + reach)

        others = others - np.average(others, 0, error**-2)
        design = np.column_stack([others, _powers(x), np.ones(len(x))]) / error[:, None]
        fitted = np.linalg.lstsq(design, values / error[:, None], rcond=None)[0]
        scatter = np.std(values[:, 0] / error - design @ fitted[:, 0])
        values -= others @ fitted[: others.shape[1]]
        values -= 0.0 if self.has_level else np.average(values, 0, error**-2)

        bins = x.argsort().argsort() * np.clip(len(x) // _FEWEST_ROWS, 1, _MOST_BINS) // len(x)
        means, spread = average(bins, values, error)
        return x, values[:, 0], Binned(average(bins, x, error)[0], means, scatter * spread)


def responses(kinds: Kinds, one_point: str, angle: float) -> dict[str, Response]:
    """What the rows have, against the mimic ``one_point``, and along the position ``angle``.

    These are the sums that the fit compares. Each is added to the place where its weight was put,
    which gives the catalogue's value to first order.
    """
    light, scenes = kinds.candidate.light, kinds.candidate.scenes
    placed, axis, rows = light.placed, direction(angle), light.placed.rows
    lens, other = (
        light.sums_of(scenes[x].points, scenes[x].steady[0]) for x in ("lens", one_point)
    )
    expected = placed.expected
    *predicted, settled = (
        total_sums(rows, each) for each in (lens(expected), other(expected), lens(placed.measured))
    )
    sums = np.stack([predicted[0] - settled, *predicted], axis=1)
    fluxes = np.column_stack([each[:, FLUX] for each in (predicted[0], *predicted)])
    sums /= fluxes[..., None]
    smooth, found = _nonzero(rows["usual"] + rows["varying"]), {}
    error, width = rows.error / np.abs(smooth), np.sqrt(expected.psf[:, 0])
    if kinds.corrected.regression:
        # A scene's usual light has a flux of one, so the part that varies is divided out.
        fluxes /= 1.0 if placed.is_difference else (smooth / rows["whole"])[:, None]
        flux = rows["seen"] + rows["flux_noise"] * (not placed.is_difference)
        fluxes[:, 0] = (flux - systematics.of_flux(placed, kinds.corrected)[0]) / smooth
        found["flux"] = Response("PSF flux (%)", 100 * fluxes, error)

    places, own = (expected.centroid[:, None] + sums[..., CENTROID]) @ axis, light.channels[0].rows
    shift = systematics.of_centroid(placed, own, axis, False)[0]
    places[own["row"], 0] -= shift / (rows["whole"] + rows["varying"])[own["row"]]
    errors = np.where(placed.known.T, error * width ** np.array([[1], [2], [2]]), np.nan)
    found["centroid"] = Response(ALONG_AXIS, MAS_PER_ARCSEC * places, errors[0])
    if placed.known[:, 1].any():
        excess = (expected.moments - expected.psf)[:, None] + sums[..., MOMENTS]
        if placed.known[:, 2].any():
            label, along, error = "Moment on the axis", [*axis**2, 2 * axis.prod()], errors[2]
        else:  # The rows state only their size.
            label, along, error = "Mean moment", [0.5, 0.5, 0.0], errors[1]
        found["moments"] = Response(f"{label},\nless PSF's (arcsec²)", excess @ along, error, True)
    return found


def conditions(kinds: Kinds) -> dict[str, tuple[Floats, Floats]]:
    """The seeing if it is known, and the flux; each with all else that a row's values follow."""
    placed = kinds.candidate.light.placed
    rows, change = placed.rows, 100 * placed.rows["varying"] / placed.rows["whole"]
    steady = np.column_stack([indicators(rows.group, MOST_GROUPS), rows["refraction"]])
    found = {"flux": (change, np.hstack([steady, _powers(rows["departure"])]))}
    if kinds.corrected.regression:
        found = {"seeing": (rows["seeing"], np.hstack([steady, _powers(change)]))} | found
    return found


def _powers(values: Floats) -> Floats:
    return ((values - values.mean()) / (values.std() or 1.0))[:, None] ** _POWERS


def _nonzero(values: Floats) -> Floats:
    return np.where(values == 0, np.nan, values)
