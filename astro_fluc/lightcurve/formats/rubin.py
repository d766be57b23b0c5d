"""Rubin's sources, difference sources and forced sources: in catalogues, alerts and previews."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet, hints_at_time
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.formats.layout import (
    Cut,
    Layout,
    SignalColumn,
    is_forced_list,
    numbered,
)
from astro_fluc.lightcurve.observations import MOMENTS
from astro_fluc.methods.rows import Floats

ID_COLUMNS = ("objectId", "diaObject.diaObjectId", "diaObjectId", "oid")
CERRO_PACHON = (-70.7494, -30.2446)

_PIXEL_ARCSEC = 0.2
# DiaSource has its moments in square arcsec and Source in square pixels. This one would be a
# seeing of 2.6 arcsec in the first and of 0.5 in the second, and no light curve's median is either.
_MOMENT_BETWEEN = 1.2
_MOMENTS = {"psf_moments": ("ixxPSF", "iyyPSF", "ixyPSF"), "moments": ("ixx", "iyy", "ixy")}
_ROTATIONS = (
    "skyRotation",
    "VisitDetector.skyRotation",
    "CcdVisit.skyRotation",
    "Visit.skyRotation",
)
_TIMES = ("midpointMjdTai", "expMidptMJD", "midPointTai")
# The total flux comes first. DP0 and ELAsTiCC have totFlux and psFlux.
_FLUXES = ("scienceFlux", "totFlux", "psfFlux", "psFlux", "psfDiffFlux")
_FORCED = "forcedSourceId|diaForcedSourceId|forcedSourceOnDiaObjectId|psfDiffFlux"
_ON_DIFFERENCES = "scienceFlux|totFlux|psFlux|diaSourceId|diaForcedSourceId|measurement_id"
# Brokers add these to difference sources.
_BROKERS = "isNegative|magpsf"
# Babamul gives every survey ZTF's names, and Rubin's rows this zero point.
_BABAMUL_ZERO_POINT = 8.9
# Where a dipole was fitted, the position is midway between its lobes, and is no centroid.
_CENTROID_CUTS = [
    *(Cut(x, "==", False) for x in ("centroid_flag", "isDipole", "dipoleFitAttempted")),
    Cut("dipoleLength", "<=", 0),
]
# A catalogue's forced rows hold a detection's columns under these names. Their places are unused.
_AS_DETECTIONS = {
    **{"scienceFlux": "psfFlux", "scienceFluxErr": "psfFluxErr"},
    **{"forced_PsfFlux_flag": "psfFlux_flag", "psfFlux_flag": "psfDiffFlux_flag"},
    **{"psfFlux": "psfDiffFlux", "psfFluxErr": "psfDiffFluxErr"},
}
_FLAGS = ("pixelFlags_saturatedCenter", "pixelFlags_edge", "pixelFlags_bad", "invalidPsfFlag")
_OTHER_FLAGS = {"scienceFlux": "forced_PsfFlux_flag", "psfDiffFlux": "diff_PixelFlags_nodataCenter"}


def matches(sheet: Sheet) -> bool:
    own = sheet.has("|".join([*_TIMES, _FORCED, _ON_DIFFERENCES, "psfFlux_flag"]))
    return sheet.has("|".join(_FLUXES)) and (own or sheet.has("visit", "band") or _babamuls(sheet))


def _babamuls(sheet: Sheet) -> bool:
    with suppress(DataError):  # The column may be absent, or hold arrays.
        return bool(np.isclose(sheet.numbers("zp"), _BABAMUL_ZERO_POINT).any())
    return False


def forced_fields(detected: Collection[str], forced: Collection[str]) -> dict[str, str]:
    """Map the fields of a list of detections to those of a forced list; empty unless Rubin's."""
    if not any(name in detected and name in forced for name in _FLUXES):
        return {}
    fields = {name: name for name in forced if not name.startswith("coord_")}
    fields |= {own: x for own in _TIMES if own in detected for x in _TIMES if x in forced}
    if "psfDiffFlux" in forced:
        return {x: y for x, y in fields.items() if "psfDiffFlux" not in x} | _AS_DETECTIONS
    return fields


def layout(sheet: Sheet) -> Layout:
    if not any(map(hints_at_time, sheet.names)):
        raise DataError(
            "is a Rubin table without times; join it to Visit on `visit`, and take only "
            "expMidptMJD from there"
        )
    from_alerce = sheet.has("oid|measurement_id")
    on_differences = sheet.has(f"{_ON_DIFFERENCES}|{_BROKERS}") and not sheet.has("psfDiffFlux")
    differences = ("psfDiffFlux", "psFlux", "psfFlux" if on_differences else "")
    # A forced position follows the object's mean as that improves, so it need not repeat.
    forced = _forced_rows(sheet)
    is_forced = bool(forced.all())
    centroid = "difference" if on_differences or sheet.has("diaObjectId") else None
    centroid = "fixed" if is_forced else centroid or ("total" if sheet.has("sourceId") else None)
    seeing = columns.resembling(sheet.names, "seeing")
    return Layout(
        _with_moments(sheet, is_forced).adding(is_forced=forced),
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
        centroid=centroid,
        centroid_cuts=[] if is_forced else [*_CENTROID_CUTS, *_unset("is_forced")],
        centroid_unit=u.deg,
        site=CERRO_PACHON,
        seeing=next(iter(seeing), None),
    )


def _forced_rows(sheet: Sheet) -> NDArray[np.bool_]:
    """Return which rows are forced photometry, in a table that may hold detections too."""
    if sheet.has("is_forced"):
        return sheet.numbers("is_forced", booleans=True) == 1
    if sheet.has(_FORCED, "diaSourceId") and not sheet.has("psfDiffFlux"):
        return ~(sheet.numbers("diaSourceId") > 0)
    is_alerces = sheet.has("measurement_id") and not sheet.has("raErr|snr|reliability")
    return np.full(sheet.length, sheet.has(_FORCED) or is_forced_list(sheet) or is_alerces)


def _with_moments(sheet: Sheet, is_forced: bool) -> Sheet:
    """Add the moments on the sky. Those beside forced fluxes are the object's, not the visit's."""
    unknown = rotation = np.full(sheet.length, np.nan)
    added: dict[str, Floats] = {}
    scale = None
    if name := sheet.find(*_ROTATIONS):
        rotation = sheet.without(name) * columns.scale_to(u.rad, sheet, name, u.deg)
    for role, names in _MOMENTS.items():
        if sheet.has(*names[:2]) and not (is_forced and role == "moments"):
            xx, yy, xy = (sheet.without(x) if sheet.has(x) else unknown for x in names)
            # The stated units cannot be trusted, so the PSF's size tells them.
            in_pixels = np.sum(xx + yy > 2 * _MOMENT_BETWEEN) > np.sum(xx + yy > 0) / 2
            scale = scale or (_PIXEL_ARCSEC**2 if in_pixels else 1.0)
            added |= dict(zip(MOMENTS[role], scale * _turned(xx, yy, xy, rotation), strict=True))
    return sheet.adding(**added) if added else sheet


def _turned(xx: Floats, yy: Floats, xy: Floats, rotation: Floats) -> Floats:
    """Return (ee, nn, en), if y has the position angle ``rotation`` and x a right angle less."""
    cos, sin = np.cos(2 * rotation), np.sin(2 * rotation)
    size, stretch = (xx + yy) / 2, (xx - yy) / 2
    size[np.hypot(stretch, np.nan_to_num(xy)) >= size] = np.nan  # The size alone would hide this.
    eastward = np.nan_to_num(stretch * cos - xy * sin)
    return np.array([size + eastward, size - eastward, -stretch * sin - xy * cos])


def _unset(*flags: str | None) -> list[Cut]:
    return [Cut(flag, "==", False) for flag in flags if flag]
