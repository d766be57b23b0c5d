"""Which of a search's objects are lenses that somebody has already reported."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import Table

from astro_fluc.exceptions import DataError
from astro_fluc.io.containers import read_sheet
from astro_fluc.io.frames import is_table
from astro_fluc.io.sheet import Sheet, floats
from astro_fluc.lightcurve.columns import OBJECT_ID
from astro_fluc.lightcurve.positions import read_sky
from astro_fluc.lightcurve.reading import blaming, table_sheet
from astro_fluc.methods.rows import Floats

# A catalogue may give the galaxy's place or one image's, and a blend is up to this wide.
RADIUS = 3 * u.arcsec


class Catalogue(NamedTuple):
    """Known lenses: each one's name, what the page says of it, and its place in degrees or NaN."""

    title: str
    names: list[str]
    labels: list[str]
    ra: Floats
    dec: Floats


def catalogues(known: Any) -> list[Catalogue]:
    """The user's table, if there is one, and then ``lenscat``'s, if that is installed."""
    found = [] if known is None else [_users(known)]
    # Its table is read directly, since importing it loads pyplot and gravitational-wave tools.
    if (spec := find_spec("lenscat")) and spec.origin:
        path = Path(spec.origin).with_name("data") / "catalog.csv"
        found += [_from_file(path, "lenscat")] if path.is_file() else []
    return found


def marks(results: Table, known: list[Catalogue]) -> dict[int, str]:
    """What is known of each row of the results that has a lens's name or place."""
    found: dict[int, str] = {}
    for catalogue in reversed(known):  # The user's table is applied last, so its labels win.
        by_name = dict(zip(catalogue.names, catalogue.labels, strict=True))
        ids = enumerate(results["id"].tolist())
        found |= {row: by_name[name] for row, name in ids if name and name in by_name}
        found |= _by_place(floats(results["ra"]), floats(results["dec"]), catalogue)
    return found


def _users(known: Any) -> Catalogue:
    if isinstance(known, str | os.PathLike):
        return _from_file(Path(known).expanduser(), Path(known).name)
    if not is_table(known):
        raise TypeError(f"known must be a table or a file's name, not {type(known).__name__}")
    with blaming("the table of known lenses"):
        return _catalogue(table_sheet(known), "the given table")


def _from_file(path: Path, title: str) -> Catalogue:
    with blaming(str(path)):
        return _catalogue(read_sheet(path, names=("name", "id", "ra", "dec")), title)


def _catalogue(sheet: Sheet, title: str) -> Catalogue:
    column, place = sheet.find(*OBJECT_ID), read_sky(sheet)
    if not (column or place):
        raise DataError("needs a column called name, or columns called ra and dec")
    names = sheet.cells(column) if column else [""] * sheet.length
    labels = [name or f"row {row} of {title}" for row, name in enumerate(names, 1)]
    if grading := sheet.find("grading"):  # Most of lenscat's entries are only probable.
        labels = [f"{x} ({grade})" for x, grade in zip(labels, sheet.cells(grading), strict=True)]
    return Catalogue(title, names, labels, *(place or np.full((2, sheet.length), np.nan)))


def _by_place(ra: Floats, dec: Floats, catalogue: Catalogue) -> dict[int, str]:
    from astropy.coordinates import SkyCoord

    rows, lenses = (
        np.flatnonzero(np.isfinite(x)) for x in (ra + dec, catalogue.ra + catalogue.dec)
    )
    if not (len(rows) and len(lenses)):
        return {}
    places = SkyCoord(catalogue.ra[lenses], catalogue.dec[lenses], unit="deg")
    nearest, apart, _ = SkyCoord(ra[rows], dec[rows], unit="deg").match_to_catalog_sky(places)
    return {
        int(rows[i]): f"{catalogue.labels[lenses[nearest[i]]]}, {apart[i].arcsec:.1f} arcsec away"
        for i in np.flatnonzero(apart <= RADIUS)
    }
