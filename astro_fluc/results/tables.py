"""The tables that hold results: their columns, units and masks, and how they are shown."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.utils.masked import Masked

from astro_fluc._version import __version__
from astro_fluc.methods.outcome import Outcome

FORMAT_VERSION = 1
SUMMARY_COLUMNS = {
    "method": str,
    "verdict": str,
    "delay": float,
    "delay_lo": float,
    "delay_hi": float,
    "score": float,
    "fap": float,
    "sensitivity": float,
    "mu": float,
    "separation": float,
    "separation_err": float,
    "position_angle": float,
    "n_images": int,
    "flags": str,
    "flag_codes": str,
}
_NO_CODE = "other"  # A stored flag that this release does not know still counts, under this code.
_OPTIONAL = {"delay_lo", "delay_hi", "fap", "sensitivity", "mu", "separation", "position_angle"}
_OPTIONAL |= {"separation_err"}
# Both go by the first word of a column's name.
_UNITS = {
    "delay": u.day,
    "arrival": u.day,
    "duration": u.day,
    "separation": u.arcsec,
    "position": u.deg,
}
_FORMATS = {"delay": ".1f", "arrival": ".1f", "fap": ".2g", "position": ".0f", "p": ".3g"}


def make_table(
    columns: Mapping[str, Any],
    settings: Sequence[Mapping[str, Any]] = (),
    flux_unit: u.UnitBase = u.one,
) -> QTable:
    """Put units on columns by their names, mask NaN, and record the version and settings."""
    table = QTable(meta={"version": __version__, "format": FORMAT_VERSION})
    if settings:
        # A list of texts is the one form that FITS holds and that vstack merges without conflict.
        table.meta["settings"] = [json.dumps(each, default=plain) for each in settings]
    for name, values in columns.items():
        values = np.array(values)
        missing = np.isnan(values) if values.dtype.kind == "f" else np.zeros(len(values), bool)
        masked = name in _OPTIONAL or missing.any()
        if unit := column_unit(name):
            table[name] = Masked(values * unit, missing) if masked else values * unit
        elif name == "epsilon":
            table[name] = values * flux_unit**2
        else:
            table[name] = MaskedColumn(values, mask=missing) if masked else Column(values)
    return table


def column_unit(name: str) -> u.UnitBase | None:
    return _UNITS.get(name.partition("_")[0])


def plain(value: Any) -> Any:
    """What JSON is to hold in place of a value that it has no type for."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def summary_table(
    outcomes: Iterable[Outcome], settings: Sequence[Mapping[str, Any]] = ()
) -> QTable:
    """A row for each outcome, with the same columns whatever the method."""
    return make_table(summary_columns(outcomes), settings)


def summary_columns(outcomes: Iterable[Outcome]) -> dict[str, Any]:
    rows = [summary_values(outcome) for outcome in outcomes]
    return {
        name: np.array([row[name] for row in rows], dtype=kind)
        for name, kind in SUMMARY_COLUMNS.items()
    }


def summary_values(outcome: Outcome) -> dict[str, Any]:
    """The outcome's fields, with the flags as one text for people and one for scripts."""
    codes = " ".join(getattr(flag, "code", "") or _NO_CODE for flag in outcome.flags)
    return vars(outcome) | {"flags": "; ".join(outcome.flags), "flag_codes": codes}


def for_display(table: QTable) -> Table:
    """A rounded copy without the columns that are empty, or the flags, which are too wide."""
    shown = Table(table)
    for name in table.colnames:
        if name in ("flags", "flag_codes") or np.all(getattr(shown[name], "mask", False)):
            del shown[name]
        elif shown[name].dtype.kind == "f":
            shown[name].format = _FORMATS.get(name.partition("_")[0], ".2f")
    return shown


def as_text(table: QTable) -> str:
    """The table as it is shown in a terminal."""
    lines = for_display(table).pformat(max_lines=-1, max_width=-1)
    return "\n".join(line.rstrip() for line in lines)
