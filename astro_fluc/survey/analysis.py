"""What a worker does: turn a chunk of objects into rows of plain values."""

import math
from collections.abc import Iterator
from typing import Any

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import Observations
from astro_fluc.results.tables import SUMMARY_COLUMNS, summary_values
from astro_fluc.survey.identity import change, identity
from astro_fluc.survey.objects import Chunk, Item
from astro_fluc.survey.settings import Settings

# An object's values by column. What it lacks is left out, so that a row is valid JSON.
Row = dict[str, Any]
# The rows of a chunk, in a list for each of its readers.
Rows = list[list[Row]]

OK = "ok"
POSITION = {"ra": float, "dec": float}
_FINDINGS = {**SUMMARY_COLUMNS, "kind": str, "p_lens": float}
COLUMNS = {"id": str, "status": str, **_FINDINGS, "n_epochs": int, "notes": str, **POSITION}
_MAX_STATUS = 300  # A column of text is as wide as its longest cell, so an error's text is cut.
_OBJECTS_READ_AHEAD = 8


class ChangedInputError(ValueError):
    """The objects are not those whose rows were saved."""


def analyse(
    chunk: Chunk, settings: Settings, saved: Rows | None = None, digests: bool = False
) -> Rows:
    """Analyse a chunk; or, given its ``saved`` rows, only check that its data are the same."""
    if saved is not None:
        _check_unchanged(chunk, saved)
        return saved
    return [
        [_row(name, data, settings) | (identity(data) if digests else {}) for name, data in items]
        for items in _read_ahead(chunk)
    ]


def _read_ahead(chunk: Chunk) -> Iterator[list[Item]]:
    """Reading a few objects in a row keeps the reader's code in the processor's cache."""
    for start in range(0, len(chunk), _OBJECTS_READ_AHEAD):
        yield from [list(read()) for read in chunk[start : start + _OBJECTS_READ_AHEAD]]


def _row(name: str, data: Observations | str, settings: Settings) -> Row:
    row: Row = {"id": _escaped(name), "method": settings.method}
    try:
        if isinstance(data, str):
            raise DataError(data)
        prepared, outcome = settings.detect(data)
    except DataError as error:
        return row | {"status": _escaped(" ".join(str(error).split()))[:_MAX_STATUS]}
    except Exception as error:
        error.add_note(f"This was raised while analysing the object {name!r}.")
        raise
    values = summary_values(outcome)
    if outcome.kinds:
        chances = dict(zip(outcome.kinds["kind"], outcome.kinds["probability"], strict=True))
        values |= {"kind": max(chances, key=chances.__getitem__), "p_lens": chances["lens"]}
    if astrometry := prepared.photometry.astrometry:
        values |= {"ra": astrometry.ra, "dec": astrometry.dec}
    for key, type_ in (_FINDINGS | POSITION).items():
        if key in values and (type_ is not float or not math.isnan(values[key])):
            row[key] = type_(values[key])
    notes = list(data.notes)
    if prepared.settings["noise_estimated"]:
        notes.append("noise estimated")
    if outcome.method != settings.method:  # The first flag says why the flux alone was used.
        notes.append(outcome.flags[0])
    row["notes"] = _escaped("; ".join(notes))
    if prepared.advice:
        row["advice"] = prepared.advice
    return row | {"status": OK, "n_epochs": len(prepared.photometry.time)}


def _escaped(text: str) -> str:
    """Escape control characters and a file name's stray bytes, which no table format holds."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _check_unchanged(chunk: Chunk, saved: Rows) -> None:
    before = [row for rows in saved for row in rows]
    now = [(_escaped(name), data) for read in chunk for name, data in read()]
    for row, (name, data) in zip(before, now, strict=False):
        if row["id"] != name:
            raise ChangedInputError(f"the object {name!r} stands where {row['id']!r} did")
        if difference := change(row, data):
            raise ChangedInputError(f"the light curve of {name!r} {difference}")
    if len(before) != len(now) or len(saved) != len(chunk):
        raise ChangedInputError("the number of objects has changed")
