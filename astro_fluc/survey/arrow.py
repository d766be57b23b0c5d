"""Arrow tables, flat or with nested light curves, cut into chunks of whole objects."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from astro_fluc.io.frames import from_arrow
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve.options import Options
from astro_fluc.methods.rows import Integers
from astro_fluc.survey.grouping import Grouping, read_objects
from astro_fluc.survey.objects import Chunk, Item, rows_of_each

_CHUNK_BYTES = 4_000_000  # A larger chunk is halved, so that each is cheap to send to a worker.


def bare(table: pa.Table) -> Sheet:
    """The columns as they are stored, which is all that telling objects apart needs."""
    return from_arrow(table.replace_schema_metadata())


def chunks_of(
    table: pa.Table, grouping: Grouping, size: int, in_memory: bool = False
) -> Iterator[Chunk]:
    """Chunks of up to ``size`` objects, from a table that has all the rows of each."""
    names, codes = grouping.objects(bare(table))
    rows = rows_of_each(codes, len(names))
    table = table.combine_chunks()
    start = 0
    while start < len(names):
        count = size
        while True:
            taken = np.concatenate(rows[start : start + count])
            part = _without_dictionaries(table.take(taken))
            if part.nbytes <= _CHUNK_BYTES or count == 1:
                break
            count //= 2
        chosen = names[start : start + count]
        yield [partial(read_table, part, chosen, codes[taken] - start, grouping.options, in_memory)]
        start += count


def read_table(
    table: pa.Table, names: list[str], codes: Integers, options: Options, in_memory: bool = False
) -> Iterator[Item]:
    """The named objects, to one of which each row belongs."""
    sheet = from_arrow(table)
    sheet.in_memory = in_memory
    return read_objects(sheet, names, codes, options)


def _without_dictionaries(table: pa.Table) -> pa.Table:
    """A categorical column would carry the labels of the whole survey into every chunk."""
    for index, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            table = table.set_column(index, field.name, table[index].cast(field.type.value_type))
    return table
