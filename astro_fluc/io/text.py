"""Find the table in delimited text, however it was saved."""

import re
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from itertools import chain, takewhile
from typing import Any

from astro_fluc.exceptions import DataError
from astro_fluc.io.cells import (
    NUMBER,
    SPACES,
    csv_rows,
    decimal_mark,
    filled_width,
    has_number,
    split,
)
from astro_fluc.io.header import (
    LINES_SEARCHED,
    check_one_header,
    commented_header,
    find_header,
    is_decoration,
    names_and_units,
)
from astro_fluc.io.sheet import Sheet, hints_at_time
from astro_fluc.io.source import MAX_ROWS, check_size

_MAX_LINE = 1_000_000
_BLANK = ' \t\xa0,;|"'
# A spreadsheet's #N/A in the first column is a missing value, not a comment.
_COMMENT = re.compile(rf"[{_BLANK}]*(?!#[A-Z/0]+[!?A][,;\t])(?:[#%`!]|//)")
# QDP files have commands at the top, and a row of NO between their blocks.
_QDP_BREAK = re.compile(r"(?im)^[ \t]*NO(?:[ \t,]+NO)+[ \t]*$")
_QDP_COMMAND = re.compile(r"(?im)^ *READ +[ST]E?R*\b.*")
# A remark may follow the last number of a row.
_REMARK = re.compile(r"(?m)([,; \t][-+]?(?:\d*\.)?\d++)[ \t]++#[ A-Za-z][^\n\"]*$")
# CSV is regular if its rows have one length and a digit each, and it has none of these marks.
_UNUSUAL, _NO_DIGIT = '"#%`!/;|\t[', re.compile(r"\n[^\d\n]*\n")
_NOT_MARKS = bytes(set(range(128)) - set(b",\n"))
# A last cell is compared with so many cells above it, to tell whether it was cut short.
_FEWEST_ABOVE, _MOST_ABOVE = 20, 199
# The decimal mark is judged from the top of each column.
_ROWS_FOR_DECIMAL_MARK = 200


def read_text(text: str, names: Collection[str] = ()) -> Sheet:
    """Return the table in `text`, which has Unix line ends and may have columns with `names`."""
    if (regular := _read_regular(text)) is not None:
        return regular
    text, notes = _without_blocks(text)
    if "#" in text:
        text = _REMARK.sub(r"\1", text)
    all_lines = text.split("\n", MAX_ROWS + LINES_SEARCHED)
    check_size(len(all_lines) - LINES_SEARCHED)
    if len(text) > _MAX_LINE and max(map(len, all_lines)) > _MAX_LINE:
        raise DataError(f"has a line past the limit of {_MAX_LINE:,} characters")
    lines = [line for line in all_lines if line.strip(_BLANK) and not _COMMENT.match(line)]
    if not lines:
        raise DataError("has no rows, only a header, comments or blank cells")
    lines = _without_counts(lines)
    # The layout is judged from about five lines, counted from the end to miss the titles.
    sample = lines[-1 :: -(len(lines) // 5 + 1)] if len(lines) > 9 else lines
    delimiter = _find_delimiter(lines[0], sample)
    try:
        sheet = _parse(lines, sample, delimiter, all_lines, names)
    except DataError as error:
        if delimiter != "\t":
            raise
        try:  # Tabs may only pad the columns into line.
            sheet = _parse(lines, sample, SPACES, all_lines, names)
        except DataError:
            raise error from None
    sheet.notes += notes
    if all_lines[-1] == lines[-1]:
        _check_last_cell(next(reversed(sheet.columns.values())))
    if "," in text and (delimiter != "," or '"' in text):
        tops = (cells[:_ROWS_FOR_DECIMAL_MARK] for cells in sheet.columns.values())
        sheet.decimal = decimal_mark(chain.from_iterable(tops))
    return sheet


def _read_regular(text: str) -> Sheet | None:
    """Return the table if `text` is CSV as machines write it, as most of a survey's files are."""
    header, _, body = text.partition("\n")
    names, units = _regular_header(header)
    is_plain = body.isascii() and body.endswith("\n") and not any(x in body for x in _UNUSUAL)
    if not (names and is_plain) or header in body or _NO_DIGIT.search(text):
        return None
    marks = body.encode().translate(None, _NOT_MARKS)
    width, n_rows = len(names), marks.count(b"\n")
    check_size(n_rows, n_rows * width)
    if marks != (b"," * (width - 1) + b"\n") * n_rows:
        return None
    cells = body.replace("\n", ",").split(",")
    if not has_number(cells[:width]):
        return None
    return Sheet({name: cells[n:-1:width] for n, name in enumerate(names)}, n_rows, dict(units))


@lru_cache(maxsize=16)
def _regular_header(line: str) -> tuple[list[str], dict[str, Any]]:
    """Return the names and units of a line that can only be a CSV header, or else none."""
    if not re.fullmatch(r"[A-Za-z][\w:.()\[\]/ ]*(,[A-Za-z][\w:.()\[\]/ ]*)+", line):
        return [], {}
    names, units = names_and_units(line.split(","), [])
    return (names, units) if len(set(names)) == len(names) else ([], {})


def _without_blocks(text: str) -> tuple[str, list[str]]:
    """Join the blocks of a QDP file, leaving out those that hold upper limits."""
    blocks = _QDP_BREAK.split(_QDP_COMMAND.sub("", text))
    if len(blocks) == 1:
        return blocks[0], []
    kept = [x for x in blocks if not re.search(r"(?im)^ *!.*(limit|\b(wt|pc)?ul\b)", x)]
    note = f"joined {len(kept)} blocks of rows, and left out {len(blocks) - len(kept)} of limits"
    return "".join(kept), [note]


def _without_counts(lines: list[str]) -> list[str]:
    """Drop the lines that count the tables and the rows below them, as JAVELIN writes them."""
    counts = [int(line) for line in takewhile(lambda line: line.strip().isdecimal(), lines[:3])]
    rest = lines[len(counts) :]
    if not counts or not rest or not has_number(split(rest[0], SPACES)):
        return lines
    if counts not in ([len(rest)], [1, len(rest)]):
        raise DataError(
            f"announces {counts[-1]} rows but has {len(rest)} lines; if it is not cut off, "
            "put each of its light curves in a file of its own"
        )
    return rest


def _parse(
    lines: list[str],
    sample: list[str],
    delimiter: str,
    all_lines: list[str],
    asked: Collection[str],
) -> Sheet:
    """Find the header and the rows among `lines`, which are `all_lines` without the comments."""
    widths = _widths(sample, delimiter) or _widths(lines[:LINES_SEARCHED], delimiter)
    if widths is None:
        if len(lines) <= 3 and hints_at_time(lines[0]) and len(split(lines[0], delimiter)) > 1:
            raise DataError("has a header but no rows")
        raise DataError(f"holds no table of numbers; it begins {lines[0][:60]!r}")
    index = find_header(lines, delimiter, *widths)
    body = lines if index is None else lines[index + 1 :]
    below = list(takewhile(is_decoration, (split(line, delimiter) for line in body)))
    body = body[len(below) :]
    if not body:
        raise DataError("has a header but no rows")
    above, notes = all_lines[: all_lines.index(body[0])], []
    if index is None:
        # Monitoring programmes add columns over the years, to rows that no header describes.
        lengths = [len(split(line, SPACES)) for line in body] if delimiter == SPACES else [0]
        if lengths[0] < max(lengths) and lengths[0] == lengths[1] > 1:
            widths = lengths[0], lengths[0]
            notes.append(f"has longer rows further down; only their first {widths[0]} cells count")
        header, below = commented_header(above, *widths, asked), []
    else:
        header = split(lines[index], delimiter)
        if lines[index] in body:  # Several downloads were joined.
            body = [line for line in body if line != lines[index]]
    numbered = [f"col{n + 1}" for n in range(widths[0])]
    names, units = names_and_units(
        header[: filled_width(header)] if header else numbered, below, asked
    )
    if header:
        check_one_header(all_lines[len(above) : all_lines.index(body[-1])], header)

    columns: dict[str, list[str]] = {}
    split_body = _split_columns(body, delimiter, len(names), ragged=bool(notes))
    for name, cells in zip(names, split_body, strict=True):
        if name and columns.setdefault(name, cells) is not cells and columns[name] != cells:
            raise DataError(
                f"has two different columns named {name!r}; rename one, or choose one by its option"
            )
    if not columns:
        raise DataError("has no named columns")
    former = {n: name for n, name in zip(numbered, names, strict=False) if name and index is None}
    comments = "\n".join(above)
    return Sheet(columns, len(split_body[0]), units, former=former, comments=comments, notes=notes)


def _widths(lines: list[str], delimiter: str) -> tuple[int, int] | None:
    """Return how many cells the rows of numbers fill and how many they have, if there are any."""
    rows = [row for line in lines if has_number(row := split(line, delimiter))]
    if not rows:
        return None
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return max(filled_width(row) for row in rows if len(row) == width), width


def _check_last_cell(cells: list[str]) -> None:
    """Refuse a file with no final line end whose last cell is a stub of what is usual above it."""
    *above, last = (cell.strip() for cell in cells[-_MOST_ABOVE - 1 :])
    if len(above) < _FEWEST_ABOVE or last in above:
        return
    if NUMBER.fullmatch(above[-1]):
        parts = [cell.replace(",", ".").partition(".") for cell in above]
        decimals = {len(fraction) for _, _, fraction in parts}
        whole, _, fraction = last.replace(",", ".").partition(".")
        if fraction:
            is_stub = len(decimals) == 1 and len(fraction) < min(decimals)
        else:
            digits = {len(part[0]) for part in parts}
            is_stub = min(decimals) > 0 or (len(digits) == 1 and len(whole) < min(digits))
    else:
        is_stub = above[-1].startswith(last)
    if is_stub:
        raise DataError(
            f"seems cut off mid-row, at {last!r}; download it again, or end it with a line break"
        )


def _find_delimiter(first: str, sample: list[str]) -> str:
    """Return the delimiter that header and rows agree on, or else that leaves most numbers."""

    def score(delimiter: str) -> float:
        rows = (split(line, delimiter) for line in sample)
        cells = (cell.strip() for row in rows if len(row) > 1 for cell in row)
        # Labels may hold spaces and numbers, so spaces must win clearly.
        weight = 0.8 if delimiter == SPACES else 1.0
        return weight * sum(len(cell) for cell in cells if NUMBER.fullmatch(cell))

    joined = "".join(sample)
    present = [mark for mark in ";\t|," if mark in joined]
    for mark in present:
        header = split(first, mark)
        widths = {len(split(line, mark)) for line in sample}
        if not has_number(header) and widths == {len(header)} != {1}:
            return mark
    return max([*present, SPACES], key=score)


def _split_columns(lines: list[str], delimiter: str, width: int, ragged: bool) -> list[list[str]]:
    """Return `width` columns. Refuse a row with fewer cells or, unless `ragged`, with more."""
    check_size(len(lines), len(lines) * width)
    check_size(cells=0 if delimiter == SPACES else sum(line.count(delimiter) for line in lines))
    rows = [split(x, SPACES) for x in lines] if delimiter == SPACES else csv_rows(lines, delimiter)
    for index, row in enumerate(rows):
        if len(row) != width and (len(row) < width or (filled_width(row) > width and not ragged)):
            found = f"{len(row)} cells in row {index + 1}, {delimiter.join(row)[:40]!r}"
            if len(row) < width and index == len(rows) - 1:
                raise DataError(f"is cut off mid-row, with {found}; download it again")
            raise DataError(f"has {width} columns but {found}; correct or delete that row")
    return [[row[n] for row in rows] for n in range(width)]
