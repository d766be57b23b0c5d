"""A long table or a catalogue in Parquet files, whose row groups the workers read themselves."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from astro_fluc.exceptions import DataError
from astro_fluc.io.source import MAX_ROWS
from astro_fluc.lightcurve.options import Options, option
from astro_fluc.methods.rows import Integers
from astro_fluc.survey.arrow import bare, chunks_of, read_table
from astro_fluc.survey.files import size_of, stamp_of
from astro_fluc.survey.grouping import Grouping
from astro_fluc.survey.objects import Chunk, Item, Survey, batched, hold, rows_of_each
from astro_fluc.survey.streaming import gathered

_BATCH_EPOCHS = 100_000  # A table that is streamed is read in batches of about so many epochs.
_VALUE_BYTES = 8  # Once decoded, a value takes about this much, however well it was packed.
# An object whose row groups hold more than this, beyond the two that it may straddle, is scattered.
_SPREAD_BYTES = 256_000_000


class RowGroup(NamedTuple):
    """Where some rows lie, with the columns that a partitioned table keeps in folders' names."""

    path: str
    number: int
    keys: tuple[tuple[str, str], ...]
    n_bytes: int

    def read(self, only: list[str] | None = None) -> pa.Table:
        """All the columns, or ``only`` those named, which may lie in nested ones."""
        with _opened(self.path) as file:
            wanted = None
            if only:
                leaves = [file.schema.column(n).path for n in range(len(file.schema))]
                wanted = [x for x in leaves if re.sub(r"\.list\.\w+", "", x) in only]
                # If the folders' names hold them all, one column still gives the number of rows.
                wanted = wanted or leaves[:1]
            table = file.read_row_group(self.number, wanted, False)
        return _with_keys(table, self.keys)


def parquet_source(paths: list[str], options: Options) -> Survey | None:
    """The objects of one table in one or more files; None if no column identifies objects."""
    groups = list(_row_groups(paths))
    if (sample := next(_batches(groups), None)) is None:
        return Survey.of([], 0)
    if (grouping := Grouping.of(bare(sample), options)) is None:
        if parquet.read_metadata(paths[0]).num_rows > MAX_ROWS:
            raise DataError(
                f"{paths[0]} has no usual column of identifiers; give {option('id_column')}"
            )
        return None
    census = _Census(groups, grouping)
    stamp, n_bytes = stamp_of(paths), sample.nbytes * census.n_rows // len(sample)

    def objects(table: pa.Table) -> tuple[list[str], Integers]:
        names, codes = grouping.identifiers(bare(table))
        return [census.owner.get(name, name) for name in names], codes

    def streamed(size: int) -> Iterator[Chunk]:
        for table in gathered(_batches(groups), objects, n_bytes):
            yield from chunks_of(table, grouping, size)

    def in_place(size: int) -> Iterator[Chunk]:
        for batch in batched(census.members.items(), size):
            numbers = sorted({n for _, ids in batch for name in ids for n in census.places[name]})
            yield [partial(_read, [groups[n] for n in numbers], dict(batch), grouping, stamp)]

    count, sizes = len(census.members), [size_of(Path(path)) for path in paths]
    if census.is_scattered:
        return Survey(streamed, count, sizes)
    return Survey(in_place, count, sizes, stamp, count // len(groups))


class _Census:
    """Which row groups hold each identifier, from the identifiers and positions alone.

    ``places`` has each identifier's row groups. Identifiers that are joined by position are the
    ``members`` of the first of them, which is the others' ``owner``.
    """

    def __init__(self, groups: list[RowGroup], grouping: Grouping) -> None:
        self.places: dict[str, list[int]] = {}
        self.n_rows = 0
        self.is_scattered = False
        spread: dict[str, int] = {}
        limit = _SPREAD_BYTES + 2 * max(group.n_bytes for group in groups)
        centres = []
        for number, group in enumerate(groups):
            sheet = bare(group.read([grouping.id_column, *grouping.sky]))
            names, codes = grouping.identifiers(sheet)
            self.n_rows += len(codes)
            if grouping.sky:
                centres.append(grouping.centres(sheet, codes)[[x not in spread for x in names]])
            for name in names:
                spread[name] = spread.get(name, 0) + group.n_bytes
                self.is_scattered |= spread[name] > limit
                numbers = self.places.setdefault(name, [])
                if not self.is_scattered:  # A scattered table is streamed, and needs no places.
                    numbers.append(number)
        names = list(self.places)
        joined = grouping.joined(names, np.concatenate(centres)) if centres else names
        self.owner = {name: x for name, x in zip(names, joined, strict=True) if name != x}
        self.members: dict[str, list[str]] = {}
        for name, owner in zip(names, joined, strict=True):
            self.members.setdefault(owner, []).append(name)


def _read(
    groups: list[RowGroup], members: dict[str, list[str]], grouping: Grouping, stamp: str
) -> Iterator[Item]:
    """The objects whose identifiers are ``members``, from the row groups that hold them."""
    place = {name: n for n, names in enumerate(members.values()) for name in names}
    loaders = {
        (stamp, grouping.id_column, each): partial(_indexed, each, grouping) for each in groups
    }
    parts, codes = [], []
    for table, rows in hold(loaders):
        found = [name for name in place if name in rows]
        parts.append(table.take(np.concatenate([rows[name] for name in found])))
        codes += [np.full(len(rows[name]), place[name]) for name in found]
    table = pa.concat_tables(parts, promote_options="permissive")
    return read_table(table, list(members), np.concatenate(codes), grouping.options)


def _indexed(group: RowGroup, grouping: Grouping) -> tuple[pa.Table, dict[str, Integers]]:
    table = group.read().combine_chunks()
    names, codes = grouping.identifiers(bare(table))
    return table, dict(zip(names, rows_of_each(codes, len(names)), strict=True))


@contextmanager
def _opened(path: str) -> Iterator[parquet.ParquetFile]:
    try:
        with parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            yield file
    except pa.ArrowInvalid as error:
        raise DataError(f"{path} is a damaged or cut-off Parquet file ({error})") from error


def _row_groups(paths: list[str]) -> Iterator[RowGroup]:
    first: set[str] = set()
    for path in paths:
        with _opened(path) as file:
            names, metadata = file.schema_arrow.names, file.metadata
        # A partitioned table keeps some columns in its folders' names, as in band=g.
        folders = Path(path).parent.parts if len(paths) > 1 else ()
        pairs = (folder.partition("=") for folder in folders)
        keys = {key: unquote(value) for key, _, value in pairs if value and key not in names}
        if odd := {*names, *keys} ^ (first := first or {*names, *keys}):
            raise DataError(
                f"{path} and {paths[0]} differ in the column {min(odd)!r}, so they are not "
                "parts of one table; search each alone"
            )
        for number in range(metadata.num_row_groups):
            if (group := metadata.row_group(number)).num_rows:
                values = sum(group.column(n).num_values for n in range(group.num_columns))
                n_bytes = max(_VALUE_BYTES * values, group.total_byte_size)
                yield RowGroup(path, number, tuple(keys.items()), n_bytes)


def _with_keys(table: pa.Table, keys: tuple[tuple[str, str], ...]) -> pa.Table:
    for name, value in keys:
        table = table.append_column(name, pa.repeat(value, len(table)))
    return table


def _batches(groups: list[RowGroup]) -> Iterator[pa.Table]:
    for path, keys in {group.path: group.keys for group in groups}.items():
        with _opened(path) as file:
            for batch in file.iter_batches(_batch_rows(file), use_threads=False):
                yield _with_keys(pa.Table.from_batches([batch]), keys)


def _batch_rows(file: parquet.ParquetFile) -> int:
    """How many rows make a batch, which is fewer where each holds a whole light curve."""
    group = file.metadata.row_group(0)
    epochs = max(group.column(n).num_values for n in range(group.num_columns))
    return max(1, _BATCH_EPOCHS * max(group.num_rows, 1) // max(epochs, 1))
