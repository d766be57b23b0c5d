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
_BOTH = ("coord", "coords", "coordinates", "skycoord", "position", "radec")
_OWN = re.compile(r"(target|obj|object|source)?(ra|rightascension|alpha)(j?2000|icrs|target|obj)?")
_INSTRUMENTS = re.compile(r"(?i)plate|tile|guide")
# Journals' tables give each angle in three columns, and the declination's sign in a seventh.
_PARTS = (
    *(f"ra({x})" for x in ("h+|hrs?|hours?", r"m+|min\w*", r"s+|sec\w*")),
    *(f"dec?l?({x})" for x in (r"d+|deg\w*", r"a?m+|(arc)?min\w*", r"a?s+|(arc)?sec\w*")),
)
_OTHER_FRAME = re.compile(r"(?i)\bB?1950(\.0*)?\b(?![+-]\d)|fk4|^galactic$|^ecliptic$")
_USUAL_EQUINOX = re.compile(r"(?i)(fk5\W*)?J? ?2000([.,]0*)?|icrs|fk5")
_SAME_ARCSEC = 2.0  # Two spellings of one position agree within this, however they are rounded.


def has_angles(names: Sequence[str]) -> bool:
    """Whether columns of these names are meant to hold a position."""
    has_both = all(any(map(angle.search, names)) for angle in (_RA, _DEC))
    return (has_both and len(names) > 1) or any(normalise(name) in _BOTH for name in names)


def read_places(sheet: Sheet) -> Floats:
    """Return right ascension and declination in degrees, with NaN where a row has none."""
    pairs = [x for x in sky_columns(sheet, Options()) if not _INSTRUMENTS.search(x[0])]
    own = [x for x in pairs if _OWN.fullmatch(normalise(without_unit(x[0])))]
    if (places := _from_parts(sheet)) is not None:
        return places
    if not pairs and (both := sheet.find(*_BOTH)):
        halves = [two_angles(plain(cell)) or (cell, "") for cell in sheet.cells(both)]
        sheet = sheet.adding(ra=[x for x, _ in halves], dec=[x for _, x in halves])
        pairs = [("ra", "dec")]
    if not pairs:
        if has_angles(sheet.names):
            raise DataError("has no columns that are surely the target's ra and dec in J2000")
        return np.full((2, sheet.length), np.nan)
    first, *others = own or pairs
    places = _from_pair(sheet, first)
    for other in others:
        apart = sky.directions(*places) - sky.directions(*_from_pair(sheet, other))
        if np.any(sky.ARCSEC_PER_RADIAN * np.linalg.norm(apart, axis=1) > _SAME_ARCSEC):
            raise DataError(f"has two positions, in {first[0]!r} and {other[0]!r}; delete one")
    return places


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
    cells = {x: [plain(cell).replace(",", ".") for cell in sheet.cells(x)] for x in names}
    places = read_angles(Sheet(cells, sheet.length, sheet.units), names)
    for row, given in enumerate(zip(*cells.values(), strict=True)):
        is_absent = all(
            is_missing(x) or x.split(".")[0] in map(str, (0, *STAND_INS)) for x in given
        )
        # A spreadsheet takes 10:11:12.30 for a time, and saves it without the hours.
        if re.fullmatch(r"\d+:\d+\.\d", given[0]) or not (is_absent or np.isfinite(places[0, row])):
            raise DataError(f"has no whole and valid position in row {row + 1}: {' '.join(given)}")
    return places


def _from_parts(sheet: Sheet) -> Floats | None:
    found = [next((x for x in sheet.names if re.fullmatch(y, normalise(x))), "") for y in _PARTS]
    if not (found[1] or found[4]):
        return None
    if not all(found):
        raise DataError("splits its angles into columns, but lacks some of the six")
    hours, degrees = np.reshape([sheet.numbers(name) for name in found], (2, 3, -1))
    is_south = np.signbit(degrees[0])
    if sign := sheet.find("DE-", "Dec-", "DE_sign", "Dec_sign"):
        is_south |= np.isin(np.array(sheet.cells(sign), str), list("-−–S"))
    ra, dec = ([1, 1 / 60, 1 / 3600] @ np.abs(parts) for parts in (hours, degrees))
    return np.array([15 * ra, np.where(is_south, -dec, dec)])
