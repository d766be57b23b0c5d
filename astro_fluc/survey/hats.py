"""HATS catalogues, through LSDB."""

import math
import re
import secrets
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from astro_fluc.io.frames import to_arrow
from astro_fluc.lightcurve.options import Options
from astro_fluc.survey.analysis import COLUMNS, POSITION, analyse
from astro_fluc.survey.files import stamp_of
from astro_fluc.survey.grouping import Grouping
from astro_fluc.survey.objects import Chunk, Item, Survey, hold
from astro_fluc.survey.settings import Settings

# A folder with one of these files is a HATS catalogue or collection.
_MARKERS = ("collection.properties", "hats.properties", "properties")
_OBJECTS_AT_ONCE = 100  # A partition is interpreted in such chunks, which bounds the memory.
# A URL that has been through a Path has lost one of its two slashes.
_URL = re.compile(r"^(https?|s3|gc?s|abfs):/+")


def is_catalog(place: str) -> bool:
    """Whether a path is a HATS catalogue or collection. A URL can only be one."""
    return bool(_URL.match(place)) or any(
        Path(place, marker).expanduser().is_file() for marker in _MARKERS
    )


def open_catalog(place: str) -> Any:
    """Open a catalogue with all its columns, since the default ones may lack the light curves."""
    try:
        import lsdb
    except ImportError as error:
        raise ImportError("HATS catalogues need LSDB: pip install 'astro_fluc[survey]'") from error
    if not _URL.match(str(place)):
        return lsdb.open_catalog(Path(place).expanduser(), columns="all")
    url = _URL.sub(r"\1://", place)
    try:
        return lsdb.open_catalog(url, columns="all")
    except FileNotFoundError as error:  # Also what a server that cannot be reached gives.
        raise FileNotFoundError(
            f"no HATS catalogue answers at {url}; download any other file first"
        ) from error


def catalog_source(catalog: Any, options: Options) -> Survey:
    """The objects of each partition, without the margins, whose rows are repeats."""
    import cloudpickle
    from dask.optimization import cull

    grouping, partitions = _grouping(catalog, options), catalog.to_delayed()
    count = catalog.hc_structure.catalog_info.total_rows or None
    per_partition = (count or 0) // max(len(partitions), 1)
    run = secrets.token_hex(8)  # This tells what a worker holds from what another search left it.

    def chunks(size: int) -> Iterator[Chunk]:
        n_shares = max(math.ceil(per_partition / size), 1)
        for each in partitions:  # A selection may hold functions that only cloudpickle can send.
            steps = cloudpickle.dumps((cull(each.dask, [each.key])[0], each.key))
            for share in range(n_shares):
                yield [partial(_read, (run, each.key), steps, share, n_shares, grouping)]

    folder = catalog.hc_structure.catalog_base_dir
    # A leaf has any suffix, or is a folder. Those at a URL cannot be stamped, and are read again.
    paths = Path(str(folder)).rglob("*") if folder else ()
    files = sorted(str(path) for path in paths if "Npix=" in str(path) and path.is_file())
    # A partition's key is a digest of every step that was applied to the catalogue.
    stamp = f"{[each.key for each in partitions[:1]]} {stamp_of(files) if files else run}"
    pixels = list(map(str, catalog.get_healpix_pixels()))
    return Survey(chunks, count, pixels, stamp, per_partition)


def _read(key: Any, steps: bytes, share: int, n_shares: int, grouping: Grouping) -> Iterator[Item]:
    """One of several equal shares of a partition's objects."""
    import pickle

    import dask

    from astro_fluc.survey.arrow import bare, read_table

    def load() -> tuple[Any, ...]:
        table = to_arrow(dask.get(*pickle.loads(steps)))
        return table, *grouping.objects(bare(table))

    ((table, names, codes),) = hold({key: load})
    start, stop = (len(names) * each // n_shares for each in (share, share + 1))
    rows = np.flatnonzero((codes >= start) & (codes < stop))
    return read_table(table.take(rows), names[start:stop], codes[rows] - start, grouping.options)


def _grouping(catalog: Any, options: Options) -> Grouping:
    import pyarrow as pa

    from astro_fluc.survey.arrow import bare

    # One empty row shows which columns hold arrays, and reads nothing.
    schema = to_arrow(catalog.meta).schema
    sample = bare(pa.table({field.name: pa.nulls(1, field.type) for field in schema}))
    if (grouping := Grouping.of(sample, options)) is None:
        raise ValueError(
            "the catalogue has no nested light curves; open it with their column, or attach them "
            "with its join_nested"
        )
    return grouping


def search_catalog(
    catalog: Any, method: str = "likelihood", *, id_column: str | None = None, **options: Any
) -> Any:
    """Add a lens search to an LSDB pipeline. Nothing is read until the result is computed.

    Each partition is read and analysed by the worker that holds it.

    Parameters
    ----------
    catalog : ``lsdb.Catalog``
        Objects with nested light curves.
    method : {"likelihood", "centroid", "fluctuation", "acf"}, optional
        The method of `~astro_fluc.LensedFluctuation.detect`.
    id_column : str, optional
        The column of identifiers, if it does not have a usual name.
    **options
        ``min_delay``, ``max_delay``, ``band``, ``bin_nightly``, ``use_seeing``, ``prior`` and the
        options of the method and the reader, as for `~astro_fluc.search`.

    Returns
    -------
    ``lsdb.Catalog``
        A row for each object, with the columns of `~astro_fluc.search` in place of the nested
        ones. Delays are in days. The order, ``fdr`` and ``expected_lenses`` need the whole sample,
        so `rank_results` gives them, and takes ``rank_by``. A column of the catalogue that shares
        a name with a result gets the suffix ``_catalog``, but its own ``ra`` and ``dec`` stand for
        the result's.
    """
    if not hasattr(catalog, "hc_structure"):
        raise TypeError(
            f"expected a catalogue from lsdb.open_catalog, not {type(catalog).__name__}; "
            "astro_fluc.search takes other sources"
        )
    if "rank_by" in options:
        raise TypeError("a lazy catalogue has no order; give rank_by to rank_results")
    settings = Settings.from_options(method, id_column, options)
    grouping = _grouping(catalog, settings.options)
    meta = _search_partition(catalog.meta, grouping, settings)
    return catalog.map_partitions(_search_partition, grouping, settings, meta=meta)


def _search_partition(frame: Any, grouping: Grouping, settings: Settings) -> Any:
    import pandas as pd
    import pyarrow as pa

    from astro_fluc.survey.arrow import bare, chunks_of

    table = to_arrow(frame)
    chunks = chunks_of(table, grouping, _OBJECTS_AT_ONCE)
    rows = [row for chunk in chunks for each in analyse(chunk, settings) for row in each]
    first = np.unique(grouping.objects(bare(table))[1], return_index=True)[1]
    nested = [field.name for field in table.schema if pa.types.is_nested(field.type)]
    result = frame.drop(columns=nested).iloc[first]
    # LSDB needs the catalogue's own positions under their own names.
    added = [name for name in COLUMNS if name not in POSITION or name not in result.columns]
    result = result.rename(columns={name: f"{name}_catalog" for name in added})
    types = {str: pa.string(), float: pa.float64(), int: pa.int64()}
    for name in added:
        values = pa.array([row.get(name) for row in rows], types[COLUMNS[name]])
        result[name] = pd.arrays.ArrowExtensionArray(values)
    return result
