"""Rubin's sources, difference sources and forced sources: in catalogues, alerts and previews."""

import numpy as np
from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet, hints_at_time
from astro_fluc.lightcurve.formats.layout import (
    Cut,
    Layout,
    SignalColumn,
    is_forced_list,
    numbered,
    with_width,
)

ID_COLUMNS = ("objectId", "diaObject.diaObjectId", "diaObjectId", "oid")
CERRO_PACHON = (-70.7494, -30.2446)

_PIXEL_ARCSEC = 0.2
_FWHM_PER_SIGMA = 2.3548
# DiaSource has its moments in square arcsec and Source in square pixels. This one would be a
# seeing of 2.6 arcsec in the first and of 0.5 in the second, and no light curve's median is either.
_MOMENT_BETWEEN = 1.2
_TIMES = ("midpointMjdTai", "expMidptMJD", "midPointTai")
# The total flux comes first. DP0 and ELAsTiCC have totFlux and psFlux.
_FLUXES = ("scienceFlux", "totFlux", "psfFlux", "psFlux", "psfDiffFlux")
_FORCED = "forcedSourceId|diaForcedSourceId|forcedSourceOnDiaObjectId|psfDiffFlux"
_ON_DIFFERENCES = "scienceFlux|totFlux|psFlux|diaSourceId|diaForcedSourceId|measurement_id"
_FLAGS = ("pixelFlags_saturatedCenter", "pixelFlags_edge", "pixelFlags_bad", "invalidPsfFlag")
_OTHER_FLAGS = {"scienceFlux": "forced_PsfFlux_flag", "psfDiffFlux": "diff_PixelFlags_nodataCenter"}


def matches(sheet: Sheet) -> bool:
    own = sheet.has("|".join([*_TIMES, _FORCED, _ON_DIFFERENCES, "psfFlux_flag"]))
    return sheet.has("|".join(_FLUXES)) and (own or sheet.has("visit", "band"))


def layout(sheet: Sheet) -> Layout:
    if not any(map(hints_at_time, sheet.names)):
        raise DataError(
            "is a Rubin table without times; join it to Visit on `visit`, and take only "
            "expMidptMJD from there"
        )
    from_alerce = sheet.has("oid|measurement_id")
    on_differences = sheet.has(_ON_DIFFERENCES) and not sheet.has("psfDiffFlux")
    differences = ("psfDiffFlux", "psFlux", "psfFlux" if on_differences else "")
    # A forced position follows the object's mean as that improves, so it need not repeat.
    is_forced = sheet.has(_FORCED) or is_forced_list(sheet)
    is_forced |= sheet.has("measurement_id") and not sheet.has("raErr|snr|reliability")
    moves_with_difference = on_differences or sheet.has("diaObjectId")
    return Layout(
        _with_seeing(sheet),
        time=_TIMES,
        time_scale="tai",
        signals=[
            SignalColumn(
                name, (), name in differences, _unset(f"{name}_flag", _OTHER_FLAGS.get(name))
            )
            for name in _FLUXES
        ],
        unit=u.nJy,
        missing=[0] if from_alerce else [],
        cuts=[*_unset(*_FLAGS), Cut("timeWithdrawnMjdTai", "<=", 0)],
        band_names=numbered("grizyu") if from_alerce else {},
        instrument=() if from_alerce else None,
        centroid="fixed" if is_forced else "difference" if moves_with_difference else None,
        centroid_cuts=_unset("centroid_flag"),
        centroid_unit=u.deg,
        site=CERRO_PACHON,
        seeing=sheet.find("CcdVisit.seeing", "VisitDetector.seeing") or "width",
    )


def _with_seeing(sheet: Sheet) -> Sheet:
    """Add ``width``: the FWHM in arcsec of a Gaussian with the PSF's second moments."""
    if not sheet.has("ixxPSF", "iyyPSF"):
        return sheet
    moment = with_width(sheet, "ixxPSF", "iyyPSF").numbers("width")
    in_pixels = np.sum(moment > _MOMENT_BETWEEN) > np.sum(moment < _MOMENT_BETWEEN)
    return sheet.adding(
        width=_FWHM_PER_SIGMA * np.sqrt(moment) * (_PIXEL_ARCSEC if in_pixels else 1)
    )


def _unset(*flags: str | None) -> list[Cut]:
    return [Cut(flag, "==", False) for flag in flags if flag]
