"""What a worker does: turn a chunk of objects into rows of plain values."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import Observations
from astro_fluc.results.tables import SUMMARY_COLUMNS, summary_values
from astro_fluc.survey.identity import data_key, early_digests, field_digests
from astro_fluc.survey.objects import Chunk, Item
from astro_fluc.survey.settings import Settings
from astro_fluc.survey.weighing import EVIDENCES, weigh

# An object's values by column. What it lacks is left out, so that a row is valid JSON.
Row = dict[str, Any]
# The rows of a chunk, in a list for each of its readers.
Rows = list[list[Row]]

OK = "ok"
POSITION = {"ra": float, "dec": float}
COLUMNS = {
    **{"id": str, "status": str, **SUMMARY_COLUMNS},
    **{"kind": str, "p_lens": float, **dict.fromkeys(EVIDENCES.values(), float)},
    **{"n_epochs": int, "notes": str, "magnitude": float, "magnitude_band": str, **POSITION},
}
_MAX_STATUS = 300  # A column of text is as wide as its longest cell, so an error's text is cut.
_OBJECTS_READ_AHEAD = 8


def analyse(chunk: Chunk, settings: Settings, known: Mapping[str, Row] | None = None) -> Rows:
    """Each object's row. For a checkpoint, ``known`` has the rows of data that need no analysis."""

    def row(name: str, data: Observations | str) -> Row:
        if known is None:
            return _row(name, data, settings)
        identity = _identity(name, data)
        return (known.get(data_key(identity)) or _row(name, data, settings)) | identity

    return [[row(*item) for item in items] for items in _read_ahead(chunk)]


def identify(chunk: Chunk, early: bool) -> Rows:
    """Each object's name and the digests of its data, with the ``early`` kind if asked."""
    return [[_identity(*item, early) for item in read()] for read in chunk]


def _identity(name: str, data: Observations | str, early: bool = False) -> Row:
    identity = {"id": _escaped(name), "fields": field_digests(data)}
    return identity | early_digests(data) if early else identity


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
    if not math.isnan(magnitude := prepared.magnitude):
        values |= {"magnitude": magnitude, "magnitude_band": _escaped(prepared.reference_band)}
    if outcome.kinds:
        found = dict(zip(outcome.kinds["kind"], outcome.kinds["log_evidence"], strict=True))
        values |= {name: found[kind] for kind, name in EVIDENCES.items()}
        values |= weigh(values, settings.prior)
    if astrometry := prepared.photometry.astrometry:
        values |= {"ra": astrometry.ra, "dec": astrometry.dec}
    for key, type_ in COLUMNS.items():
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
