"""Turn a row for each object, with light curves in its cells, into a row for each epoch."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet, hints_at_time
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.formats.rubin import forced_fields
from astro_fluc.lightcurve.observations import check_length
from astro_fluc.lightcurve.options import Options, option

_BRIGHTNESS = re.compile(r"(?i)flux|mag(?!lim)|jy$")
_TAG = r"^([a-z]: ?|lsst_diaSource_)(?=\w)"


def plainly_named(sheet: Sheet, options: Options) -> Sheet:
    """Return a sheet in which one light curve's columns have lost their prefixes.

    Those are a nested column's, as in ``lc.mjd``, and a broker's, as in ``i:jd`` and ``lc_mjd``.
    """
    if tagged := columns.resembling(sheet.names, _TAG):
        sheet = sheet.renamed({name: re.sub(_TAG, "", name, flags=re.I) for name in tagged})
    paths = {name.rpartition(".")[0] + "." for name in _like_times(sheet.names) if "." in name}
    lists = [path for path in paths if _nested_times(sheet, path)]
    records = [path for path in paths - {*lists} if _has_brightness(sheet, path)]
    if curves := lists or ([] if columns.find(sheet.names, columns.TIME) else records):
        path = _choose(sheet, curves, options)
        if lists:
            sheet, path, lists = _whole_alert(sheet, path, lists, records, options)
        sheet = _without_others(sheet, path, lists, options)
        for dot in re.finditer(r"\.", path):  # A cross-match has fields around each light curve.
            sheet = _without_prefix(sheet, path[: dot.end()])
        sheet = replace(sheet, meta=sheet.meta | {"nested": path[:-1]})

    asked = options.time_column and sheet.find(options.time_column)
    if not asked and columns.find(sheet.names, columns.TIME):
        return sheet
    words = {
        name.partition("_")[0] + "_" for name in ([asked] if asked else _like_times(sheet.names))
    }
    curves = [
        x
        for x in words
        if columns.find_times(_fields(sheet.names, x)) and _has_brightness(sheet, x)
    ]
    _, format = options.format_of(sheet)
    if not curves or (format.identifier and format.matches(sheet)):  # Then the names are its own.
        return sheet
    word = _choose(sheet, curves, options)
    lists = [x for x in words if _nested_times(sheet, x)]
    return _without_prefix(_without_others(sheet, word, lists, options), word)


def _without_others(sheet: Sheet, chosen: str, lists: list[str], options: Options) -> Sheet:
    """Drop the other lists' arrays, and say so if they are light curves that were not chosen."""
    others, notes = sorted(x for x in lists if not chosen.startswith(x)), list(sheet.notes)
    left = [x for x in others if _has_brightness(sheet, x)]
    if left and not _is_asked(chosen, options):
        times = _nested_times(sheet, left[0]) or ""
        notes.append(
            f"the rows are those of {chosen[:-1]}, and not of {', '.join(x[:-1] for x in left)}; "
            f"choose with {option('time_column', times)}"
        )
    gone = {x + field for x in others for field in _fields(sheet.names, x)}
    kept = {x: sheet.columns[x] for x in sheet.names if x not in gone or x in options.named_columns}
    return replace(sheet, columns=kept, notes=notes)


def _whole_alert(
    sheet: Sheet, path: str, lists: list[str], records: list[str], options: Options
) -> tuple[Sheet, str, list[str]]:
    """Lengthen an alert's history by its own epoch and by Rubin's forced rows.

    Return the sheet, the prefix of the joined list, and the lists that are left.
    """
    parts: dict[str, dict[str, str]] = {}  # Each prefix has its own name for each field.
    curves = sorted((x for x in lists if _has_brightness(sheet, x)), key=_is_forced)
    if list(map(_is_forced, curves)) == [False, True] and not _is_asked(path, options):
        fields = forced_fields(*(_fields(sheet.names, x) for x in curves))
        if fields and all(x == y or y not in options.named_columns for x, y in fields.items()):
            parts, path = {curves[1]: fields}, curves[0]
    own = {field: field for field in _fields(sheet.names, path)}
    # The alert's own epoch lies beside its history, as candidate does beside prv_candidates.
    parts = {path: own} | {x: own for x in records if x[:-1].lower() in path.lower()} | parts
    if len(parts) == 1:
        return sheet, path, lists

    @cache
    def lengths() -> NDArray[np.intp]:
        times = (_nested_times(sheet, x) for x in parts)
        counts = [[len(_items(y)) for y in sheet.raw(x)] if x else 1 for x in times]
        return np.array(np.broadcast_arrays(*counts)).T

    def stacked(field: str) -> Any:
        names = [x + fields.get(field, "") for x, fields in parts.items()]
        given = [sheet.raw(x) if x in sheet.columns else [None] * sheet.length for x in names]
        cells = [_items(cell) for row in zip(*given, strict=True) for cell in row]
        return by_row(_end_to_end(cells, lengths().ravel(), path + field))

    def by_row(values: Any) -> Any:
        return np.fromiter(np.split(values, lengths().sum(1).cumsum()[:-1]), object, sheet.length)

    added = {path + x: partial(stacked, x) for fields in parts.values() for x in fields}
    if any(forced := [_is_forced(x) and x != path for x in parts]):
        added[path + "is_forced"] = partial(
            lambda: by_row(np.repeat(forced * sheet.length, lengths().ravel()))
        )
    gone = tuple(x for x in parts if x != path and x in lists)
    kept = {name: x for name, x in sheet.columns.items() if not name.startswith(gone)}
    return replace(sheet, columns=kept | added), path, [x for x in lists if x not in gone]


def _is_forced(prefix: str) -> bool:
    return "forced" in prefix.lower()


def _is_asked(prefix: str, options: Options) -> bool:
    """Whether the user named a column under this prefix."""
    asked = [f".{name}" for name in options.named_columns if name != options.id_column]
    return any(f".{re.split(r'[.](?=.)', prefix)[-1]}" in name for name in asked)


@lru_cache(maxsize=256)
def _like_times(names: tuple[str, ...]) -> list[str]:
    return [name for name in names if hints_at_time(name.rpartition(".")[2])]


@lru_cache(maxsize=256)
def _fields(names: tuple[str, ...], prefix: str) -> tuple[str, ...]:
    """Return the names directly under a prefix, without that prefix."""
    fields = (name.removeprefix(prefix) for name in names if name.startswith(prefix))
    return tuple(name for name in fields if "." not in name)


def _has_brightness(sheet: Sheet, prefix: str) -> bool:
    return any(map(_BRIGHTNESS.search, _fields(sheet.names, prefix)))


def _nested_times(sheet: Sheet, prefix: str) -> str | None:
    """Return the column under a prefix that has an array of times in each row, if any.

    Only such a column makes a row a light curve. Other arrays are covariances or apertures.
    """
    fields = _fields(sheet.names, prefix)
    names = (prefix + name for name in (*columns.find_times(fields), *_like_times(fields)))
    return next((name for name in names if is_nested(sheet, name)), None)


def _choose(sheet: Sheet, prefixes: Iterable[str], options: Options) -> str:
    """Pick one of several light curves by a series of tests, the most telling first."""

    def has_usual_time(prefix: str) -> bool:
        fields = _fields(sheet.names, prefix)
        return bool(columns.find_times((*fields, *(name.partition("_")[2] for name in fields))))

    tests: list[Callable[[str], bool]] = [
        partial(_is_asked, options=options),
        has_usual_time,
        partial(_has_brightness, sheet),
        # ZTF's forced rows cover only the month before an alert.
        lambda prefix: prefix.endswith(("detections.", "candidates.")),
        _is_forced,
    ]
    left = sorted(prefixes)
    for test in tests:
        left = list(filter(test, left)) or left
    if len(left) > 1:
        raise DataError(
            f"has several nested light curves ({', '.join(each[:-1] for each in left)}); "
            f"choose one with {option('time_column', left[0] + 'NAME')}"
        )
    return left[0]


def _without_prefix(sheet: Sheet, prefix: str) -> Sheet:
    # An epoch's identifier must not hide its object's.
    kept = columns.find_all(sheet.names, columns.OBJECT_ID)
    sheet = sheet.renamed({prefix + x: x for x in _fields(sheet.names, prefix) if x not in kept})
    short = {old.split(".", 1)[-1]: new for old, new in sheet.former.items()}
    return replace(sheet, former=short | sheet.former)


def is_nested(sheet: Sheet, name: str) -> bool:
    """Whether a column has an array in each row."""
    column = sheet.raw(name)
    if isinstance(column, np.ndarray) and column.dtype.kind not in "OU":
        return column.ndim > 1
    cells = column if isinstance(column, list | np.ndarray) else ()
    first = next((cell for cell in cells if cell is not None and cell is not np.ma.masked), "")
    return first.startswith("[") if isinstance(first, str) else np.ndim(first) > 0


def has_curves(sheet: Sheet) -> bool:
    """Whether each row of a plainly named sheet holds a light curve."""
    return _nested_times(sheet, "") is not None


def flatten(sheet: Sheet) -> Sheet:
    """Return `sheet` with its arrays laid end to end and its other cells repeated to match."""
    while clock := _nested_times(sheet, ""):
        lengths = [len(_items(cell)) for cell in sheet.raw(clock)]
        if not any(lengths):
            raise DataError("has no epochs: every nested light curve is empty")
        check_length(sum(lengths))
        flat = {name: partial(_flat_column, sheet, name, lengths) for name in sheet.names}
        sheet = replace(sheet, columns=flat, length=sum(lengths))
    return sheet


def first_items(sheet: Sheet, name: str) -> Sheet:
    """Return `sheet` with one value in each row of a column: the first, where there are arrays."""
    if not is_nested(sheet, name):
        return sheet
    heads = np.fromiter((_items(cell)[:1] for cell in sheet.raw(name)), object, sheet.length)
    ones = _flat_column(Sheet({name: heads}, sheet.length), name, [1] * sheet.length)
    return first_items(replace(sheet, columns=sheet.columns | {name: ones}), name)


def _items(cell: Any) -> Any:
    if isinstance(cell, str):
        return np.array(cell.strip("[] ").replace(",", " ").split())
    return [] if cell is None or cell is np.ma.masked else np.atleast_1d(cell)


def _flat_column(sheet: Sheet, name: str, lengths: list[int]) -> Any:
    """Lay a column's arrays end to end, or repeat its plain cells, to these lengths."""
    if not is_nested(sheet, name):
        return sheet.take(np.repeat(np.arange(sheet.length), lengths)).raw(name)
    return _end_to_end([_items(cell) for cell in sheet.raw(name)], lengths, name)


def _end_to_end(parts: list[Any], lengths: Any, name: str) -> Any:
    """Join arrays of these lengths, with masked items in place of an empty one."""
    if any(len(part) not in (0, length) for part, length in zip(parts, lengths, strict=True)):
        raise DataError(f"has arrays in {name!r} that differ in length from their times")
    kind = next((part.dtype for part in parts if len(part)), float)
    gaps = (np.ma.array(np.zeros(length, kind), mask=True) for length in lengths)
    filled = [part if len(part) else gap for part, gap in zip(parts, gaps, strict=True)]
    return filled[0] if len(filled) == 1 else np.ma.concatenate(filled)
