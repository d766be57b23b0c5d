"""Find the column names and units among a text file's titles and comments."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.io.cells import SPACES, filled_width, has_number, is_missing, split
from astro_fluc.io.sheet import hints_at_time, normalise

# A header is looked for in this many lines, which leaves room for a long preamble.
LINES_SEARCHED = 200
_BRACKETED = re.compile(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]")
# Some files name each column in a comment, as in "# 2 FLUX" or "# Column 2: flux [mJy]".
_NUMBERED = re.compile(
    r"(?i)\W*(?:col\w*\.? *)?(\d{1,3})[\s:.)=-]+([a-z][\w-]*(?: ?[(\[].*?[)\]])?)"
)
_ERROR_WORD = re.compile(r"(?i)\w*(err|error|unc)|(e_|sig)\w*|d(y|f|m|mag|flux)")
# People spell units in these ways, in any letter case. AB and ST stand for magnitudes here, though
# astropy reads them as units of flux.
_UNIT_WORDS = {
    **{"s|secs?|seconds?": u.s, "min|minutes?": u.min, "h|hrs?|hours?": u.h, "days?": u.day},
    **{"weeks?": u.wk, "months?": u.Unit(u.yr / 12), "yrs?|years?": u.yr, "p(i?x|ixels?)": u.pix},
    **{"°|(decimal.)?deg(ree)?s?": u.deg, "rad(ian)?s?": u.rad, "arc.?min(ute)?s?": u.arcmin},
    **{"\"|''|′′|a(rc)?.?sec(ond)?s?": u.arcsec, "mas|milli.?arc.?sec(ond)?s?": u.mas},
    **{"mags|magnitudes?": u.mag, "ab|ab ?mag|mag ab": u.ABmag, "st": u.STmag, "%": u.percent},
    **{"counts": u.ct, "e-/s": u.electron / u.s, "nanomaggies": u.nanomaggy},
}


def find_header(lines: list[str], delimiter: str, filled: int, width: int) -> int | None:
    """Return the index of the line most like a header for `filled` to `width` columns, if any."""
    best, best_rank = None, (False, False, 0)
    for index, line in enumerate(lines[:LINES_SEARCHED]):
        row = split(line, delimiter)
        if has_number(row):
            if all(best_rank):
                break
            continue
        names = {cell.strip() for cell in row if not is_missing(cell) and cell.strip(" =-")}
        fits = filled <= filled_width(row) <= width
        timed = any(map(hints_at_time, names))
        # The right width counts most, then a time, then many names.
        rank = (fits, timed, len(names))
        if len(names) > 1 and (fits or timed) and rank > best_rank:
            best, best_rank = index, rank
    return best


def commented_header(
    comments: list[str], filled: int, width: int, names: Collection[str]
) -> list[str] | None:
    """Return the last comment that names `filled` to `width` columns, if any.

    A remark may have as many words, so there must be a time, an error or one of `names` among
    them, or a separator that prose does not have.
    """
    numbered = [match for line in comments[-LINES_SEARCHED:] if (match := _NUMBERED.match(line))]
    if [int(match[1]) for match in numbered] == list(range(1, filled + 1)):
        row = [match[2] for match in numbered]
        if len(set(row)) == filled and any(map(hints_at_time, row)):
            return row
    for line in reversed(comments[-LINES_SEARCHED:]):
        line = re.sub(r"(?i)^columns?\s*:", "", line.replace("\xa0", " ").lstrip(' \t"#%!/'))
        for mark in (*";|,\t", SPACES):
            row = [cell.strip() for cell in split(line, mark)]
            named = any(hints_at_time(x) or x in names or _ERROR_WORD.fullmatch(x) for x in row)
            listed = mark != SPACES and all(x.isidentifier() for x in row) and ", " not in line
            if filled <= filled_width(row) <= width and (named or listed) and not has_number(row):
                return row
    return None


def check_one_header(lines: list[str], header: list[str]) -> None:
    """Refuse a line among the rows, commented or not, that gives the columns other names."""
    names = re.findall(r"\w+", " ".join(header).lower())
    time = next(filter(hints_at_time, names), None)
    for line in (line for line in map(str.lower, lines) if time and time in line):
        words = re.findall(r"\w+", line)
        is_like = len(words) == len(names) and time in words and re.search("mag|flux|err", line)
        if is_like and words != names and not has_number(words):
            raise DataError(f"has a second header, {line[:40]!r}; give each table its own file")


def is_decoration(row: list[str]) -> bool:
    """Whether a row just below the header holds units, a rule or rdb types, and no data."""
    return not has_number(row) and not any(re.match(r"\s*\d+[-/.: ]", cell) for cell in row)


def names_and_units(
    header: list[str], below: list[list[str]], asked: Collection[str] = ()
) -> tuple[list[str], dict[str, u.UnitBase]]:
    """Return the column names, and the units given in brackets or in the rows `below` them.

    Names that differ only in their brackets keep them, once one of them is `asked` for.
    """
    names, units, keys = [], {}, list(map(normalise, header))
    twins = {key for key in map(normalise, asked) if keys.count(key) > 1}
    for index, cell in enumerate(header):
        name, unit = unicodedata.normalize("NFKC", cell).strip().lstrip("#").strip(), None
        if match := _BRACKETED.fullmatch(name):
            # In "mag(A)" the brackets hold an image or a band, not amperes.
            unit = parse_unit(match[2])
            if unit is not None and _is_no_unit(match[1], unit):
                unit = None
            if (unit is not None or match[2].lower() == "utc") and keys[index] not in twins:
                name = match[1].strip()
        for row in below:
            if unit is None and len(row) >= len(header):
                unit = parse_unit(row[index].strip(" ()[]"))
        names.append(name)
        if unit is not None:
            units[name] = unit
    return names, units


def _is_no_unit(name: str, unit: u.UnitBase) -> bool:
    """Whether brackets only happen to spell a unit, as "mag (PS)" does petasiemens."""
    return "mag" in name.lower() and not ("mag" in str(unit) or unit.is_equivalent(u.Jy))


def unit_word(text: str) -> u.UnitBase | None:
    """Return the unit that `text` is a usual word for, or None."""
    return next((x for word, x in _UNIT_WORDS.items() if re.fullmatch(word, text.lower())), None)


@lru_cache(maxsize=256)
def parse_unit(text: str) -> u.UnitBase | None:
    """Return the unit that `text` spells, or None."""
    if (word := unit_word(text)) is not None:
        return word
    # astropy would read the equinox J2000 as a power of joules.
    if len(text) > 40 or re.search(",|[JB][12]\\d{3}", text) or (len(text) < 2 and text != "d"):
        return None
    # astropy warns of "erg/s/cm2", which is how people write it.
    if text.count("/") > 1:
        numerator, *denominators = text.split("/")
        text = f"{numerator}/({' '.join(denominators)})"
    unit = u.Unit(text, parse_strict="silent")
    # A bare number, as in "JD (-2400000.5)", is no unit.
    return (
        None if isinstance(unit, u.UnrecognizedUnit) or not getattr(unit, "bases", True) else unit
    )
