"""Rubin's alerts and their tables, in which one object's rows are spread over several files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import Observations
from astro_fluc.lightcurve.folders import named_files
from astro_fluc.lightcurve.interpret import interpret
from astro_fluc.lightcurve.joining import join
from astro_fluc.lightcurve.nesting import plainly_named
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.reading import attempt, blaming
from astro_fluc.methods.rows import Integers
from astro_fluc.survey.files import read_file, read_files, size_of, stamp_of
from astro_fluc.survey.grouping import Grouping
from astro_fluc.survey.objects import Item, Reader, Survey, hold, rows_of_each


def names_dia_objects(sheet: Sheet) -> bool:
    """Whether a table has the identifiers of Rubin's alerts, in any of its records or lists."""
    return any(name.lower().replace("_", "").endswith("diaobjectid") for name in sheet.names)


def alert_source(paths: list[str], options: Options) -> Survey:
    """An object for each identifier, whichever files hold it. Any other file stands alone."""
    root, files = named_files(paths)
    holders: dict[str, list[str]] = {}
    readers: list[Reader] = []
    for name, stem in files.items():
        found = attempt(read_file, Path(root, name), _indexed, options)
        if isinstance(found, str):
            readers.append(partial(read_files, stem, root, [name], options))
        else:
            for identifier in filter(None, found[1]):
                holders.setdefault(identifier, []).append(name)
    readers += [partial(_read, key, root, names, options) for key, names in holders.items()]
    return Survey.of(readers, len(readers), [size_of(Path(path)) for path in paths])


def _indexed(sheet: Sheet, options: Options) -> tuple[Sheet, dict[str, Integers]]:
    if not (names_dia_objects(sheet) and sheet.length and (found := Grouping.of(sheet, options))):
        raise DataError("holds no alerts")
    names, codes = found.objects(sheet)
    rows = dict(zip(names, rows_of_each(codes, len(names)), strict=True))
    return plainly_named(sheet, options), rows


def _read(key: str, root: str, names: list[str], options: Options) -> Iterator[Item]:
    def part(name: str, sheet: Sheet, rows: dict[str, Integers]) -> Observations:
        with blaming(name):
            return interpret(sheet.take(rows[key]), options, one_object=True)

    def joined() -> Observations:
        paths = [Path(root, name) for name in names]
        keys = {(x, stamp_of([x]), repr(options)): x for x in paths}
        held = hold({key: partial(read_file, x, _indexed, options) for key, x in keys.items()})
        parts = {name: attempt(part, name, *x) for name, x in zip(names, held, strict=True)}
        return join(parts).measured()

    yield key, attempt(joined)
