"""A table that is cheap to make: its columns are converted only when they are asked for."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.io.cells import is_missing, to_numbers

# NumPy pads every label to the longest, so one long label would cost memory in every row.
MAX_LABEL = 100

_TIME_WORD = re.compile(r"time|tai$|(?<!ob)jd|date|epoch|day|year|^t(?![a-z])", re.IGNORECASE)


@lru_cache(maxsize=4096)
def hints_at_time(name: str) -> bool:
    """Whether a column of this name could hold times; enough to tell a header from a title."""
    return bool(_TIME_WORD.search(name))


@lru_cache(maxsize=4096)
def normalise(name: str) -> str:
    """Drop a name's case, punctuation and bracketed unit. ``mag(A)`` keeps its letter."""
    name = re.sub(r"[(\[](?![dhs]\W)([A-Za-z]\d?)[)\]]", r"\1", name)
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.lower())


@lru_cache(maxsize=256)  # A survey's files all have the same columns.
def spellings(names: tuple[str, ...]) -> dict[str, str]:
    """Map each normalised name to the first of ``names`` that has that form."""
    return {normalise(name): name for name in reversed(names)}


@dataclass
class Sheet:
    """Columns of equal length, looked up by name in any letter case and punctuation.

    Attributes
    ----------
    columns
        Each is a list of text cells, an array, a Time, or a function that returns one of those.
        The fields of a nested column have dotted names, and an array in each row.
    former
        The present name of each column that was renamed, or that is also known by its number.
    decimal
        The decimal mark of the text cells; None if it cannot be told.
    in_memory
        Whether this was never a file, so that its maker could give each column a unit.
    notes
        What the user should be warned of; shared with the sheets that add columns to this one.
    """

    columns: dict[str, Any]
    length: int
    units: dict[str, u.UnitBase] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    former: dict[str, str] = field(default_factory=dict)
    comments: str = ""
    decimal: str | None = "."
    guessed_encoding: bool = False
    in_memory: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.names = tuple(self.columns)
        self._spellings = spellings(self.names)

    @classmethod
    def from_table(cls, table: Table) -> "Sheet":
        """Wrap an astropy table. Coordinates called c become ``c.ra`` and ``c.dec``."""
        columns = dict(table.columns)
        for name in [x for x in columns if hasattr(type(columns[x]), "transform_to")]:
            place = columns.pop(name).icrs.represent_as("unitspherical")
            columns |= {f"{name}.ra": place.lon, f"{name}.dec": place.lat}
        return cls({}, len(table), meta=dict(table.meta)).adding(**columns)

    def find(self, *names: str) -> str | None:
        """Return the table's spelling of the first of `names` that it has."""
        for name in names:
            if name in self.columns:
                return name
            if spelling := self.former.get(name) or self._spellings.get(normalise(name)):
                return spelling
        return None

    def has(self, *names: str) -> bool:
        """Whether the table has all of `names`; ``"a|b"`` asks for either."""
        return all(self.find(*name.split("|")) for name in names)

    def require(self, *names: str) -> str:
        """Like `find`, but refuse a table that has none of `names`."""
        name = self.find(*names)
        if name is None:
            raise DataError(f"has no column {' or '.join(map(repr, names))}; {self.listing()}")
        return name

    def listing(self) -> str:
        """Name the columns, for a message."""
        names = [name[:30] for name in self.columns]
        return f"choose from {', '.join(names[:20])}{', ...' if names[20:] else ''}"

    def adding(self, /, **columns: Any) -> "Sheet":
        """Return a sheet with more columns, or with others in place of some."""
        units = self.units | {name: getattr(each, "unit", None) for name, each in columns.items()}
        known = {name: unit for name, unit in units.items() if unit is not None}
        return replace(self, columns=self.columns | columns, units=known)

    def renamed(self, names: Mapping[str, str]) -> "Sheet":
        """Return a sheet whose columns have new names, and still answer to the old."""
        order = sorted(self.columns, key=names.__contains__)  # A renamed one hides its namesake.
        return replace(
            self,
            columns={names.get(name, name): self.columns[name] for name in order},
            units={names.get(name, name): self.units[name] for name in order if name in self.units},
            former={old: names.get(new, new) for old, new in self.former.items()} | dict(names),
        )

    def take(self, rows: NDArray[np.intp], lazily: bool = True) -> "Sheet":
        """Return some rows. Unless `lazily`, they are copied now and can be sent on their own."""
        columns = {name: partial(self._rows, name, rows) for name in self.columns}
        taken = columns if lazily else {name: column() for name, column in columns.items()}
        return replace(self, columns=taken, length=len(rows), notes=list(self.notes))

    def _rows(self, name: str, rows: NDArray[np.intp]) -> Any:
        column = self.raw(name)
        return [column[row] for row in rows.tolist()] if isinstance(column, list) else column[rows]

    def raw(self, name: str) -> Any:
        """Return a column as it was given."""
        name = name if name in self.columns else self.require(name)
        if callable(self.columns[name]):
            self.columns[name] = self.columns[name]()
        return self.columns[name]

    def numbers(self, name: str, booleans: bool = False) -> NDArray[np.float64]:
        """Return a column as new native floats, with NaN for whatever is missing."""
        column = self.raw(name)
        if not isinstance(column, list) and _split_mask(column, name)[0].dtype.kind in "biuf":
            return floats(column)
        return to_numbers(self.cells(name), name, self.notes, self.decimal, booleans)

    def without(self, name: str, *stand_ins: float) -> NDArray[np.float64]:
        """Like `numbers`, with NaN also for infinity and for what stands in for no value."""
        values = self.numbers(name)
        missing = np.isinf(values)
        for stand_in in stand_ins:
            missing |= values == stand_in
        return np.where(missing, np.nan, values)

    def first(self, name: str) -> str:
        """Return the first cell of a column that is not missing, if it holds text or dates."""
        column = self.raw(name)
        is_text = getattr(column, "dtype", np.dtype(float)).kind in "MOSU"
        cells = map(_text, column) if is_text or isinstance(column, list) else ()
        return next((cell.strip() for cell in cells if not is_missing(cell)), "")

    def cells(self, name: str) -> list[str]:
        """Return a column as text, empty where it is masked."""
        column = self.raw(name)
        return column if isinstance(column, list) else _texts(*_split_mask(column, name))

    def encoded(self, name: str, rename: Callable[[str], str] = str) -> tuple[list[str], NDArray]:
        """Return a column's distinct labels in order of appearance, and each row's code."""
        cells, run = self.raw(name), np.arange(self.length)
        if not isinstance(cells, list):
            # Making text is slow and labels come in long runs, so only each run's first is made.
            values, mask = _split_mask(cells, name)
            starts = run_starts(values, mask)
            cells, run = _texts(values[starts], mask[starts]), starts.cumsum() - 1
        labels: dict[str, int] = {}
        code = {
            cell: labels.setdefault("" if is_missing(cell) else rename(_plain(cell)), len(labels))
            for cell in dict.fromkeys(cells)
        }
        if max(map(len, labels), default=0) > MAX_LABEL:
            raise DataError(f"has a label in {name!r} past the limit of {MAX_LABEL} characters")
        if self.guessed_encoding and not "".join(labels).isascii():
            self.notes.append(f"{name!r} was read as Windows-1252; pass --encoding if it is not")
        return list(labels), np.fromiter(map(code.__getitem__, cells), np.intp, len(cells))[run]

    def labels(self, name: str | None, rename: Callable[[str], str] = str) -> NDArray | None:
        """Return each row's label; None if the column is absent or empty."""
        if name is None or not self.find(name):
            return None
        labels, codes = self.encoded(name, rename)
        return spread(labels, codes) if any(labels) else None


def floats(column: Any) -> NDArray[np.float64]:
    """Copy any array of numbers to native float64, without its unit and with NaN where masked."""
    values = np.asarray(getattr(column, "unmasked", column))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(np.ma.getmask(column), np.nan, values.astype(float))


def spread(labels: list[str], codes: NDArray[np.intp]) -> NDArray[np.str_]:
    """Return each code's label. A single label is stored once, which spares comparisons later."""
    texts = np.array(labels)
    return texts.take(codes) if labels[1:] else np.ndarray(len(codes), texts.dtype, texts, 0, 0)


def run_starts(*keys: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each row differs from the one before in any key."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        if key.dtype.kind in "SU":  # NumPy compares bytes far faster than texts.
            raw, width = np.ascontiguousarray(key).view(np.uint8), key.itemsize
            starts[1 + (raw[width:] != raw[:-width]).nonzero()[0] // width] = True
        else:
            starts[1:] |= key[1:] != key[:-1]
    return starts


def _split_mask(column: Any, name: str) -> tuple[NDArray, NDArray[np.bool_]]:
    """Return the bare values and the mask of any kind of array."""
    values = np.asarray(getattr(column, "unmasked", column))
    if values.ndim != 1 or values.dtype.kind in "Vc":
        raise DataError(f"has arrays or records in {name!r}; give one number for each row")
    mask = np.ma.getmask(column) | np.zeros(len(values), bool)
    if values.dtype.kind == "O" and not set(map(type, values.tolist())) <= {str, type(None)}:
        values = np.array([_text(item) for item in values.tolist()], dtype=object)
    return values, mask


def _texts(values: NDArray, mask: NDArray[np.bool_]) -> list[str]:
    items = (np.datetime_as_string(values) if values.dtype.kind == "M" else values).tolist()
    return ["" if gone else _text(item) for item, gone in zip(items, mask.tolist(), strict=True)]


def _plain(label: str) -> str:
    """Return one spelling for labels that look the same."""
    return unicodedata.normalize("NFC", label).replace("\xa0", " ").strip()


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    # A table with empty cells often turns its whole numbers into floats.
    if isinstance(item, float) and item.is_integer() and abs(item) < 2**53:
        return str(int(item))
    return str(item)
