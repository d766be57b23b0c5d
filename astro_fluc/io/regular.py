"""A quick way through CSV as machines write it, which is most of what a survey search reads.

astropy's reader, NumPy's and Arrow's each cost over a tenth of an object's whole analysis.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from astro_fluc.io.source import check_size
from astro_fluc.methods.compiled import compiled

Bytes = NDArray[np.uint8]

# Every cell is padded to its column's longest, so a file with a longer one takes the slow way.
_LONGEST_CELL = 100
# Whole numbers and powers of ten up to these are exact, so their quotient is rounded correctly.
_LARGEST_WHOLE, _POWERS_OF_TEN = 2**53, np.array([float(10**n) for n in range(23)])
_LINE_END, _COMMA, _MINUS, _POINT, _ZERO, _NINE = b"\n,-.09"


def split_regular(body: str, width: int) -> tuple[list[Any], int] | None:
    """Return a function for each column's bytes and the number of rows; None if any is unusual."""
    if not body.isascii() or not body.endswith("\n") or any(x in body for x in '"#%`!/;|\t['):
        return None
    content = np.frombuffer(body.encode(), np.uint8)
    n_rows = int(np.count_nonzero(content == _LINE_END))
    check_size(n_rows, n_rows * width)
    edges = _edges(content, width, n_rows)
    columns = [partial(_column, content, edges, place, width) for place in range(width)]
    return (columns, n_rows) if len(edges) else None


def parse_numbers(cells: NDArray[np.bytes_]) -> NDArray[np.float64]:
    """Return the numbers exactly as `float` does, or raise ValueError."""
    whole, decimals = _digits(np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1))
    numbers = whole / _POWERS_OF_TEN[decimals]
    if (others := np.isnan(numbers)).any():
        numbers[others] = cells[others].astype(float)
    return numbers


def _column(content: Bytes, edges: NDArray[np.int64], place: int, width: int) -> NDArray[np.bytes_]:
    cells = _gather(content, edges, place, width)
    return cells.view(f"S{cells.shape[1]}")[:, 0]


@compiled
def _edges(content: Bytes, width: int, n_rows: int) -> NDArray[np.int64]:
    """Return -1 and then the index at which each cell ends.

    The result is empty unless every row has `width` cells and a digit.
    """
    edges, count, n_cells, has_digit = np.full(n_rows * width + 1, -1), 0, 0, False
    for place in range(len(content)):
        byte = content[place]
        if byte > _COMMA:
            has_digit |= (byte >= _ZERO) & (byte <= _NINE)
        elif byte in (_COMMA, _LINE_END):
            count, n_cells = count + 1, n_cells + 1
            is_last, is_long = n_cells == width, place - edges[count - 1] > _LONGEST_CELL
            if is_last != (byte == _LINE_END) or is_long or (is_last and not has_digit):
                return edges[:0]
            edges[count] = place
            if is_last:
                n_cells, has_digit = 0, False
    return edges


@compiled
def _gather(content: Bytes, edges: NDArray[np.int64], place: int, width: int) -> Bytes:
    """Copy the cells of column `place` into rows of equal length, padded with zero bytes."""
    starts, ends = edges[place:-1:width] + 1, edges[place + 1 :: width]
    cells = np.zeros((len(starts), max((ends - starts).max(), 1)), np.uint8)
    for row in range(len(starts)):
        cell, copy = content[starts[row] : ends[row]], cells[row]
        for n in range(len(cell)):
            copy[n] = cell[n]
    return cells


@compiled
def _digits(cells: Bytes) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return each cell's digits as a whole number, and how many of them follow its point.

    The number is NaN if the cell is not a plain decimal, or has too many digits to be exact.
    """
    wholes, decimals = np.full(len(cells), np.nan), np.zeros(len(cells), np.int64)
    for row in range(len(cells)):
        whole, n_digits, point, is_plain = np.int64(0), 0, -1, True
        for n in range(int(cells[row, 0] == _MINUS), cells.shape[1]):
            byte = cells[row, n]
            if _ZERO <= byte <= _NINE and whole < _LARGEST_WHOLE:
                whole, n_digits = 10 * whole + (np.int64(byte) - _ZERO), n_digits + 1
            elif byte == _POINT and point < 0:
                point = n_digits
            elif byte:
                is_plain = False
        if is_plain and 0 < n_digits < len(_POWERS_OF_TEN) and whole < _LARGEST_WHOLE:
            wholes[row] = -whole if cells[row, 0] == _MINUS else whole
            decimals[row] = n_digits - point if point >= 0 else 0
    return wholes, decimals
