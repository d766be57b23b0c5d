"""Each row's position, its errors, and what kind of position it is."""

from contextlib import suppress
from typing import Any

import numpy as np
from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet, run_starts
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.formats.layout import Layout, rejected_by
from astro_fluc.lightcurve.groups import count_distinct, encode
from astro_fluc.lightcurve.observations import STATED, Observations
from astro_fluc.lightcurve.options import CENTROIDS, Options, option
from astro_fluc.lightcurve.places import (
    OFFSETS,
    STAND_INS,
    Place,
    find_places,
)
from astro_fluc.methods.rows import Floats

_ERROR_UNITS = (u.deg, u.arcsec, u.mas)
# Those units differ at least a thousandfold, so at most one of them puts the errors within this
# factor of the scatter.
_SCATTER_FACTOR = 30.0
# A total flux is negative less often than this.
NEGATIVE_SHARE = 0.1
# A quasar's total flux seldom falls to this share of its mean, but a difference does.
_NEARLY_GONE = 0.2


def read_positions(layout: Layout, options: Options) -> dict[str, Any]:
    """Return the observations' columns of position, and the ``centroid`` if stated."""
    sheet = layout.table
    if not (places := find_places(sheet, options)):
        return {}
    found = {axis: x for place in places for axis, x in zip(place.axes, place.values, strict=True)}
    if names := _error_columns(sheet, places[0], options):
        try:
            # The reader's own curves have arcsec, which CSV does not say.
            unit = u.arcsec if sheet.has(*STATED["centroid"], "ra_err") else layout.centroid_unit
            found |= _errors(sheet, names, places[0], unit)
        except DataError as error:
            sheet.notes.append(f"{names[1]!r} is not used: the table {error}")
    if cuts := options.cuts_on(sheet, layout.centroid_cuts):
        found = {key: np.where(rejected_by(cuts, sheet), np.nan, x) for key, x in found.items()}
    has_difference = sheet.has(options.centroid_flux_column or "centroid_flux")
    kind = _stated(sheet.meta, options) or layout.centroid
    return found | {"centroid": kind or ("difference" if has_difference else None)}


def kind_of(
    observations: Observations, is_difference: bool, options: Options, notes: list[str]
) -> str | None:
    """Return the kind of centroid, or None if there are no positions.

    A stated kind comes first. Otherwise a position that repeats is fixed, and any other has the
    format's kind, or the one that the signal suggests.
    """
    axes = (observations.ra, observations.dec, observations.east, observations.north)
    given = [axis for axis in axes if axis is not None]
    if not given or _stated(observations.meta, options):
        return observations.centroid
    if _repeats(observations, *given[-2:]):
        return "fixed"
    if observations.centroid or is_difference or observations.is_magnitude:
        return observations.centroid or ("difference" if is_difference else "total")
    flux = _in_bright_bands(observations)
    kind = "difference" if (flux <= 0).mean() > NEGATIVE_SHARE else "total"
    if flux.min() <= _NEARLY_GONE * flux.mean():
        notes.append(
            f"the flux nears or passes zero, and the positions are guessed to be {kind} centroids; "
            f"say which they are with {option('centroid', 'total or difference')}"
        )
    return kind


def _in_bright_bands(observations: Observations) -> Floats:
    """Return the fluxes in the brighter bands. In a faint one, even a total may be near zero."""
    known = np.nonzero(np.isfinite(observations.value))
    flux, band = observations.value[known], encode(observations.band, known[0])[1]
    size = np.bincount(band, np.abs(flux)) / np.bincount(band)
    return flux[(size >= size.max() / 2)[band]]


def _stated(meta: dict[str, Any], options: Options) -> str | None:
    return options.centroid or (
        meta["centroid"] if str(meta.get("centroid")) in CENTROIDS else None
    )


def _repeats(observations: Observations, *axes: Floats) -> bool:
    """Whether there is only one position for each object, band and instrument."""
    known = np.isfinite(axes[0])
    n_places = 0
    for axis in axes:
        n_places = max(n_places, int(np.count_nonzero(run_starts(np.sort(axis[known])))))
        if n_places > max(len(axis) / 2, 1):
            return False
    labels = (observations.object_id, observations.band, observations.instrument)
    return n_places <= max(count_distinct(labels, known), 1)


def _error_columns(sheet: Sheet, place: Place, options: Options) -> list[str]:
    """Return the column of errors for each axis, which may be the same, or an empty list."""
    asked = options.ra_error_column, options.dec_error_column
    if any(asked):
        return [sheet.require(*filter(None, names)) for names in (asked, asked[::-1])]
    return columns.find_position_errors(sheet.names, *place.names)


def _errors(
    sheet: Sheet, names: list[str], place: Place, unit: u.UnitBase | None
) -> dict[str, Floats]:
    """Return the errors in arcsec. If nothing gives their unit, the positions' scatter does."""
    errors = np.array([sheet.without(name, *STAND_INS) for name in names])
    errors[~(errors > 0)] = np.nan
    if np.isnan(errors[1]).all():
        return {}
    own = columns.stated_unit(sheet, place.names[1])
    unit = (own or u.arcsec) if place.axes == OFFSETS else unit
    if not (unit := columns.stated_unit(sheet, names[1]) or unit):
        dec = place.arcsec[1, np.isfinite(place.values[1])]
        if len(steps := np.abs(np.diff(dec[run_starts(dec)]))) < 2:
            return {}
        ratio = np.median(steps) / np.nanmedian(errors[1])
        misfit = {x: abs(np.log(ratio / x.to(u.arcsec))) for x in (*_ERROR_UNITS, own or u.deg)}
        if misfit[unit := min(misfit, key=misfit.__getitem__)] > np.log(_SCATTER_FACTOR):
            raise DataError("gives it no unit, and none fits the scatter of the positions")
    ra_err, dec_err = errors * [[columns.scale_to(u.arcsec, sheet, x, unit)] for x in names]
    return {"ra_err": ra_err, "dec_err": dec_err}


def stated_in_columns(sheet: Sheet) -> dict[str, str]:
    """Return the kind of ``centroid`` and the ``site``, where all rows state the same."""
    found = {}
    for key, names in STATED.items():
        with suppress(DataError):  # Another table's column of that name may hold anything.
            if sheet.has(*names) and all(len(sheet.encoded(x)[0]) == 1 for x in names):
                found[key] = " ".join(sheet.encoded(x)[0][0] for x in names)
    return found


def site_in(meta: dict[str, Any]) -> tuple[float, float] | None:
    """Return longitude and latitude from ``meta["site"]``, unless that holds a name instead."""
    site = meta.get("site")
    try:
        longitude, latitude = map(float, site.split() if isinstance(site, str) else site or ())
    except (TypeError, ValueError):
        return None
    return (longitude, latitude) if abs(latitude) <= 90 else None
