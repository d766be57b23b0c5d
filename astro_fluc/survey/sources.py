"""Tell what kind of survey was given."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from astropy.table import Table

from astro_fluc.exceptions import DataError
from astro_fluc.io.containers import PARQUET_MARK
from astro_fluc.io.frames import from_arrow, import_parquet, is_a, is_table, to_arrow
from astro_fluc.io.output import check_apart
from astro_fluc.io.source import without_suffix
from astro_fluc.lightcurve import Observations
from astro_fluc.lightcurve.folders import find_files, is_path, named_files
from astro_fluc.lightcurve.nesting import first_items, plainly_named
from astro_fluc.lightcurve.objects import id_columns
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.preparing import observe
from astro_fluc.lightcurve.reading import attempt, blaming, parts_of, table_sheet
from astro_fluc.survey import files, hats
from astro_fluc.survey.alerts import alert_source, names_dia_objects
from astro_fluc.survey.grouping import Grouping, table_source
from astro_fluc.survey.objects import Reader, Survey, each_object

PARQUET = (".parquet", ".parq", ".pq")


def open_source(
    given: Any,
    group: files.Group | None,
    options: Options,
    own: Sequence[Path] = (),
    outputs: Sequence[Path] = (),
) -> Survey:
    """Prepare to stream a survey.

    ``own`` are the results of an earlier run, which a folder may hold and which are passed over.
    ``outputs`` are the other files that the search would replace, so none may be an input.
    """
    if is_path(given):
        return _from_places([os.fspath(given)], group, options, own, outputs, alone=True)
    if isinstance(given, Iterator) and not (isinstance(given, Sized) or hasattr(given, "read")):
        first = list(islice(given, 1))
        given = chain(iter(first), given)  # Unlike the list, its iterator lets go of the item.
        # The files of a Path.glob can be joined only once all are known.
        if group is not None or any(is_path(x) and _has_alerts(x, options) for x in first):
            given = list(given)
    if isinstance(given, list | tuple | set) and given and all(map(is_path, given)):
        return _from_places(list(map(os.fspath, given)), group, options, own, outputs, alone=False)
    if group is not None:
        raise ValueError("group joins files by their names; a table's rows are joined by id_column")
    if isinstance(given, Table):
        with blaming("the table"):
            sheet = table_sheet(given)
        return table_source(sheet, options)
    if is_table(given):
        return _from_frame(given, options)
    if hasattr(given, "hc_structure"):
        return _from_catalog(given, options, outputs)
    if is_a(given, "lightkurve.Collection"):
        given = list(given)
    if not isinstance(given, Iterable) or isinstance(given, bytes) or hasattr(given, "read"):
        raise TypeError(
            "sources must be light curves in a list, mapping or generator, a path or glob, a "
            f"table, or an LSDB catalogue, not {type(given).__name__}"
        )
    count = len(given) if isinstance(given, Sized) else None
    named = (
        given.items()
        if isinstance(given, Mapping)
        else (_named(*x, options) for x in enumerate(given))
    )
    return Survey.of((_reader(_text(key), value, options, outputs) for key, value in named), count)


def _from_catalog(catalog: Any, options: Options, outputs: Sequence[Path]) -> Survey:
    if folder := catalog.hc_structure.catalog_base_dir:
        check_apart(outputs, Path(str(folder)).rglob("*"))
    return hats.catalog_source(catalog, options)


def _from_places(
    places: list[str],
    group: files.Group | None,
    options: Options,
    own: Sequence[Path],
    outputs: Sequence[Path],
    alone: bool,
) -> Survey:
    if catalogs := list(filter(hats.is_catalog, places)):
        if len(places) > 1 or group is not None:
            raise ValueError(f"{catalogs[0]} is a HATS catalogue; search it alone, without group")
        return _from_catalog(hats.open_catalog(catalogs[0]), options, outputs)
    paths = find_files(places, own)
    check_apart(outputs, paths)
    first = Path(places[0]).expanduser()
    is_file = alone and first.is_file()
    is_one_table = (
        is_file or options.id_column or (alone and first.suffix in PARQUET and first.is_dir())
    )
    is_one_table = is_one_table and group is None and all(map(_is_parquet, paths))
    if is_one_table and (source := _parquet_source(paths, options)):
        return source
    if group is None and paths[1:] and any(_has_alerts(x, options) for x in (paths[0], paths[-1])):
        source = None
        if all(map(_is_parquet, paths)):
            with suppress(DataError):  # Files that differ are not parts of one table.
                source = _parquet_source(paths, options)
        by_file = files.file_source(paths, None, options).listing
        return replace(source or alert_source(paths, options), listing_by_file=by_file)
    if is_file and group is None:  # One file is read here, so that the workers share its objects.
        name = without_suffix(first.name)
        return Survey.ready(files.read_file(first, each_object, options, name))
    return files.file_source(paths, group, options)


def _parquet_source(paths: list[str], options: Options) -> Survey | None:
    import_parquet()
    from astro_fluc.survey.parquet import parquet_source

    return parquet_source(paths, options)


def _has_alerts(path: str, options: Options) -> bool:
    with suppress(ValueError, OSError):  # The search will say what is wrong with the file.
        if _is_parquet(path):  # It may be too large to read whole.
            return names_dia_objects(from_arrow(import_parquet().read_schema(path).empty_table()))
        return files.read_file(Path(path), lambda sheet, _: names_dia_objects(sheet), options)
    return False


def _is_parquet(path: str) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(4) == PARQUET_MARK


def _from_frame(frame: Any, options: Options) -> Survey:
    table = to_arrow(frame)
    from astro_fluc.survey.arrow import bare, chunks_of

    sheet = bare(table)
    if not len(table) or (grouping := Grouping.of(sheet, options)) is None:
        return table_source(table_sheet(table), options)
    count = len(grouping.objects(sheet)[0])
    return Survey(partial(chunks_of, table, grouping, in_memory=True), count, [len(table)])


def _named(place: int, value: Any, options: Options) -> tuple[Any, Any]:
    """The identifier and the light curve of one item of a list or a stream."""
    if isinstance(value, tuple) and len(value) == 2 and not is_table(value[0]):
        key, curve = value  # polars gives the keys of its groups as tuples.
        return key[0] if isinstance(key, tuple) and len(key) == 1 else key, curve
    if is_path(value):
        return without_suffix(os.fspath(value)), value
    return _own_name(value, place, options) if is_table(value) else place, value


def _own_name(table: Any, place: int, options: Options) -> Any:
    """A table's identifier. Its place in the list would pass for one, so is the last resort."""
    with suppress(DataError):  # Reading the table will say what is wrong.
        sheet = plainly_named(table_sheet(table), options)
        if "id" in sheet.meta and not options.id_column:
            return sheet.meta["id"]
        for name in id_columns(sheet, options)[:1]:
            if len(labels := first_items(sheet, name).encoded(name)[0]) == 1:
                return labels[0] or place
    return place


def _text(key: Any) -> str:
    return key.decode(errors="replace") if isinstance(key, bytes) else str(key)


def _reader(name: str, value: Any, options: Options, outputs: Sequence[Path]) -> Reader:
    """Files are read by the workers. Tables become arrays here, which are far cheaper to send."""
    parts = parts_of(value)
    if parts and all(map(is_path, parts)):
        check_apart(outputs, parts)
        root, names = named_files(parts)
        return partial(files.read_files, name, root, list(names), options)
    return partial(list, [(name, attempt(_observations, parts, options))])


def _observations(tables: list[Any], options: Options) -> Observations:
    if others := [table for table in tables if not is_table(table)]:
        raise DataError(f"expected a TimeSeries or a path, not {type(others[0]).__name__}")
    return replace(observe(tables, options).measured(), given_time=None)
