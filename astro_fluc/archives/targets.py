"""What is asked for: names and positions, one at a time or in a file."""

import re
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord, jparser

from astro_fluc.exceptions import DataError
from astro_fluc.io.containers import read_sheet
from astro_fluc.io.sheet import MAX_LABEL, normalise
from astro_fluc.io.source import read_content
from astro_fluc.lightcurve.positions import read_sky
from astro_fluc.lightcurve.reading import blaming

_NAME_COLUMNS = ("name", "target", "target_name", "object", "object_id", "main_id", "id")
# With fewer decimals than these, a name's position can be further off than the usual cone is wide.
_FULL_NAME = re.compile(r"J\d{6}\.?\d{2,3}[+-]\d{6}\.?\d+$")
_RA = re.compile(r"(^|[\W_])ra(j2000|deg)?([\W_]|$)", re.IGNORECASE)
# ECSV, FITS, Parquet, VOTable, IPAC and JSON begin in these ways.
_SELF_DESCRIBING = re.compile(r"\s*(# %ECSV|SIMPLE  =|PAR1|[<|\\{]|\[\s*\{)")
_DEGREES = re.compile(r"(\d+\.?\d*)[\s,]+([+-]?\d+\.?\d*)")
_SEXAGESIMAL = re.compile(r"(\d+[: h]\d+[: m][\d.]+s?)[\s,]+([+-]?\d+[: d]\d+[: m][\d.]+s?)")


class Target(NamedTuple):
    """A name, and the ICRS position in degrees if it need not be looked up."""

    name: str
    position: tuple[float, float] | None = None


def as_target(given: Any) -> Target:
    """Make a target from a SkyCoord, a name, or a position in text."""
    if hasattr(given, "transform_to"):
        if not given.isscalar:
            raise ValueError("target must be one position; `astro-fluc download` takes many")
        icrs = SkyCoord(given).icrs
        return _at(icrs.ra.deg, icrs.dec.deg)
    if not isinstance(given, str):
        raise TypeError(f"target must be a name or a SkyCoord, not {type(given).__name__}")
    name = " ".join(given.split())
    if not 0 < len(name) <= MAX_LABEL:
        raise ValueError(f"a target's name must have 1 to {MAX_LABEL} characters: {name!r:.60}")
    for pattern, unit in ((_DEGREES, u.deg), (_SEXAGESIMAL, u.hourangle)):
        if match := pattern.fullmatch(name):
            return as_target(SkyCoord(*match.groups(), unit=(unit, u.deg)))
    if _FULL_NAME.search(name) and jparser.search(name):
        return as_target(jparser.to_skycoord(name))._replace(name=name)
    return Target(name)


def read_targets(path: str) -> list[Target]:
    """Read a table of names, positions or both, or text with a target on each line."""
    with blaming(path):
        text = read_content(path).decode("utf-8-sig", errors="replace")
        lines = [line.strip() for line in text.splitlines()]
        lines = [line for line in lines if line and not line.startswith("#")]
        header = {normalise(cell) for cell in re.split(r"[,;\t]", lines[0])} if lines else set()
        has_name = bool(header & set(map(normalise, _NAME_COLUMNS)))
        has_columns = (has_name and len(header) > 1) or any(map(_RA.search, lines[:1]))
        if has_columns or _SELF_DESCRIBING.match(text):
            targets = _from_table(path)
        else:  # The general reader would split a lone column's names at their spaces.
            targets = [as_target(line.strip('"')) for line in lines[has_name:]]
        if not targets:
            raise DataError("has no targets")
    return targets


def _from_table(path: str) -> list[Target]:
    sheet = read_sheet(path, names=(*_NAME_COLUMNS, "ra"))
    column, sky = sheet.find(*_NAME_COLUMNS), read_sky(sheet)
    if not (column or sky):
        raise DataError(f"needs a column 'name', or 'ra' and 'dec'; {sheet.listing()}")
    names = sheet.cells(column) if column else [""] * sheet.length
    ras, decs = sky or np.full((2, sheet.length), np.nan)
    targets = []
    for row, (name, ra, dec) in enumerate(zip(names, ras, decs, strict=True), 1):
        if np.isfinite(ra + dec):
            targets.append(_at(ra, dec, " ".join(name.split())[:MAX_LABEL]))
        elif name.strip():
            targets.append(as_target(name))
        else:
            raise DataError(f"has neither a name nor a position in row {row}")
    return targets


def _at(ra: float, dec: float, name: str = "") -> Target:
    """Make a target at a position, named JHHMMSS.ss+DDMMSS.s unless it has a name."""
    if not np.isfinite(ra + dec):
        raise ValueError("a target's position must be finite")
    if not name:
        hours = u.Quantity(ra % 360, u.deg).to_value(u.hourangle)
        name = f"J{_packed(hours, 2)}{'-' if dec < 0 else '+'}{_packed(abs(dec), 1)}"
    return Target(name, (float(ra % 360), float(dec)))


def _packed(value: float, decimals: int) -> str:
    """Write hours or degrees as sexagesimal digits without separators."""
    minutes, seconds = divmod(round(value * 3600, decimals), 60)
    return f"{minutes // 60:02.0f}{minutes % 60:02.0f}{seconds:0{decimals + 3}.{decimals}f}"
