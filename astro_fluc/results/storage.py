"""One result in one FITS file, with the light curve that it came from.

The primary header has the ``RESULT``'s kind, the ``FORMAT``, the ``VERSION`` that found
it and the ``OBJECT``. The result's own tables follow, with NaN for what is missing, and then
``LIGHTCURVE``. All that is no column is one JSON text in ``RECORD``, which keeps any name intact.
Format 1 lacked the rows' covariates, the flags' codes, the kinds and the response to the seeing.
Formats 1 and 2 kept a fit's averaged rows, and lacked the moments and the scene's steady light.
"""

import json
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from astropy.table import Table
from astropy.utils.exceptions import AstropyWarning
from numpy.typing import NDArray

from astro_fluc.exceptions import DataWarning
from astro_fluc.io.output import atomic_path
from astro_fluc.lightcurve import Prepared
from astro_fluc.results.lightcurve import rebuilt, taken_apart
from astro_fluc.results.tables import column_unit, plain

FILE_FORMAT = 3
_TABLE_SUFFIXES = (".csv", ".ecsv", ".parquet", ".pq")
_LONGEST_CARD = 68  # One header card holds this many characters of text.

Columns = dict[str, NDArray[Any]]
Built = TypeVar("Built")


class Stored(NamedTuple):
    """A result as plain parts: ``tables`` have lower-case names, and ``record`` suits JSON."""

    prepared: Prepared
    tables: Mapping[str, Columns]
    record: dict[str, Any]
    version: str


def write_result(path: str | os.PathLike[str], kind: str, stored: Stored, overwrite: bool) -> None:
    """Write the file whole or not at all."""
    from astropy.io import fits

    columns, about = taken_apart(stored.prepared)
    record = json.dumps({"result": stored.record, "lightcurve": about}, default=plain)
    tables = {**stored.tables, "lightcurve": columns, "record": {"json": np.array([record])}}
    name = stored.prepared.name.encode("unicode_escape").decode()[:_LONGEST_CARD]
    cards = {"RESULT": kind, "FORMAT": FILE_FORMAT, "VERSION": stored.version, "OBJECT": name}
    hdus = fits.HDUList(fits.PrimaryHDU(header=fits.Header(cards)))
    for title, table in tables.items():
        hdus.append(fits.BinTableHDU(_for_fits(table), name=title, character_as_bytes=True))
    with atomic_path(path, overwrite) as scratch:
        hdus.writeto(scratch, checksum=True)
    if Path(path).suffix.lower() in _TABLE_SUFFIXES:
        message = f"{path} is a FITS file despite its name; for one table, use summary.write"
        warnings.warn(message, DataWarning, stacklevel=3)


def read_result(path: str | os.PathLike[str], kind: str, build: Callable[[Stored], Built]) -> Built:
    """What ``build`` makes of a file of this kind; a part that it misses counts as damage."""
    from astropy.io import fits

    # Opened here, since astropy would download a name that looks like a URL.
    with Path(path).expanduser().open("rb") as file, warnings.catch_warnings():
        # A wrong checksum or a missing end only warns.
        warnings.simplefilter("error", AstropyWarning)
        try:
            with fits.open(file, memmap=False, checksum=True, character_as_bytes=True) as hdus:
                header = hdus[0].header
                if not (refusal := _refusal(header, kind)):
                    tables = {hdu.name.lower(): _from_fits(hdu.data) for hdu in hdus[1:]}
                    record = json.loads(tables.pop("record")["json"][0])
                    prepared = rebuilt(tables.pop("lightcurve"), record["lightcurve"])
                    return build(Stored(prepared, tables, record["result"], header["VERSION"]))
        except (OSError, EOFError, AstropyWarning, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged, or was not written by {kind}.write") from error
    raise ValueError(f"{path} {refusal}")


def _refusal(header: Any, kind: str) -> str:
    if "RESULT" not in header:
        return f"was not written by {kind}.write; open a table with QTable.read or read_results"
    if header["RESULT"] != kind:
        return f"holds a {header['RESULT']}; open it with {header['RESULT']}.read"
    if header["FORMAT"] > FILE_FORMAT:
        return (
            f"has format {header['FORMAT']}, and this release reads up to {FILE_FORMAT}; "
            "upgrade astro_fluc"
        )
    return ""


def _for_fits(columns: Columns) -> Table:
    table = Table()
    for name, values in columns.items():
        table[name] = np.strings.encode(values) if values.dtype.kind == "U" else values
        table[name].unit = column_unit(name)
    return table


def _from_fits(rows: Any) -> Columns:
    """Native, contiguous arrays, as the compiled code needs."""
    columns = {name: np.asarray(rows[name]) for name in rows.names}
    return {
        name: np.strings.decode(x) if x.dtype.kind == "S" else x.astype(x.dtype.newbyteorder("="))
        for name, x in columns.items()
    }
