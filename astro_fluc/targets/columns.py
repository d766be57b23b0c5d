"""Each listed target's position. Where the columns leave a doubt, the list is refused."""

import re
from collections.abc import Sequence

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.io.cells import is_missing
from astro_fluc.io.sheet import Sheet, normalise
from astro_fluc.lightcurve import sky
from astro_fluc.lightcurve.columns import resembling, without_unit
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.places import STAND_INS, read_angles, sky_columns
from astro_fluc.methods.rows import Floats
from astro_fluc.targets.target import plain, two_angles

_RA, _DEC = (
    re.compile(rf"(?i)(^|[\W_])({words})([hdms]|deg|[bj]?\d{{4}})?([\W_]|$)")
    for words in (r"r\.?a|right.?ascension|alpha", "de|decl?|declination|delta")
)
# A column with one of these names holds both angles.
BOTH = ("coord", "coords", "coordinates", "skycoord", "position", "radec")
_OWN = re.compile(r"(target|obj|object|source)?(ra|rightascension|alpha)(j?2000|icrs|target|obj)?")
_INSTRUMENTS = re.compile(r"(?i)plate|tile|guide")
# Journals' tables give each angle in three columns, and the declination's sign in a seventh.
_PARTS = (
    *(f"ra({x})" for x in ("h+|hrs?|hours?", r"m+|min\w*", r"s+|sec\w*")),
    *(f"dec?l?({x})" for x in (r"d+|deg\w*", r"a?m+|(arc)?min\w*", r"a?s+|(arc)?sec\w*")),
    "dec?l?|(dec?l?)?(sign|sgn)(dec?l?)?",
)
_NONE = {str(number) for number in (0, *STAND_INS)}
# A spreadsheet may save 10:11:12.30 as 11:12.3, and a catalogue may write it as 101112.30.
_NO_ANGLE = re.compile(r"\d+:\d+\.\d|\d{6}(\.\d*)?")
_OTHER_FRAME = re.compile(r"(?i)\bB?1950(\.0*)?\b(?![+-]\d)|fk4|^galactic$|^ecliptic$")
_USUAL_EQUINOX = re.compile(r"(?i)(fk5\W*)?J? ?2000([.,]0*)?|icrs|fk5")
_SAME_ARCSEC = 2.0  # Two spellings of one position agree within this, however they are rounded.


def has_angles(names: Sequence[str]) -> bool:
    """Whether columns of these names are meant to hold the two angles."""
    return len(names) > 1 and all(any(map(angle.search, names)) for angle in (_RA, _DEC))


def read_places(sheet: Sheet) -> Floats:
    """Return right ascension and declination in degrees, with NaN where a row has none."""
    found = _from_parts(sheet)
    pairs = [x for x in sky_columns(sheet, Options()) if not _INSTRUMENTS.search(x[0])]
    own = [x for x in pairs if _OWN.fullmatch(normalise(without_unit(x[0])))]
    pairs = own if own or found else pairs
    found |= {x[0]: _from_pair(sheet, x) for x in pairs if x[0] not in found}
    if not found and (both := sheet.find(*BOTH)):
        halves = [two_angles(plain(cell)) or (cell, "") for cell in sheet.cells(both)]
        sheet = sheet.adding(ra=[x for x, _ in halves], dec=[x for _, x in halves])
        return _from_pair(sheet, ("ra", "dec"))
    if not found:
        if has_angles(sheet.names):
            raise DataError("has no columns that are surely the target's ra and dec in J2000")
        return np.full((2, sheet.length), np.nan)
    first, *others = found
    for other in others:
        apart = sky.directions(*found[first]) - sky.directions(*found[other])
        if np.any(sky.ARCSEC_PER_RADIAN * np.linalg.norm(apart, axis=1) > _SAME_ARCSEC):
            raise DataError(f"has two positions, in {first!r} and {other!r}; delete one")
    return found[first]


def check_frame(sheet: Sheet) -> None:
    """Refuse positions that a column, the ``meta`` or a comment puts in another frame."""
    stated = {key: [str(value)] for key, value in sheet.meta.items()}
    stated |= {x: sheet.cells(x) for x in resembling(sheet.names, "equin|epoch|frame|sys")}
    stated |= {"frame of a column": [x for x in sheet.names if _RA.search(x)]}
    if not re.search("(?i)2000|icrs", sheet.comments):
        stated["frame in a comment"] = re.findall(r"(?i)(?:B|equinox\W*)1950\b|fk4", sheet.comments)
    for key, cells in stated.items():
        for cell in (x.strip() for x in set(cells) if re.search("(?i)equin|epoch|frame|sys", key)):
            is_odd = "equin" in key.lower() and not (is_missing(cell) or _USUAL_EQUINOX.match(cell))
            if is_odd or _OTHER_FRAME.search(cell):
                raise DataError(f"gives the {key} as {cell!r}; convert its positions to J2000")


def _from_pair(sheet: Sheet, names: tuple[str, ...]) -> Floats:
    # In a spreadsheet, a leading apostrophe keeps an angle from becoming a time or a formula.
    cells = {x: [plain(y).lstrip("'").replace(",", ".") for y in sheet.cells(x)] for x in names}
    places = read_angles(Sheet(cells, sheet.length, sheet.units), names)
    for row, given in enumerate(zip(*cells.values(), strict=True)):
        is_stated = (not is_missing(x) and x.split(".")[0] not in _NONE for x in given)
        if _NO_ANGLE.fullmatch(given[0]) or (np.isnan(places[0, row]) and any(is_stated)):
            raise DataError(f"has no whole and valid position in row {row + 1}: {' '.join(given)}")
    between = sheet.names[sheet.names.index(names[0]) + 1 : sheet.names.index(names[1])]
    are_whole = (all(re.fullmatch(r"[-+]?\d?\d?", y) for y in sheet.cells(x)) for x in between)
    if any(are_whole) and np.all(places % 1 == 0):
        raise DataError("seems to split its angles; name the parts RAh, RAm, RAs, DEd, DEm and DEs")
    return places


def _from_parts(sheet: Sheet) -> dict[str, Floats]:
    """Return the position under the name of its first column, if it is split into parts."""
    *names, sign = (
        next((x for x in sheet.names if re.fullmatch(part, normalise(x))), "") for part in _PARTS
    )
    if not (names[1] and names[4]):
        return {}
    if not all(names):
        raise DataError("splits its angles into columns, but lacks some of the six")
    parts = np.reshape([sheet.numbers(name) for name in names], (2, 3, sheet.length))
    if np.any(np.abs(parts[:, 1:]) > 60):
        raise DataError("splits its angles into columns, but has minutes or seconds past 60")
    hours, degrees = [1, 1 / 60, 1 / 3600] @ np.abs(parts)
    is_south = np.signbit(parts[1]).any(axis=0)
    if sign:
        is_south |= np.array([bool(re.search("[-−–S]", x)) for x in sheet.cells(sign)], bool)
    return {names[0]: np.array([15 * hours, np.where(is_south, -degrees, degrees)])}
