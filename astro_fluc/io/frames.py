"""Arrow's tables, flat or nested, and data frames, recognised without importing their packages."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np
from astropy.table import Table, meta, serialize

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet

_FRAMES = ("pandas.DataFrame", "polars.DataFrame", "polars.LazyFrame", "pyarrow.Table")


def is_a(value: Any, *classes: str) -> bool:
    """Whether `value` is of one of the `classes`, each named by its package and its own name."""
    return any(
        f"{kind.__module__.partition('.')[0]}.{kind.__name__}" in classes
        for kind in type(value).__mro__
    )


def is_table(value: Any) -> bool:
    """Whether `value` is a table of astropy, pandas, polars or Arrow."""
    return isinstance(value, Table) or is_a(value, *_FRAMES)


def to_arrow(frame: Any) -> Any:
    """Return a data frame's columns as an Arrow table."""
    import_parquet()
    import pyarrow as pa

    if is_a(frame, "pandas.DataFrame"):
        return pa.table({name: _arrow_column(x) for name, x in _with_index(frame).items()})
    return frame if isinstance(frame, pa.Table) else frame.lazy().collect().to_arrow()


def _arrow_column(series: Any) -> Any:
    """Cells of mixed types, as pandas makes of Parquet's maps, become text."""
    import pyarrow as pa

    try:
        return pa.array(series)
    except pa.ArrowException:
        return pa.array(series.astype(str))


def _needs_arrow(series: Any) -> bool:
    """Whether a column of pandas is Arrow's, or holds records or lists."""
    cells = series.dropna()[:1] if series.dtype == object else ()
    is_nested = any(isinstance(cell, dict | list | np.ndarray) for cell in cells)
    return is_nested or hasattr(series.dtype, "pyarrow_dtype")


def to_sheet(table: Any) -> Sheet:
    """Return the columns of any table for which `is_table` holds."""
    # A plain frame goes through astropy, so that it needs no pyarrow.
    if is_a(table, "pandas.DataFrame") and not any(_needs_arrow(x) for _, x in table.items()):
        table = Table.from_pandas(_with_index(table))
    sheet = Sheet.from_table(table) if isinstance(table, Table) else from_arrow(to_arrow(table))
    return replace(sheet, in_memory=True)


def _with_index(frame: Any) -> Any:
    """Return the frame with its index as a column, if that has a name or holds dates."""
    import pandas as pd

    frame = pd.DataFrame(frame).rename(columns=str)
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        raise DataError(f"has two columns named {repeated[0]!r}; rename one")
    if frame.index.dtype.kind in "Mm" and frame.index.name is None:
        frame = frame.rename_axis("time")
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(names)[[*frame.columns, *names]] if names else frame


def import_parquet() -> ModuleType:
    """Return ``pyarrow.parquet``, or say what to install."""
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise ImportError("Parquet files need pyarrow: pip install 'astro_fluc[survey]'") from error
    return parquet


def from_arrow(table: Any) -> Sheet:
    """Return a sheet with the units, masks and times that astropy stored in `table`, if it did."""
    columns = {
        ".".join((field.name, *path)): partial(_column, table[place], path)
        for place, field in enumerate(table.schema)
        for path in _paths(field.type)
    }
    described = (table.schema.metadata or {}).get(b"table_meta_yaml")
    if described is None:
        return Sheet(columns, len(table))
    header = meta.get_header_from_yaml(described.decode().split("\n"))
    plain = Table({name: read() for name, read in columns.items()}, meta=header.get("meta"))
    for column in header["datatype"]:
        plain[column["name"]].unit = column.get("unit")
    # astropy's own reader takes only a file, and ends with this step.
    return Sheet.from_table(serialize._construct_mixins_from_columns(plain))


def _is_list(kind: Any) -> bool:
    return hasattr(kind, "value_field") and not hasattr(kind, "key_field")


def _paths(kind: Any) -> Iterator[tuple[str, ...]]:
    """Yield the names that lead to each plain field of a type, through structs and lists."""
    if _is_list(kind):
        yield from _paths(kind.value_type)
    elif hasattr(kind, "get_field_index"):
        yield from ((field.name, *path) for field in kind for path in _paths(field.type))
    else:
        yield ()


def _column(array: Any, path: tuple[str, ...]) -> Any:
    """Return the field at `path` for NumPy, with an array in each row where it is in a list."""
    from pyarrow import compute, types

    if _is_list(array.type):
        values = _column(compute.list_flatten(array), path)
        ends = np.cumsum(compute.list_value_length(array).fill_null(0).to_numpy()).tolist()
        return np.fromiter((values[a:b] for a, b in pairwise([0, *ends])), object, len(array))
    if path:
        return _column(compute.struct_field(array, [path[0]]), path[1:])
    if types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if array.null_count and (types.is_integer(array.type) or types.is_boolean(array.type)):
        # NumPy would hold these as floats, which round a long identifier.
        filled = array.fill_null(False if types.is_boolean(array.type) else 0)
        return np.ma.array(np.asarray(filled), mask=np.asarray(array.is_null()))
    return np.asarray(array)
