"""The seeing and the depth of each epoch's image."""

from typing import Any

import numpy as np
from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.formats.layout import Layout
from astro_fluc.lightcurve.moments import read_moments
from astro_fluc.lightcurve.observations import CONDITIONS
from astro_fluc.lightcurve.options import Options, option
from astro_fluc.methods.rows import Floats

# No seeing in arcsec and no limiting magnitude reaches this, but stand-ins such as 99 do.
_LARGEST = 90.0
# This is sharper than any survey's image in arcsec, and wider than any in degrees.
_SMALLEST = 0.01


def read_conditions(layout: Layout, options: Options) -> dict[str, Any]:
    """Return whichever of ``seeing``, ``limitmag`` and moments the table has."""
    sheet, found = layout.table, {}
    for role, usual in (("seeing", columns.SEEING), ("limitmag", columns.DEPTH)):
        asked = getattr(options, f"{role}_column")
        names = (*columns.find_measures(sheet.names, usual), getattr(layout, role) or role)
        name = sheet.require(asked) if asked else sheet.find(*names)
        if not name and role == "seeing" and not (layout.seeing or sheet.has("psf_moment_ee")):
            name = _guess_seeing(layout)
        try:
            if name and np.isfinite(values := _read(layout, name, CONDITIONS[role])).any():
                found[role] = values
        except DataError as error:
            if asked:
                raise
            sheet.notes.append(f"{name!r} is not used: the table {error}")
    return found | read_moments(layout, options, found.get("seeing"))


def _guess_seeing(layout: Layout) -> str | None:
    """Take a bare FWHM as the seeing only if its unit is an angle, and leave a note.

    It may be the source's own width, and is as often in pixels as in arcsec.
    """
    sheet, advice = layout.table, f"the seeing can be named with {option('seeing_column')}"
    for name in columns.resembling(sheet.names, r"^[^.]*(fwhm|seeing)[^.]*$")[:1]:
        is_angle = u.arcsec.is_equivalent(columns.stated_unit(sheet, name) or u.one)
        sheet.notes.append(
            f"{name!r} is {'taken as the seeing' if is_angle else 'not used'}; {advice}"
        )
        return name if is_angle else None
    return None


def _read(layout: Layout, name: str, unit: u.UnitBase) -> Floats:
    sheet = layout.table
    in_pixels = layout.pixel_scale and name == sheet.find(layout.seeing or "seeing")
    given = sheet.numbers(name)
    values = given * columns.scale_to(
        unit, sheet, name, u.pix if in_pixels else unit, layout.pixel_scale
    )
    is_known = (values > _SMALLEST) & (values < _LARGEST)
    if not is_known.any() and len(set(given[given > 0])) > 1:
        raise DataError(f"has values in {name!r} too large or small for {unit}, and no other unit")
    return np.where(is_known, values, np.nan)
