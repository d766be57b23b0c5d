"""Write CSV whose texts no spreadsheet takes for formulas, and read those texts back."""

import csv
import os
import re
from pathlib import Path

import numpy as np
from astropy.table import Column, Table

# A leading apostrophe makes a cell text. A formula that has apostrophes already gets one more, so
# that reading can always take one off.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def write_csv(table: Table, path: Path) -> None:
    """Write UTF-8, with an apostrophe before each text that begins as a formula does."""
    table = table.copy(copy_data=False)
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.kind in "SU":
            texts = [text or "" for text in column.tolist()]
            table[name] = np.array(["'" * bool(_FORMULA.match(t)) + t for t in texts], dtype=str)
    with path.open("w", encoding="utf-8", newline="") as file:
        table.write(file, format="ascii.csv", strip_whitespace=False, fast_writer=False)


def read_csv_texts(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    """Return each column's cells as they were given to `write_csv`, all as text."""
    with Path(path).expanduser().open(encoding="utf-8-sig", newline="") as file:
        try:
            names, *rows = [row for row in csv.reader(file) if row] or [[]]
        except (csv.Error, UnicodeDecodeError) as error:
            raise ValueError(f"cannot read {path} as CSV in UTF-8: {error}") from None
    if any(len(row) != len(names) for row in rows):
        raise ValueError(f"{path} is damaged: its rows do not all have {len(names)} cells")
    return {name: [_restored(row[place]) for row in rows] for place, name in enumerate(names)}


def _restored(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
