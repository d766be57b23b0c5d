"""JSON as a sheet, whose nested lists and records are named as those in Parquet are."""

import json
import re
from typing import Any

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.io.header import parse_unit
from astro_fluc.io.sheet import Sheet, hints_at_time
from astro_fluc.io.source import check_size

# JSON may follow comments, and two other lines such as a title and a code fence.
_COMMENTS = r"(?:[ \t]*(?:(?:#|//).*)?\n)*+"
_START = re.compile(rf"{_COMMENTS}(?:[^\n,{{]*\n{_COMMENTS}){{0,2}}?\s*(?=\{{|\[\s*[{{\[\]])")
_BETWEEN = re.compile(r"(?:\s|```|(?:#|//).*)*+")
# Services list the names of the cells in "data" under one of these keys.
_HEADERS = ("columns", "info", "metadata", "fields")


def find_json(text: str) -> int | None:
    """Return the index at which JSON begins, or None if `text` is not JSON."""
    return match.end() if (match := _START.match(text)) else None


def read_json(text: str) -> Sheet:
    """Return the table in `text`, with its values as the text cells of any other file."""
    decoder, values, end = json.JSONDecoder(parse_float=str, parse_int=str), [], 0
    try:
        while end < len(text):  # There may be a value on each line.
            value, end = decoder.raw_decode(text, end)
            values.append(value)
            end = gap.end() if (gap := _BETWEEN.match(text, end)) else end
    except (ValueError, RecursionError) as error:
        raise DataError(f"is a damaged or cut-off JSON file ({str(error)[:100]})") from error
    content = values if values[1:] else values[0]
    content, units = _records(content) if isinstance(content, dict) else (content, {})
    records = [{"rows": each} if isinstance(each, list) else each for each in content]
    columns = _columns(records) if all(isinstance(x, dict) for x in records) else {}
    # An object that is no table and has no time is a service's message.
    if not any(columns) or (records == values[:1] and not any(map(hints_at_time, columns))):
        raise DataError(f"is JSON without a table ({text.strip()[:60]!r}); check the query")
    return Sheet(columns, len(records), units)


def _records(content: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """Return the rows of a JSON object and their units. An object that is no table is one row."""
    lists = {name: each for name, each in content.items() if isinstance(each, list)}
    if lists and not any(lists.values()) and not any(isinstance(x, dict) for x in content.values()):
        raise DataError("has only empty lists: the service has no light curve of that name")
    header, data = next((lists[x] for x in _HEADERS if x in lists), None), lists.get("data")
    # The rows may be lists under "data", with their names beside them.
    if header and data and all(isinstance(x, list) and len(x) == len(header) for x in data):
        fields = [each if isinstance(each, dict) else {"name": each} for each in header]
        units = {str(x.get("name")): parse_unit(str(x.get("unit"))) for x in fields}
        records = [dict(zip(units, row, strict=False)) for row in data]
        return records, {name: unit for name, unit in units.items() if unit}
    # pandas writes a mapping for each row, or else one for each column.
    if all(isinstance(x, dict) and not _holds(x.values(), list | dict) for x in content.values()):
        if not any(map(hints_at_time, content)):
            return list(content.values()), {}
        return _joined_by_key({name: list(each.items()) for name, each in content.items()}), {}
    lists = {name: each for name, each in lists.items() if each}
    # Each column may be a list, of [key, value] entries as Fermi's are, or of plain values.
    if not any(_holds(each, dict) for each in lists.values()):
        if keyed := {k: x for k, x in lists.items() if all(isinstance(y, list) and y for y in x)}:
            return _joined_by_key(keyed), {}
        if len({*map(len, lists.values())}) == 1:
            rows = zip(*lists.values(), strict=True)
            return [content | dict(zip(lists, row, strict=True)) for row in rows], {}
    return [content], {}


def _holds(values: Any, kind: Any) -> bool:
    return any(isinstance(each, kind) for each in values)


def _joined_by_key(lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Make a record for each key from entries like ``[key, value]`` or ``[key, low, high]``."""
    records: dict[str, dict[str, Any]] = {}
    for name, entries in lists.items():
        for key, *values in entries:
            record = records.setdefault(str(key).removesuffix(".0"), {"key": key})
            for place, value in enumerate(values, 1):
                record[name if len(values) == 1 else f"{name}_{place}"] = value
    return list(records.values())


def _columns(values: list[Any], path: str = "") -> dict[str, Any]:
    """Return the plain fields of `values` by dotted path. A list becomes an array in its row."""
    if _holds(values, dict):
        records = [each if isinstance(each, dict) else {} for each in values]
        names = dict.fromkeys(name for record in records for name in record)
        check_size(len(records), len(records) * len(names))
        parts = (_columns([x.get(name) for x in records], f"{path}.{name}") for name in names)
        return {name: column for part in parts for name, column in part.items()}
    if not _holds(values, list):
        return {path[1:]: list(map(str, values))}
    lists = [each if isinstance(each, list) else [] for each in values]
    ends = np.cumsum([len(each) for each in lists])[:-1]
    fields = _columns([item for each in lists for item in each], path)
    arrays = {name: np.split(np.fromiter(x, object, len(x)), ends) for name, x in fields.items()}
    return {name: np.fromiter(x, object, len(lists)) for name, x in arrays.items()}
