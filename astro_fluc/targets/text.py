"""A list in delimited text. It may hold no number, so its header is known by its names."""

import re
from collections.abc import Collection

from astro_fluc.exceptions import DataError
from astro_fluc.io.cells import SPACES, filled_width, has_number, is_missing, split
from astro_fluc.io.header import LINES_SEARCHED, names_and_units
from astro_fluc.io.sheet import Sheet, normalise
from astro_fluc.io.source import check_size
from astro_fluc.targets.columns import has_angles
from astro_fluc.targets.target import plain, two_angles

TARGETS = "targets"  # A list without a header gets this one column, of names and positions.
NEEDS = "a table needs a column called name, or columns called ra and dec"
_EMPTY = re.compile(r'[\s,;|"=+_:-]*|\W*sep=.\W*')
# "#1 best" is a name, and "#N/A" a spreadsheet's cell. It quotes a comment that has a comma.
_COMMENT = re.compile(
    r'[\s,;]*(#(?!\d+(?![\w.:+-])|[A-Z/0]+[!?A][,;\t])|[%!`]|//|"#\D[^"]*"[\s,;]*$)'
)
_QUOTED = re.compile(r'(?<![^\n,;\t])"(?:[^"]|"")*+"(?![^\n,;\t])')
_REMARK = re.compile(r'\s+#\s[^",;\t]*$')
_SIX_PARTS = re.compile(r"(?<!\S)(\d\d?) +(\d\d?) +([\d.]+) +([-+−]?\d\d?) +(\d\d?) +([\d.]+)")
# No name has a delimiter, a time's colon, two numbers in a row, or several numbers alone.
_SEVERAL_CELLS = re.compile(
    r"[\t;|]|,(?! [^\W\d])|\d:\d|(^| )[-+]?[\d.]+ [-+]?\d+\.\d+( |$)|^[\d.+-]+ [\d.+ -]+$"
)
_PROSE = re.compile(r"(?i) (and|are|for|in|of|the|with) ")
_NOT_DEGREES = re.compile(r"(?i)hours?\b|radians?\b|\bg(lon|lat)\b|^\W*l\W+b\W*$")


def read_list(text: str, names: Collection[str]) -> Sheet:
    """Return the table in ``text``, in which any of ``names`` marks a header."""
    check_size(text.count("\n"))
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    lines = [line for line in text.split("\n") if not _EMPTY.fullmatch(line)]
    rows = {n: _REMARK.sub("", line) for n, line in enumerate(lines) if not _is_comment(line)}
    if not (found := _header(lines, rows, names)):
        return _one_column(list(rows.values()), [x for n, x in enumerate(lines) if n not in rows])
    place, mark = found
    header = _cells(lines[place].lstrip("#%!/ "), mark)
    body = [_cells(x, mark, len(header)) for n, x in rows.items() if n > place]
    body = [row for row in body if row != header]  # Several lists may have been joined.
    below = [row for row in body[:1] if _is_units(row, header)]
    labels, units = names_and_units(header, below)
    for row in (body := body[len(below) :]):
        if len(row) > len(header) or (mark == SPACES and 1 < len(row) < len(header)):
            raise DataError(
                f"has {len(header)} columns but {len(row)} cells in {mark.join(row)[:60]!r}; "
                "correct that row, and quote any name that has spaces or commas"
            )
        row += [""] * (len(header) - len(row))
    columns = {label: [row[n] for row in body] for n, label in enumerate(labels) if label}
    if len(columns) < len(labels) - labels.count(""):
        raise DataError("has two columns with the same name; rename one")
    comments = (x for n, x in enumerate(lines) if n > place and n not in rows)
    notes = [
        f"took {line[:40]!r} for a comment; if it is a target, put its name in quotes"
        for line in comments
        if mark != SPACES and len(_cells(line, mark)) == len(header) > 1 and line[1] != " "
    ]
    return Sheet(columns, len(body), units, comments="\n".join(lines[:place]), notes=notes[:1])


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line) or (line[0] == "#" and two_angles(plain(line[1:]))))


def _is_units(row: list[str], header: list[str]) -> bool:
    """Whether a row has no digits, but has words under the angles."""
    filled = [name for name, cell in zip(header, row, strict=False) if not is_missing(cell)]
    return has_angles(filled) and not re.search(r"\d", "".join(row))


def _cells(line: str, mark: str, width: int = 0) -> list[str]:
    """Split a line. A name or an angle keeps its single spaces, if ``width`` needs that."""
    if mark == SPACES and 0 < width < len(split(line, mark)):
        if len(aligned := re.split(r"\s\s+", line.strip())) == width:
            return [cell.strip('"') for cell in aligned]
        line = _SIX_PARTS.sub(r"\1:\2:\3 \4:\5:\6", line, count=1)
    row = split(line, mark)
    return [cell.strip() for cell in row[: filled_width(row)]]


def _header(
    lines: list[str], rows: dict[int, str], names: Collection[str]
) -> tuple[int, str] | None:
    """Return the place and the delimiter of the line most like a header, if there is one."""
    ranks = {}
    for place, line in enumerate(lines[:LINES_SEARCHED]):
        after = [rows[n] for n in range(place + 1, place + 4) if n in rows]
        for mark in (*(x for x in "\t;,|" if x in line), "\t", SPACES):
            cells = _cells(line.lstrip("#%!/ "), mark)
            fits = any(len(_cells(row, mark, len(cells))) == len(cells) for row in after)
            # A title or a comment may have a word such as "target" too.
            is_prose = mark == SPACES or (place not in rows and not (cells[1:] and fits))
            has_name = not is_prose and Sheet(dict.fromkeys(cells), 0).find(*names) is not None
            is_placed = has_angles(cells) and (fits or place in rows)
            is_placed &= not (_PROSE.search(line) and (mark == SPACES or place not in rows))
            if (has_name or is_placed) and not has_number(cells):
                # Of two that name angles, the first is a title. Of two others, the last is a row.
                nearness = lines.index(line) if is_placed else -place
                ranks[place, mark] = is_placed, fits, place in rows, mark != SPACES, nearness
    return max(ranks, key=ranks.__getitem__, default=None)


def _one_column(rows: list[str], comments: list[str]) -> Sheet:
    """Return lines that are each a name or a position, and refuse those of any other table."""
    cells = [row.replace('"', "").strip(" \t,;") for row in rows]
    # A first line without digits is a title or a header, if it begins as one or is above positions.
    if cells[1:] and not re.search(r"\d", cells[0]):
        is_named = normalise(cells[0].partition(" ")[0]) in ("name", "id", "target", "object")
        if is_named or all(two_angles(plain(cell)) for cell in cells[1:]):
            raise DataError(f"begins with {cells[0][:60]!r}, which is not understood; {NEEDS}")
    for cell in cells:
        if angles := two_angles(plain(cell)):
            if not re.search("[: hd°]", angles[0]) and any(map(_NOT_DEGREES.search, comments)):
                raise DataError("may not give ra and dec in degrees; say so in a header")
        elif _SEVERAL_CELLS.search(re.sub(" +", " ", cell)):
            raise DataError(f"has neither a name nor a position in {cell[:60]!r}; {NEEDS}")
    return Sheet({TARGETS: cells}, len(cells), comments="\n".join(comments))
