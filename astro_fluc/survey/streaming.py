"""Bring each object's rows together from batches of a table, in the calling process."""

import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from astro_fluc.methods.rows import Integers
from astro_fluc.survey.objects import rows_of_each

# Such a function gives a table's objects, and each row's place among them.
Objects = Callable[[pa.Table], tuple[list[str], Integers]]

_BUCKET_BYTES = 32_000_000  # Each temporary file is read back whole, so this bounds the memory.


def gathered(tables: Iterator[pa.Table], objects: Objects, n_bytes: int) -> Iterator[pa.Table]:
    """Bring scattered rows together through temporary files, each with a share of the objects."""
    n_buckets = 1 + n_bytes // _BUCKET_BYTES
    with tempfile.TemporaryDirectory(prefix="astro_fluc-") as folder:
        for table in tables:
            names, codes = objects(table)
            buckets = np.array([zlib.crc32(name.encode()) % n_buckets for name in names])[codes]
            for bucket, rows in enumerate(rows_of_each(buckets, n_buckets)):
                if len(rows):
                    _append(Path(folder, str(bucket)), table.take(rows))
        for path in sorted(Path(folder).iterdir()):
            yield pa.concat_tables(_appended(path), promote_options="permissive")


def _append(path: Path, table: pa.Table) -> None:
    with path.open("ab") as file, pa.ipc.new_stream(file, table.schema) as stream:
        stream.write_table(table)


def _appended(path: Path) -> Iterator[pa.Table]:
    with pa.OSFile(str(path)) as file:
        while file.tell() < file.size():
            yield pa.ipc.open_stream(file).read_all()
