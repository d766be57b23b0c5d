"""The clean light curve as a result's file holds it.

Every name is spelt out here, since files must open whatever becomes of the classes.
"""

from typing import Any

import astropy.units as u
from numpy.typing import NDArray

from astro_fluc.lightcurve import Prepared
from astro_fluc.lightcurve.clock import Clock
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.rows import Astrometry, Photometry
from astro_fluc.results.migration import old_flag

_PHOTOMETRY = ("time", "flux", "error", "band", "group")
_ASTROMETRY = ("offset", "error", "flux", "refraction")
_CENTROID = ("kind", "ra", "dec", "survey")
_SINGLE = ("name", "origin", "settings", "reference_band", "zero_flux")
_SEVERAL = ("files", "notes", "band_names")


def taken_apart(prepared: Prepared) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """Its columns, and the rest as plain values."""
    photometry = prepared.photometry
    columns = {name: getattr(photometry, name) for name in _PHOTOMETRY}
    columns["input_row"] = prepared.source
    columns |= {f"covariate_{name}": each for name, each in photometry.covariates.items()}
    about = {name: getattr(prepared, name) for name in (*_SINGLE, *_SEVERAL)}
    about |= {"clock": prepared.clock, "centroid": None, **flags_apart(photometry.flags)}
    about["unit"] = None if prepared.unit is None else prepared.unit.to_string()
    if astrometry := photometry.astrometry:
        columns |= {f"centroid_{name}": getattr(astrometry, name) for name in _ASTROMETRY}
        about["centroid"] = {name: getattr(astrometry, name) for name in _CENTROID}
    return columns, about


def rebuilt(columns: dict[str, NDArray[Any]], about: dict[str, Any]) -> Prepared:
    """The reverse of `taken_apart`."""
    astrometry = None
    if centroid := about["centroid"]:
        astrometry = Astrometry(**centroid | {x: columns[f"centroid_{x}"] for x in _ASTROMETRY})
    time, flux, error, band, group = (columns[name] for name in _PHOTOMETRY)
    names = (name.removeprefix("covariate_") for name in columns if name.startswith("covariate_"))
    covariates = {name: columns[f"covariate_{name}"] for name in names}
    flags = flags_rebuilt(about)
    fields = {name: about[name] for name in _SINGLE}
    fields.update({name: tuple(about[name]) for name in _SEVERAL})
    return Prepared(
        Photometry(time, flux, error, band, group, flags, astrometry, covariates=covariates),
        unit=None if about["unit"] is None else _unit(about["unit"]),
        clock=Clock(*about["clock"]),
        source=columns["input_row"],
        **fields,
    )


def flags_apart(flags: tuple[Flag, ...]) -> dict[str, Any]:
    """Their wording and their codes, as plain values."""
    return {"flags": flags, "flag_codes": [getattr(flag, "code", "") for flag in flags]}


def flags_rebuilt(record: dict[str, Any]) -> tuple[Flag, ...]:
    """The reverse of `flags_apart`. Format 1 kept only the wording."""
    if "flag_codes" not in record:
        return tuple(map(old_flag, record["flags"]))
    return tuple(map(Flag, record["flags"], record["flag_codes"]))


def _unit(name: str) -> u.UnitBase:
    """A unit that the user defined, and this program has not, is known by its name alone."""
    unit = u.Unit(name, parse_strict="silent")
    return u.def_unit(name) if isinstance(unit, u.UnrecognizedUnit) else unit
