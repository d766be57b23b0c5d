"""Turn observations into the TimeSeries that users hold, which the interpreter can read back."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Column, MaskedColumn
from astropy.time import TimeBase
from astropy.timeseries import TimeSeries
from astropy.utils.masked import Masked

from astro_fluc.io.output import in_ascii
from astro_fluc.lightcurve.observations import (
    CONDITIONS,
    META_LISTS,
    MOMENTS,
    SQUARE_ARCSEC,
    STATED,
    Observations,
)
from astro_fluc.methods.rows import Floats

_ANGLES = {"ra": u.deg, "dec": u.deg} | dict.fromkeys(
    ("east", "north", "ra_err", "dec_err"), u.arcsec
)


def to_timeseries(observations: Observations, time: TimeBase | None = None) -> TimeSeries:
    """Return the table, in which rejected rows keep their values under a mask."""
    given, rejected, unit = observations.columns, observations.rejected, observations.unit
    stem, error_unit = ("mag", u.mag) if observations.is_magnitude else ("flux", unit)
    data = {}
    for place, label in enumerate(observations.images or [""]):
        for key, name, own in (("value", stem, unit), ("error", f"{stem}_err", error_unit)):
            if key in given:
                values = given[key][:, place] if label else given[key]
                data[f"{name}_{label}".rstrip("_")] = as_column(values, own, rejected)
    for name in ("band", "instrument", "object_id"):
        if name in given:  # FITS takes text that is not ASCII only as bytes, which astropy decodes.
            is_ascii = "".join(set(given[name].tolist())).isascii()
            data[name] = given[name] if is_ascii else Column(np.strings.encode(given[name]))
    units = _ANGLES | CONDITIONS | {"centroid_flux": observations.signal.as_flux().unit}
    data |= {name: as_column(given[name], units[name]) for name in units if name in given}
    for role in (x for x in MOMENTS if x in given):
        for name, values in zip(MOMENTS[role], given[role].T, strict=True):
            data[name] = as_column(values, SQUARE_ARCSEC)
    if observations.centroid:
        data["centroid"] = np.full(len(observations.time), observations.centroid)
    for name, angle in zip(STATED["site"], observations.site or (), strict=False):
        data[name] = np.full(len(observations.time), angle) << u.deg
    if time is None:
        is_kept = isinstance(observations.given_time, TimeBase)
        time = observations.own_time() if is_kept else observations.clock.time(observations.time)
    return TimeSeries(data, time=time, meta=_meta(observations))


def as_column(values: Floats, unit: u.UnitBase | None, rejected: Any = None) -> Any:
    """Return the values with their unit, masked where they are NaN or were rejected."""
    mask = np.isnan(values) | (False if rejected is None else rejected)
    is_masked = rejected is not None or mask.any()
    if unit is not None:
        return Masked(values * unit, mask=mask) if is_masked else values * unit
    # astropy cannot write a TimeSeries to FITS unless a column has a unit or a description.
    described = {"description": "in arbitrary units"}
    return (
        MaskedColumn(values, mask=mask, **described) if is_masked else Column(values, **described)
    )


def _meta(observations: Observations) -> dict[str, Any]:
    """Return the table's ``meta``. What differs between files is in lists, which vstack joins."""
    meta = dict(observations.meta)
    for key in meta.keys() & META_LISTS:
        meta[key] = list(map(in_ascii, meta[key]))
    if observations.centroid is not None:
        meta["centroid"] = observations.centroid
    if observations.site is not None:  # As text, which every format of file holds.
        meta["site"] = "{} {}".format(*observations.site)
    return meta
