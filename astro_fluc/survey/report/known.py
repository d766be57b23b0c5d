"""Which of a search's objects are lenses that somebody has already reported."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import Table

from astro_fluc.io.frames import is_table
from astro_fluc.io.sheet import Sheet, floats
from astro_fluc.lightcurve.reading import blaming, table_sheet
from astro_fluc.methods.rows import Floats
from astro_fluc.targets.lists import read_targets, targets_in
from astro_fluc.targets.target import Target, plain

# A catalogue may give the galaxy's place or one image's, and a blend is up to this wide.
RADIUS = 3 * u.arcsec
_LENSCAT = "lenscat"


class Catalogue(NamedTuple):
    """Known lenses: each one's target, what the page says of it, and whether it is doubted."""

    title: str
    lenses: list[Target]
    labels: list[str]
    is_doubted: Any


def catalogues(known: Any) -> list[Catalogue]:
    """The user's table, if there is one, and then ``lenscat``'s, if that is installed."""
    found = [] if known is None else [_users(known)]
    # Its table is read directly, since importing it loads pyplot and gravitational-wave tools.
    if (spec := find_spec(_LENSCAT)) and spec.origin:
        path = Path(spec.origin).with_name("data") / "catalog.csv"
        found += [_catalogue(_LENSCAT, *read_targets(path))] if path.is_file() else []
    return found


def marks(results: Table, known: list[Catalogue]) -> dict[int, str]:
    """What is known of each row of the results that has a lens's name or place."""
    found: dict[int, str] = {}
    ra, dec = floats(results["ra"]), floats(results["dec"])
    for title, lenses, labels, is_doubted in reversed(known):  # The user's labels win.
        if title != _LENSCAT:  # Thousands of its names are bare numbers, as a survey's ids are.
            by_name = {lens.label: label for lens, label in zip(lenses, labels, strict=True)}
            ids = enumerate(map(plain, results["id"].tolist()))
            found |= {row: by_name[name] for row, name in ids if name in by_name}
        places = np.reshape([lens.position or (np.nan, np.nan) for lens in lenses], (-1, 2))
        for is_wanted in (is_doubted, ~is_doubted):  # A confident entry beats a nearer one.
            found |= _by_place(ra, dec, np.where(is_wanted, places.T, np.nan), labels)
    return found


def _users(known: Any) -> Catalogue:
    if isinstance(known, str | os.PathLike):
        return _catalogue(Path(known).name, *read_targets(Path(known)))
    if not is_table(known):
        raise TypeError(f"known must be a table or a file's name, not {type(known).__name__}")
    with blaming("the table of known lenses"):
        return _catalogue("the given table", targets_in(sheet := table_sheet(known)), sheet)


def _catalogue(title: str, lenses: list[Target], sheet: Sheet) -> Catalogue:
    # Most of lenscat's entries are only probable.
    grades = sheet.cells("grading") if sheet.has("grading") else [""] * sheet.length
    labels = [x.name + f" ({grade})" * bool(grade) for x, grade in zip(lenses, grades, strict=True)]
    return Catalogue(title, lenses, labels, np.array(grades, str) != "confident")


def _by_place(ra: Floats, dec: Floats, places: Floats, labels: list[str]) -> dict[int, str]:
    from astropy.coordinates import SkyCoord

    rows, lenses = (np.flatnonzero(np.isfinite(x)) for x in (ra + dec, places[0]))
    if not (len(rows) and len(lenses)):
        return {}
    catalogue = SkyCoord(*places[:, lenses], unit="deg")
    nearest, apart, _ = SkyCoord(ra[rows], dec[rows], unit="deg").match_to_catalog_sky(catalogue)
    return {
        int(rows[i]): f"{labels[lenses[nearest[i]]]}, {apart[i].arcsec:.1f} arcsec away"
        for i in np.flatnonzero(apart <= RADIUS)
    }
