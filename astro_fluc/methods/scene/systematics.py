"""What an ordinary quasar's rows may do, as columns whose coefficients are unit normals.

Each function gives a mean to subtract too. The sizes are from ZTF's real quasars and Rubin's
alerts.
"""

import numpy as np

from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.flux.seeing import Corrected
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
    columns = [
        _OFFSET * nuisance.with_contrasts(light, own.group)[:, 1:],
        _REFRACTION * light * (rows["refraction"][index] @ axis)[:, None] * bands,
        nuisance.with_contrasts(slope * light * departure, own.band, _BY_BAND),
        slope * light * departure**2,
        _HIDDEN_SEEING * rows["flux_noise"][index, None],
        _OFFSET * rows["seen"][index, None] * shifts,
        _REFRACTION * light * placed.is_difference,  # A template has its own refraction.
    ]
    return north * axis[1] * (light * departure)[:, 0], np.hstack(columns)


def of_moments(placed: Placed, own: Rows) -> tuple[Floats, Floats]:
    """The PSF may be wrong by a share of each row's size, and by the same amount in all."""
    index = own["row"]
    size, seen = placed.expected.psf[index, 0], placed.rows["seen"][index, None]
    columns = PSF_ERROR * seen * np.column_stack([size, np.full(len(size), size.mean())])
    return np.zeros(len(own)), nuisance.with_contrasts(columns, own.band, _BY_BAND)


def _slopes(placed: Placed) -> tuple[float, float, float]:
    astrometry = placed.rows.astrometry
    return _ZTF_SLOPES if astrometry and astrometry.survey == "ztf" else _OTHER_SLOPES
