"""The rows of a long table or a catalogue, gathered into objects before they are interpreted."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.io.sheet import Sheet, floats
from astro_fluc.lightcurve import objects, places
from astro_fluc.lightcurve.groups import listed
from astro_fluc.lightcurve.interpret import interpret
from astro_fluc.lightcurve.nesting import first_items, has_curves, is_nested, plainly_named
from astro_fluc.lightcurve.observations import Observations
from astro_fluc.lightcurve.options import Options, option
from astro_fluc.lightcurve.reading import attempt, blaming
from astro_fluc.methods.rows import Floats, Integers
from astro_fluc.survey.objects import NO_IDENTIFIER, Item, Reader, Survey, each_object, rows_of_each

# One of these columns names the rows of a catalogue that has no usual identifier.
_ROW_NAMES = ("oid", "_healpix_29")


@dataclass(frozen=True)
class Grouping:
    """The columns, as the table itself names them, that say whose each row is.

    ``sky`` has the columns of the position, if identifiers are to be joined by it.
    """

    id_column: str
    sky: list[str]
    options: Options

    @classmethod
    def of(cls, sample: Sheet, options: Options) -> "Grouping | None":
        """Judge from the first rows of a table; None if no column identifies objects."""
        with blaming("the table"):
            plain = plainly_named(sample, options)
        if options.id_column and not plain.has(options.id_column):
            raise ValueError(
                f"there is no column {options.id_column!r} for {option('id_column')}: "
                f"{listed(list(sample.names))}"
            )
        names, nested = objects.id_columns(plain, options), has_curves(plain)
        # A column whose values never repeat may only number the rows.
        repeating = (x for x in names if nested or len(_encoded(plain, x)[0]) < plain.length)
        name = next(repeating, names[0] if names else None)
        if name is None and nested:
            name = next(
                (x for x in map(plain.find, _ROW_NAMES) if x and not is_nested(plain, x)), None
            )
        if name is None:
            return None
        sky = next(iter(places.sky_columns(plain, options)), ()) if options.join_radius else ()
        if options.join_radius and not sky:
            raise ValueError(
                f"{option('join_radius')} needs columns of position, such as ra and dec"
            )
        _warn_if_split(plain, name, options)
        # The columns were found under their plain names, but are read under the table's own.
        given = {x: x for x in sample.names} | {
            plain.former[x]: x for x in sample.names if x in plain.former
        }
        return cls(given[name], [given[x] for x in sky], options)

    def identifiers(self, sheet: Sheet) -> tuple[list[str], Integers]:
        """The identifiers in order of first appearance, and each row's place among them."""
        return _encoded(sheet, self.id_column)

    def centres(self, sheet: Sheet, codes: Integers) -> Floats:
        """Each identifier's direction."""
        ra, dec = self.sky
        found = places.read_angles(first_items(first_items(sheet, ra), dec), (ra, dec))
        if np.isnan(found).all():
            return np.full((codes.max() + 1, 3), np.nan)
        return objects.centres(codes, *found)

    def joined(self, names: list[str], centres: Floats) -> list[str]:
        """For each identifier, the first that lies within the radius."""
        return [names[n] for n in objects.neighbours(centres, self.options.join_radius)]

    def objects(self, sheet: Sheet) -> tuple[list[str], Integers]:
        """As `identifiers`, with those at one position joined if that was asked for."""
        names, codes = self.identifiers(sheet)
        if not (self.sky and names):
            return names, codes
        leaders = Sheet({"id": self.joined(names, self.centres(sheet, codes))}, len(names))
        names, leader_of = leaders.encoded("id")
        return names, leader_of[codes]


def _encoded(sheet: Sheet, name: str) -> tuple[list[str], Integers]:
    sheet = first_items(sheet, name)
    column = sheet.raw(name)
    is_float = isinstance(column, np.ndarray) and column.dtype.kind == "f"
    if is_float and (np.abs(floats(column)) >= 2 ** (np.finfo(column.dtype).nmant + 1)).any():
        raise DataError(  # Different objects would be merged.
            f"the identifiers in {name!r} are floats, which have lost their last digits; "
            "read them as integers or text"
        )
    return sheet.encoded(name, lambda x: "" if objects.is_null(x, name) else objects.whole(x))


def _warn_if_split(plain: Sheet, name: str, options: Options) -> None:
    """Warn if the identifiers are those of bands or fields, as ZTF's are, and are not joined."""
    with suppress(DataError):  # Formats that need the values of nested columns have no aliases.
        layout = options.format_of(plain)[1].layout(plain.take(np.arange(min(plain.length, 1))))
        if name == layout.alias == layout.instrument and not options.join_radius:
            message = (
                f"this survey gives one object a different {name!r} in each band or field, and "
                f"each is searched alone; join them with {option('join_radius', '1')}"
            )
            warnings.warn(message, DataWarning, stacklevel=6)


def read_objects(
    sheet: Sheet, names: list[str], codes: Integers, options: Options
) -> Iterator[Item]:
    """The named objects, to one of which each row belongs."""
    plain = plainly_named(sheet, options)
    for name, rows in zip(names, rows_of_each(codes, len(names)), strict=True):
        if name:
            yield name, attempt(_observations, plain.take(rows), options)
        elif not plain.has("ssObjectId"):  # Rubin's nameless alerts are of the solar system.
            yield name, NO_IDENTIFIER


def _observations(sheet: Sheet, options: Options) -> Observations:
    with blaming("the light curve"):
        return interpret(sheet, options, one_object=True).measured()


def table_source(sheet: Sheet, options: Options) -> Survey:
    """The objects of a table in memory, whose rows may come in any order."""
    if not sheet.length:
        return Survey.of([], 0)
    if (grouping := Grouping.of(sheet, options)) is None:
        with blaming("the table"):
            return Survey.ready(each_object(sheet, options, "0"))
    names, codes = grouping.objects(sheet)
    rows = rows_of_each(codes, len(names))
    values = first_items(sheet, grouping.id_column).raw(grouping.id_column)
    first = np.asarray(values)[[each[0] for each in rows]]
    # Checkpoints hold this order: the nameless, and then the identifiers as their type sorts them.
    order = np.lexsort(
        (first.astype(str) if first.dtype == object else first, np.array(names) != "")
    )

    def readers() -> Iterator[Reader]:
        for place in order:
            part = sheet.take(rows[place], lazily=False)
            yield partial(read_objects, part, [names[place]], np.zeros(part.length, int), options)

    return Survey.of(readers(), len(names), [sheet.length])
