"""The one interpreter: what a table's columns mean, for every entry point."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.time import TimeDelta
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import columns, objects, positions
from astro_fluc.lightcurve.conditions import read_conditions
from astro_fluc.lightcurve.formats.layout import Cut, Layout, rejected_by, several
from astro_fluc.lightcurve.formats.rubin import CERRO_PACHON
from astro_fluc.lightcurve.groups import listed, usual_band
from astro_fluc.lightcurve.nesting import flatten, has_curves, plainly_named
from astro_fluc.lightcurve.observations import META_LISTS, Labels, Observations
from astro_fluc.lightcurve.options import Options, option
from astro_fluc.lightcurve.signals import Signals
from astro_fluc.lightcurve.times import find_time, looks_folded, read_time
from astro_fluc.lightcurve.visits import by_visit

FOLDED = "is folded, so its times are phases; pass the light curve from before fold()"

# These keys of ``meta`` are ours, and FITS gives them back in upper case.
_OWN_META = ("format", "quality_cut", "files", "history", "centroid", "site")
# An option can replace each of these parts of a layout.
_NAMEABLE = ("band", "instrument", "zero_point", "sign")
# A flag with one of these values marks nothing.
_CLEAR = ("", "0", "0.0", "false", "f", "no", "n", "ok", "good")


class NoSuchObject(DataError):
    """A table names its objects, and the one that was asked for is not among them."""


def interpret(sheet: Sheet, options: Options, one_object: bool = False) -> Observations:
    """Return the rows of a table, or of the object that the options choose."""
    interpreter = Interpreter(sheet, options, one_object)
    if options.object_id is None:
        return interpreter.observations()
    return interpreter.observations(interpreter.rows_of(str(options.object_id)))


class Interpreter:
    """Reads when, where and of what each row is; then the brightness, for any of the rows.

    The brightness comes second since the best column may differ from one object to the next.
    With ``one_object``, the sheet is plainly named already, and objects are not looked for.
    """

    def __init__(self, sheet: Sheet, options: Options, one_object: bool = False) -> None:
        if not sheet.length:
            raise DataError("has a header but no rows")
        meta = {k.lower() if str(k).lower() in _OWN_META else k: v for k, v in sheet.meta.items()}
        for key in meta.keys() & META_LISTS:  # FITS gives one text without its list.
            texts = meta[key] if isinstance(meta[key], list) else [meta[key]]
            meta[key] = list(map(str, texts))
        sheet = replace(sheet, meta=meta, notes=list(sheet.notes))
        if not one_object:
            sheet = plainly_named(sheet, options)
        self.format_name, format = options.format_of(sheet)
        sheet = flatten(sheet) if sheet.length == 1 else sheet  # Its arrays may name objects.
        id_columns = [] if one_object else objects.id_columns(sheet, options)
        if not (one_object or id_columns) and sheet.length > 1 and has_curves(sheet):
            sheet = sheet.adding(nested_row=[f"row{n + 1}" for n in range(sheet.length)])
        sheet = flatten(sheet)
        sheet = replace(sheet, meta=positions.stated_in_columns(sheet) | sheet.meta)
        if name := None if one_object else sheet.find(*id_columns, "oid"):
            sheet = objects.without_nulls(sheet, name)
        if not isinstance(layout := format.layout(sheet), Layout):
            raise TypeError(f"the format {self.format_name!r} must return a Layout")
        asked = {x: name for x in _NAMEABLE if (name := getattr(options, f"{x}_column"))}
        roles: dict[str, Any] = {x: layout.table.require(name) for x, name in asked.items()}
        self.layout = layout = replace(layout, **roles) if roles else layout
        self.options, self.time_column = options, find_time(layout, options)
        self.epochs = Observations(
            value=np.full(layout.table.length, np.nan),
            band=self._band(),
            instrument=self._instrument(),
            band_names=layout.band_names,
            meta=sheet.meta,
            site=positions.site_in(sheet.meta) or layout.site,
            **read_time(layout, self.time_column, options),
            **positions.read_positions(layout, options),
            **read_conditions(layout, options),
        )
        if not one_object:
            found = objects.find_objects(layout, self.epochs, id_columns, options)
            self.epochs = self.epochs.but(object_id=found)
        if isinstance(self.epochs.given_time, TimeDelta):
            self._check_unfolded()

    def rows_of(self, wanted: str) -> NDArray[np.intp]:
        """Return the rows of an object, given any of its identifiers."""
        found = self.epochs.object_id
        if found is None:
            raise DataError(f"names no objects, so object {wanted!r} cannot be chosen")
        names = (self.layout.alias, self.options.id_column)
        for labels in (found, *(self.layout.table.labels(x, objects.whole) for x in names)):
            if wanted and labels is not None and wanted in labels:
                return np.flatnonzero(np.isin(found, found[labels == wanted]))
        present = sorted(set(found.tolist()) - {""})
        raise NoSuchObject(f"has no object {wanted!r}; choose from {listed(present)}")

    def observations(self, rows: NDArray[np.intp] | None = None) -> Observations:
        """Return these rows, or all, with their brightness."""
        layout, epochs = self.layout, self.epochs
        if rows is not None:
            layout, epochs = replace(layout, table=layout.table.take(rows)), epochs.take(rows)
        sheet, signals = layout.table, Signals(layout, self.time_column, self.options, epochs)
        cuts = self.options.cuts_on(sheet, (*layout.cuts, *signals.cuts))
        sheet.notes.extend(_unapplied_flags(layout))
        rejected = rejected_by(cuts, sheet) if cuts else None
        epochs = epochs.but(**signals.read(), rejected=rejected)
        _check_usable(epochs, cuts)
        centroid = positions.kind_of(epochs, signals.has_difference, self.options, sheet.notes)
        flux = signals.difference(epochs.signal) if centroid == "difference" else None
        if epochs.site == CERRO_PACHON and centroid in ("fixed", None) and not epochs.is_magnitude:
            # Forced rows need their difference once they are joined to detections.
            flux = epochs.value if signals.is_difference else signals.difference(epochs.signal)
        meta = epochs.meta | {"format": self.format_name, "quality_cut": _rule(cuts)}
        n_rejected = 0 if rejected is None else np.count_nonzero(rejected)
        done = f"{n_rejected} of {sheet.length} rows masked by the cut"
        name = (meta.get("files") or ["<table>"])[-1]
        meta["history"] = [*meta.get("history", ()), f"{name}: {done}"]
        notes = tuple(dict.fromkeys(sheet.notes))
        epochs = epochs.but(centroid=centroid, centroid_flux=flux, notes=notes, meta=meta)
        if self.format_name == "rubin" and layout.centroid == "difference":
            return by_visit(epochs, ~sheet.raw("is_forced"))
        return epochs.unstacked() if signals.are_bands else epochs

    def _band(self) -> Labels | None:
        """Return each row's band. Without any, mention a column that might hold them."""
        sheet, codes = self.layout.table, self.layout.band_names
        named = self.layout.band
        for name in (
            [sheet.require(named)] if named else columns.find_all(sheet.names, columns.BAND)
        ):
            if (bands := sheet.labels(name, lambda cell: usual_band(cell, codes))) is not None:
                return bands
        for name in columns.resembling(sheet.names, columns.LIKE_BAND):
            with suppress(DataError):
                if 1 < len(sheet.encoded(name)[0]) <= sheet.length // 2:
                    advice = f"if it holds bands, name it with {option('band_column')}"
                    sheet.notes.append(f"{name!r} is not used; {advice}")
        return None

    def _instrument(self) -> Labels | None:
        """Return each row's instrument, joined from all the columns that name one."""
        sheet, names, joined = self.layout.table, self.layout.instrument, None
        usual = columns.find_all(sheet.names, columns.INSTRUMENT)
        for name in usual if names is None else several(names):
            if (part := sheet.labels(name, objects.whole)) is not None:
                joined = part if joined is None else joined + " " + part
        return joined

    def _check_unfolded(self) -> None:
        like_first = np.ones(len(self.epochs.time), dtype=bool)
        for labels in (self.epochs.band, self.epochs.instrument, self.epochs.object_id):
            if labels is not None:
                like_first &= labels == labels[0]
        if looks_folded(self.epochs.time[like_first]):
            raise DataError(f"{FOLDED} (if it is not folded, sort it by time)")


def _rule(cuts: list[Cut]) -> str:
    return " and ".join(map(str, cuts)) or "none"


def _unapplied_flags(layout: Layout) -> Iterator[str]:
    """Yield a note for each column of flags that marks some rows but is in no cut."""
    sheet = layout.table
    for name in columns.find_all(sheet.names, columns.FLAG):
        cuts = (*layout.cuts, *(cut for signal in layout.signals for cut in signal.cuts))
        if name not in (sheet.find(cut.column) for cut in cuts):
            with suppress(DataError):  # Arrays of bits are left alone.
                labels, codes = sheet.encoded(name)
                marked = np.array([label.lower() not in _CLEAR for label in labels])[codes].sum()
                if 0 < marked < sheet.length:
                    yield f"{marked} rows that are marked in {name!r} are used; remove any bad ones"


def _check_usable(observations: Observations, cuts: list[Cut]) -> None:
    measured = np.isfinite(observations.value).reshape(len(observations.time), -1).any(axis=1)
    measured &= np.isfinite(observations.time)
    if not measured.any():
        raise DataError("has too few epochs: no row with both a time and a brightness")
    if observations.rejected is not None and observations.rejected[measured].all():
        raise DataError(
            f"has every row flagged: none of {len(measured)} passes the quality cut "
            f"({_rule(cuts)}); keep them with --no-quality-cut (quality_cut=False)"
        )
