"""ZTF: light curves from IRSA and the bulk files, alerts, forced photometry, and Zubercal."""

import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve.brightness import microjansky
from astro_fluc.lightcurve.columns import ZTF_BANDS
from astro_fluc.lightcurve.formats import rubin
from astro_fluc.lightcurve.formats.generic import read_status
from astro_fluc.lightcurve.formats.layout import Cut, Layout, SignalColumn, is_forced_list, numbered

PALOMAR = (-116.8650, 33.3563)
BANDS = ZTF_BANDS | numbered("gri") | {band: band for band in "gri"}
IRSA_COLUMNS = ("mag", "magerr", "catflags|filtercode|hmjd", "catflags|filtercode|filterid")

# An alert's fwhm is the candidate's own width, and not the seeing.
_CAMERA: dict[str, Any] = {
    "band_names": BANDS,
    "site": PALOMAR,
    "seeing": "sciinpseeing",
    "pixel_scale": 1.012,
}
# A reference source that is further than this from the position may be another object.
_SAME_SOURCE_ARCSEC = 2.0
_FORCED = {"forcediffimflux": "forcediffimfluxunc", "forcediffimfluxap": "forcediffimfluxuncap"}
# These say nothing against the flux: no reference source (57, 58), or an early start date (62).
_HARMLESS_STATUS = {"0", "57", "58", "62"}
_FORCED_CUTS = [
    *(Cut("infobitssci", "==", 0), Cut("scisigpix", "<=", 25)),
    *(Cut("sciinpseeing", "<=", 4), Cut("bad_procstatus", "==", False)),
]
# An rfid is its field, four digits with its band, and two for its quadrant.
_RFID_PER_FIELD = 1_000_000
_ZUBERCAL_ERROR = u.Unit(1e-4 * u.mag)
# The "ext" error leaves out the reference's, which is the same at every epoch.
_TOTAL_ERRORS = ("sigmapsf_corr_ext", "e_mag_corr_ext", "sigmapsf_corr", "e_mag_corr", "dc_sigmag")
_TOTALS = [
    SignalColumn(name, _TOTAL_ERRORS, cuts=[Cut("corrected", "==", True)])
    for name in ("magpsf_corr", "mag_corr", "magpsf_corrected", "mag_corrected", "dc_mag")
]
_DIFFERENCES = [SignalColumn(name, ("sigmapsf", "e_mag"), True) for name in ("magpsf", "mag")]


def irsa(sheet: Sheet) -> Layout:
    # The bulk files, which have hmjd, call it objectid. In other files that is the user's name.
    oid = sheet.find("objectid", "oid") if sheet.has("hmjd") else sheet.find("oid")
    return Layout(
        sheet,
        signals=[SignalColumn("mag", "magerr")],
        signal_kind="mag",
        cuts=[Cut("catflags", "==", 0)],
        instrument=oid,
        alias=oid,
        centroid="total",
        **_CAMERA,
    )


def are_alerts(sheet: Sheet) -> bool:
    """Whether a table has an alert's names, which some brokers add to Rubin's rows too."""
    is_named = sheet.has("isdiffpos|magpsf_corr|sigmapsf|e_mag_corr_ext")
    return is_named and (sheet.has("fid|pid|rfid") or not rubin.matches(sheet))


def alerts(sheet: Sheet) -> Layout:
    """Describe ZTF's alerts, from ALeRCE in its older and newer layouts or from another broker."""
    sign, limits = read_status(sheet)
    is_forced = _forced_rows(sheet)
    return Layout(
        _with_status(sheet).adding(is_forced=is_forced, field=_fields(sheet)),
        signals=_TOTALS + _DIFFERENCES,
        signal_kind="mag",
        sign=sheet.find("isdiffpos") or sign,
        missing=(0, 100, -99999),
        cuts=[Cut("dubious", "==", False), *limits, *_FORCED_CUTS],
        instrument="field",
        alias=sheet.find("oid"),
        centroid="fixed" if is_forced.all() else "difference",
        centroid_cuts=[] if is_forced.all() else [Cut("is_forced", "==", False)],
        **_CAMERA,
    )


def _forced_rows(sheet: Sheet) -> NDArray[np.bool_]:
    """Return which rows are forced photometry, to which ALeRCE gives their alert's position."""

    def filled(*names: str) -> NDArray[np.bool_]:
        labels = sheet.labels(sheet.find(*names))
        return np.zeros(sheet.length, bool) if labels is None else labels != ""

    if name := sheet.find("forced", "is_forced"):
        return sheet.numbers(name, booleans=True) == 1
    # Early forced rows have no status, but nor do they have a detection's identifier.
    is_early = sheet.has("procstatus|scisigpix") & ~filled("candid")
    return is_forced_list(sheet) | filled("procstatus") | is_early


def _fields(sheet: Sheet) -> list[str]:
    """Return each row's field. A row that a later alert carried has that alert's field, or none.

    The image's pid gives the true quadrant, so such a row gets the usual field of that quadrant.
    """
    rfid, field, pid = (
        sheet.without(x, 0, -999) if sheet.has(x) else np.full(sheet.length, np.nan)
        for x in ("rfid", "field", "pid")
    )
    quadrant = pid // 100 % 100
    field = np.where(
        np.isnan(rfid), field, np.where(rfid < _RFID_PER_FIELD, rfid, rfid // _RFID_PER_FIELD)
    )
    is_own = np.isfinite(field) & ~(np.abs(rfid % 100 - quadrant) > 0)
    name = sheet.find("oid", "objectId")
    objects = sheet.cells(name) if name else [""] * sheet.length
    keys = list(zip(objects, np.nan_to_num(quadrant), strict=True))
    # The fields are counted for each object, and for each object and quadrant.
    seen: dict[Any, Counter[float]] = defaultdict(Counter)
    for row in np.flatnonzero(np.isfinite(field)):
        seen[keys[row][0]][field[row]] += 1
        seen[keys[row]].update([field[row]] * int(is_own[row]))
    for row in np.flatnonzero(~is_own):
        if usual := seen[keys[row]] or (np.isnan(field[row]) and seen[keys[row][0]]):
            field[row] = usual.most_common(1)[0][0]
    return [f"{each:.0f}" for each in field]


def _with_status(sheet: Sheet) -> Sheet:
    """Add ``bad_procstatus``, which is true where any of a row's codes is not harmless."""
    if not sheet.has("procstatus"):
        return sheet
    codes = (re.findall(r"\d+", cell.removesuffix(".0")) for cell in sheet.cells("procstatus"))
    is_bad = [not _HARMLESS_STATUS.issuperset(each) for each in codes]
    return sheet.adding(bad_procstatus=np.array(is_bad))


def zubercal(sheet: Sheet) -> Layout:
    error = sheet.numbers("magerr")
    # Zubercal's errors are whole numbers of its own unit, unless the user has converted them.
    if not (error % 1 > 0).any():
        sheet = sheet.adding(**{sheet.require("magerr"): error << _ZUBERCAL_ERROR})
    alias = sheet.find("oid")
    return Layout(sheet, time_scale="tdb", signal_kind="mag", alias=alias, **_CAMERA)


def forced(sheet: Sheet) -> Layout:
    """Difference fluxes in DN, with a zero point for each epoch, become total fluxes in µJy."""
    per_count = microjansky(sheet.without(sheet.require("zpdiff", "magzpsci"), 0))
    reference = np.full(sheet.length, np.nan)
    if name := sheet.find("nearestrefmag", "magnr"):  # The second names are those in alerts.
        reference = microjansky(sheet.without(name, 0))
    if np.isnan(reference).any():
        sheet.notes.append("rows with no source in the reference image keep their difference flux")
    distance = sheet.find("dnearestrefsrc", "distnr")
    if distance and any(sheet.numbers(distance) > _SAME_SOURCE_ARCSEC):
        sheet.notes.append(
            f"a reference source is over {_SAME_SOURCE_ARCSEC:g} arcsec away, "
            "so the constant added to the difference flux may be another object's"
        )
    # The reference's own error is left out: it is the same at every epoch.
    added = {
        name: sheet.without(name, -999, -99999) * per_count + np.nan_to_num(reference) * is_flux
        for pair in _FORCED.items()
        for name, is_flux in zip(map(sheet.find, pair), (True, False), strict=True)
        if name
    }
    asked = re.findall(r"Requested input (?:R\.A|Dec)\. = ([-+]?\d+\.?\d*)", sheet.comments)
    if len(asked) == 2 and not sheet.has("ra"):
        added["ra"], added["dec"] = (np.full(sheet.length, float(angle)) for angle in asked)
    return Layout(
        _with_status(sheet).adding(**added),
        signals=[SignalColumn(*pair) for pair in _FORCED.items()],
        signal_kind="flux",
        unit=u.uJy,
        cuts=_FORCED_CUTS,
        instrument=sheet.find("rfid", "field"),
        centroid="fixed",
        **_CAMERA,
    )
