"""Cells of text, and the numbers in them, as people and spreadsheets write them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError

SPACES = " "  # As a delimiter, this stands for any run of spaces and tabs.
MISSING = {
    *("", "-", "--", "---", "—", "–", ".", "...", "?", "nan", "na", "n/a", "<na>", "null", "none"),
    *("nat", "indef", "masked", "#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"),
}
NUMBER = re.compile(r"[-+−<>]?[.,]?\d[\d.,'\xa0\u202f\u2009]*(?:[eEdD][-+]?\d+)?")

# A word may be quoted, and may have spaces within its brackets.
_WORD = re.compile(r'"[^"]*"|(?:\[[^][]*\]|\([^()]*\)|[^ \t])+')
# This maps typographic signs and Fortran's exponents to ASCII, and drops spaces between digits.
_TO_PLAIN_DIGITS = str.maketrans("−－．dD", "--.ee", "'\xa0\u202f\u2009")
# These match whole numbers whose digits are grouped in threes by either mark.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ",."}
_BOOLEANS = {"true": 1.0, "t": 1.0, "yes": 1.0, "false": 0.0, "f": 0.0, "no": 0.0}


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty or one of the usual words for no value."""
    return cell.strip().lower() in MISSING


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most `cells` prove, or None if all are like ``1,234``."""
    marks: Counter[str] = Counter()
    for cell in cells:
        cell = cell.strip()
        if NUMBER.fullmatch(cell) and ("," in cell or "." in cell):
            mark = max(",.", key=cell.rfind)
            if cell.count(mark) == 1 and not _GROUPED[mark].fullmatch(
                cell.translate(_TO_PLAIN_DIGITS)
            ):
                marks[mark] += 1
    return max(",.", key=marks.__getitem__) if marks else None


def to_numbers(
    cells: Sequence[str], name: str, notes: list[str], decimal: str | None, booleans: bool
) -> NDArray[np.float64]:
    """Return the cells of column `name` as numbers, with NaN for missing values and limits.

    `decimal` is the file's decimal mark. With `booleans`, true and false become 1 and 0. Without,
    a word among the numbers is missing too, and is added to the `notes`.
    """
    if decimal == ".":
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    # Flags are whole numbers, so they cannot show a mark of their own.
    own_mark = decimal_mark(cells) or (decimal if booleans else None)
    known = _BOOLEANS if booleans else {}
    numbers, words = np.full(len(cells), np.nan), []
    for row, cell in enumerate(cells):
        text = cell.strip().strip('"').lower()
        try:
            numbers[row] = known[text] if text in known else _number(text, own_mark, decimal)
        except ValueError as error:
            words.append((f"has {cell[:40]!r} in row {row + 1} of {name!r}", error))
            if booleans or re.search(r"\d", text):
                raise DataError("{}, {}".format(*words[-1])) from None
    if words and np.isnan(numbers).all():
        raise DataError(f"{words[0][0]}, which is not a number; the column must hold numbers")
    if words:
        notes.append(f"{words[0][0]}; masked {len(words)} rows with such a word")
    return numbers


def _number(text: str, own_mark: str | None, file_mark: str | None) -> float:
    """Parse one cell, given the decimal marks that its own column and the whole file prove."""
    if text in MISSING or (text[0] in "<>" and NUMBER.fullmatch(text.replace(" ", ""))):
        return np.nan
    text = text.translate(_TO_PLAIN_DIGITS)
    mark = own_mark or file_mark
    other = "." if mark == "," else ","
    if other in text:
        whole = text.partition(mark or ".")[0]
        if _GROUPED[other].fullmatch(whole):
            if not (own_mark or mark == "."):
                raise ValueError(
                    f"where {other!r} may mark decimals or thousands; "
                    "save the file with decimal points and no thousands separator"
                )
            text = text.replace(other, "")
    try:
        return float(text.replace(",", ".") if mark == "," else text)
    except ValueError:
        raise ValueError("which is not a number; correct it or empty the cell") from None


def has_number(row: list[str]) -> bool:
    """Whether any cell is a number, in which case the row is not a header."""
    return any(NUMBER.fullmatch(cell.strip()) for cell in row)


def filled_width(row: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    if delimiter == SPACES:
        return _words(line)
    return csv_rows([line], delimiter)[0] if '"' in line else line.split(delimiter)


def csv_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """Return the cells of lines that may have quotes."""
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise DataError(f"has an unclosed quote or an overlong cell ({error})") from error
    # A quote that is never closed would swallow the rows below it unnoticed.
    if len(rows) < len(lines) and sum(line.count('"') for line in lines) % 2:
        raise DataError("has a quote that is not closed; correct it")
    return rows


def _words(line: str) -> list[str]:
    """Split a line at its spaces, except within quotes and brackets."""
    if line.isascii() and not any(mark in line for mark in '",[('):
        return line.split()
    words: list[str] = []
    for word in _WORD.findall(line):
        if words and word[0] in "[(" and words[-1][0].isalpha():
            words[-1] += word  # The unit in "flux [mJy]" is no column.
        else:
            # ZTF's forced photometry has commas in its header only.
            words.append(word.strip('"').rstrip(",") or "-")
    return words
