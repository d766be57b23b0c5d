"""A ranking's file. FITS and Parquet have their own checksums; text, which users may edit, none."""

import ast
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
from astropy.table import QTable, Table
from astropy.utils.exceptions import AstropyWarning

from astro_fluc.io.frames import import_parquet
from astro_fluc.io.output import PathLike, atomic_path, table_format, write_as
from astro_fluc.io.spreadsheet import read_csv_texts
from astro_fluc.results import FORMAT_VERSION
from astro_fluc.survey.table import TYPES, Columns, build, columns_of, with_other_columns

_SUMS = ("CHECKSUM", "DATASUM")


def write_results(table: QTable, path: PathLike, overwrite: bool, again: bool) -> None:
    """Write the table atomically, in the format that the suffix names."""
    format = table_format(path)
    if format == "ascii.ecsv" and any(name.strip()[:1] == "#" for name in table["id"]):
        # A line that began with such an identifier would be read as a comment.
        table = table[sorted(table.colnames, key=lambda name: name != "method")]
    with atomic_path(path, overwrite, again) as scratch:
        write_as(format, table, scratch)
        if format == "parquet":  # astropy does not pass this option on.
            parquet = import_parquet()
            parquet.write_table(parquet.read_table(scratch), scratch, write_page_checksum=True)
        elif format == "fits":
            from astropy.io import fits

            with fits.open(scratch, mode="update", memmap=False) as hdus:
                for hdu in hdus:
                    # The usual comment has the time, and one table must always give one file.
                    hdu.add_checksum(when="checksum")


def read_results(path: PathLike) -> QTable:
    """Read the table that a search wrote, with the same types and masks from every format.

    Parameters
    ----------
    path : path-like
        An ECSV, FITS, Parquet or CSV file, from this release or an earlier one. CSV does not
        keep the settings or the version.

    Returns
    -------
    `~astropy.table.QTable`
        The table as `~astro_fluc.search` returned it, with delays in days.

    Raises
    ------
    ValueError
        If the file is not a search's result, is damaged, or is in a newer format.
    """
    try:
        format = table_format(path)
    except ValueError:
        raise ValueError(
            f"cannot read {path}: its name must end in .ecsv, .fits, .parquet or .csv"
        ) from None
    table = _from_csv(path) if format == "ascii.csv" else _read_checked(path, format)
    # FITS may give the keys in upper case.
    meta = {key.lower(): value for key, value in table.meta.items() if key not in _SUMS}
    if not isinstance(meta.get("format"), int):
        raise ValueError(f"{path} is not the result of a search: it has no format version")
    if meta["format"] > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format {meta['format']}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade astro_fluc"
        )
    for key in ("settings", "advice"):
        if isinstance(meta.get(key), str):
            meta[key] = _as_list(meta[key])
    columns = columns_of(table, TYPES, str(path))
    _check_possible(columns, path)
    return with_other_columns(build(columns, meta), table, slice(None))


def _read_checked(path: PathLike, format: str) -> Table:
    # Opened here, since astropy would download a name that looks like a URL.
    with Path(path).expanduser().open("rb") as file:
        try:
            if format == "fits":
                _verify_fits(file)
            elif format == "parquet":
                import_parquet().ParquetFile(file, page_checksum_verification=True).scan_contents()
            return Table.read(file.name, format=format)
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # Each format's parser fails in ways of its own.
            raise ValueError(
                f"{path} is damaged or cut short; copy or write it again "
                "(QTable.read opens what is left of a table, without checks)"
            ) from error


def _verify_fits(file: BinaryIO) -> None:
    from astropy.io import fits

    # A file that is cut short only warns.
    strict = warnings.catch_warnings(action="error", category=AstropyWarning)
    with strict, fits.open(file, memmap=False) as (primary, table):
        # If astropy reads a table and writes it again, it keeps the table's stale checksum. It
        # gives the primary header none, so such a file is not taken for a damaged one.
        if "CHECKSUM" in primary.header and table.verify_checksum() != 1:
            raise ValueError("the table does not match its checksum")


def is_ranking(path: PathLike) -> bool:
    """Whether a file is the result of a search."""
    try:
        read_results(path)
    except (OSError, ValueError):
        return False
    return True


def _check_possible(columns: Columns, path: PathLike) -> None:
    """Refuse values that no search gives, since older files and text have no checksum."""
    impossible = (columns["status"] == "") | (columns["method"] == "") | (columns["n_epochs"] <= 0)
    impossible |= (columns["fap"] <= 0) | (columns["fap"] > 1)
    impossible |= (columns["p_lens"] < 0) | (columns["p_lens"] > 1)
    if impossible.any():
        raise ValueError(
            f"{path} is damaged: row {impossible.argmax() + 1} has values that no search gives; "
            "copy or write it again"
        )


def _from_csv(path: PathLike) -> Table:
    """Our own texts stay texts, however like numbers they look; an empty number is masked."""
    table = Table(meta={"format": FORMAT_VERSION, "version": "unknown"})
    for name, cells in read_csv_texts(path).items():
        table[name] = np.array(cells, dtype=str)
        if TYPES.get(name) is not str:
            try:
                numbers = [float(cell or "nan") for cell in cells]
                table[name] = np.ma.array(numbers, mask=np.isnan(numbers))
            except ValueError:
                if name in TYPES:
                    raise ValueError(f"{path} is damaged: {name} holds text") from None
    return table


def _as_list(card: str) -> list[str]:
    """FITS has no lists: astropy stores one text as it is, and `write_table` spells the list."""
    is_spelt = card.startswith("[")
    return ast.literal_eval(card.encode().decode("unicode_escape")) if is_spelt else [card]
