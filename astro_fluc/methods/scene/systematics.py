"""What an ordinary quasar's rows may do, as columns whose coefficients are unit normals.

Each function gives a mean to subtract too. The sizes are from ZTF's real quasars and Rubin's
alerts.
"""

import numpy as np

from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.flux.seeing import Corrected, band_medians
from astro_fluc.methods.rows import Floats, Rows
from astro_fluc.methods.scene.weights import Placed

PSF_ERROR = 0.03  # The PSF's stated moments may be off by this share of its size, in every row.
# An instrument may shift a position by this many arcsec, and refraction by this many at 45° from
# the zenith, which is twice the rms for ZTF's quasars.
_OFFSET, _REFRACTION = 0.3, 0.03
# An unknown seeing changes the flux, and with it the centroid by this many arcsec for 100%.
_HIDDEN_SEEING = 1.0
# The rms slopes of ln(flux), and of the position in arcsec, against ln(seeing); and the mean slope
# of the position northwards, whose cause is not known.
_ZTF_SLOPES, _OTHER_SLOPES = (0.015, 0.05, 0.05), (0.025, 0.015, 0.0)
NIGHTLY_FLUX = 0.005  # A night's fluxes share an error of this part of the whole.
# An ordinary quasar's difference is narrower than the PSF. Its size times its flux falls short by
# the first of these, in arcsec² times the whole flux. The second is the scatter, and twice it by
# band.
_NARROWER, _UNSUBTRACTED = 0.0025, 0.001
_BY_BAND = 0.5  # Each band may differ from the others by this share of such a size.


def of_flux(placed: Placed, corrected: Corrected) -> tuple[Floats, Floats]:
    """In the flux's unit. A faint flux is biased in poor seeing, and less as it brightens."""
    assert corrected.regression is not None
    rows, fitted = placed.rows, dict(corrected.regression.shapes.columns)
    whole, varying = (rows[name] * rows["departure"] for name in ("whole", "varying"))
    # Forced photometry may add a fixed template to a difference, and that light cannot respond. So
    # only for a fit of all the light is the scene left to explain the response.
    astrometry = corrected.photometry.astrometry
    if placed.has_scale and (not astrometry or astrometry.kind == "total"):
        del fitted["all"], fitted["varying"]
    slopes = _slopes(placed)[0] * np.column_stack([whole + varying, whole * rows["departure"]])
    columns = [
        *(corrected.scale * each for each in fitted.values()),
        nuisance.with_contrasts(slopes, rows.band, _BY_BAND),
        corrected.bias * np.column_stack([whole, 2 * varying]),
    ]
    return corrected.bias * (whole - varying), np.hstack(columns)


def of_centroid(placed: Placed, own: Rows, axis: Floats, shifts: bool) -> tuple[Floats, Floats]:
    """For the sum along this ``axis``. If ``shifts``, the whole scene may shift along it too."""
    rows, index, (_, slope, north) = placed.rows, own["row"], _slopes(placed)
    # In a difference too, errors of position scale with all of the light.
    light = (rows["whole"] + rows["varying"] * (not placed.is_difference))[index, None]
    departure, bands = (
        rows["departure"][index, None],
        nuisance.indicators(own.band, nuisance.MOST_BANDS),
    )
    refraction = rows["refraction"][index] @ axis
    if placed.is_difference:  # A template has its own, which moves a band's differences alike.
        refraction = refraction - band_medians(refraction, own.band)
    columns = [
        _OFFSET * nuisance.with_contrasts(light, own.group)[:, 1:],
        _REFRACTION * light * refraction[:, None] * bands,
        nuisance.with_contrasts(slope * light * departure, own.band, _BY_BAND),
        slope * light * departure**2,
        _HIDDEN_SEEING * rows["flux_noise"][index, None],
        false_slope(placed) * rows["varying"][index, None],
        _OFFSET * rows["seen"][index, None] * shifts,
    ]
    return north * axis[1] * (light * departure)[:, 0], np.hstack(columns)


def of_moments(placed: Placed, own: Rows, is_size: bool) -> tuple[Floats, Floats]:
    """The PSF may be wrong by a share of each row's size, and by the same amount in all."""
    rows, size = placed.rows.take(own["row"]), placed.expected.psf[own["row"], 0]
    errors = PSF_ERROR * rows["seen"][:, None] * np.column_stack([size, 0 * size + size.mean()])
    columns = [
        nuisance.with_contrasts(errors, own.band, _BY_BAND),
        _HIDDEN_SEEING * size.mean() * rows["flux_noise"][:, None],
        false_slope(placed) * rows["varying"][:, None],
    ]
    if not placed.is_difference:
        return np.zeros(len(own)), np.hstack(columns)
    signed = rows["whole"] * np.sign(rows["seen"])
    traces = np.column_stack([signed, rows["whole"] / 2])
    columns.append(_UNSUBTRACTED * nuisance.with_contrasts(traces, own.band, 2.0))
    return -_NARROWER * signed * is_size, np.hstack(columns)


def false_slope(placed: Placed) -> float:
    """The rms slope of a sum against the flux, in arcsec or its square, that nightly errors give.

    A night's error in the flux and in the sum have one cause. That matters if the source varies
    little.
    """
    variation = np.var(placed.rows["varying"] / placed.rows["whole"])
    return float(_HIDDEN_SEEING * NIGHTLY_FLUX**2 / (NIGHTLY_FLUX**2 + variation))


def _slopes(placed: Placed) -> tuple[float, float, float]:
    return _ZTF_SLOPES if placed.is_ztf else _OTHER_SLOPES
