"""Checksums that let a stored table show damage.

Each lies where astropy does not copy it, so that a table which is read, changed and written again
is merely unsealed. CSV has no such place.
"""

import hashlib
import os
import warnings
from pathlib import Path
from typing import BinaryIO

from astropy.table import Table
from astropy.utils.exceptions import AstropyWarning

# This keyword goes in the primary header. The standard's CHECKSUM would be copied into a table's
# meta, and be stale when that is written again.
_FITS_SEAL = "ROWSHASH"
_YAML_START = b"# ---"
# In ECSV the seal is a YAML comment, within a header that is itself commented out.
_ECSV_SEAL = b"# # sha256 of the rows: "


def seal(path: Path, format: str) -> None:
    """Add checksums to a table that astropy has written. The same table gives the same bytes."""
    if format == "fits":
        from astropy.io import fits

        with path.open("rb") as file:
            digest = _fits_digests(file)[1]
        fits.setval(path, _FITS_SEAL, value=digest)
    elif format == "parquet":
        from pyarrow import parquet

        parquet.write_table(parquet.read_table(path), path, write_page_checksum=True)
    elif format == "ascii.ecsv":
        text = path.read_bytes()
        line = os.linesep.encode() + _ECSV_SEAL + _digest_of_rows(text)
        path.write_bytes(text.replace(_YAML_START, _YAML_START + line, 1))


def read_sealed(path: str | os.PathLike[str], format: str) -> Table:
    """Read a table with or without a seal, and raise `ValueError` if it is damaged."""
    with Path(path).expanduser().open("rb") as file:
        try:
            with warnings.catch_warnings():
                # astropy only warns of a file that is cut short.
                warnings.simplefilter("error", AstropyWarning)
                if not _is_intact(file, format):
                    raise ValueError("the rows do not match their checksum")
            return Table.read(file.name, format=format)
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # Each format's parser fails in ways of its own.
            raise ValueError(
                f"{path} is damaged, cut short or edited; copy or write it again "
                "(QTable.read opens what is left of a table, without checks)"
            ) from error


def _is_intact(file: BinaryIO, format: str) -> bool:
    if format == "fits":
        stated, found = _fits_digests(file)
        return stated in (None, found)
    if format == "parquet":
        from pyarrow import parquet

        # Arrow raises an error at a page whose checksum is wrong.
        return parquet.ParquetFile(file, page_checksum_verification=True).scan_contents() >= 0
    text = file.read()
    return _ECSV_SEAL not in text or _ECSV_SEAL + _digest_of_rows(text) in text


def _fits_digests(file: BinaryIO) -> tuple[str | None, str]:
    """Return the digest that the primary header states, and that of the table's data."""
    from astropy.io import fits

    with fits.open(file, memmap=False) as hdus:
        place = hdus[1].fileinfo()
        file.seek(place["datLoc"])
        found = hashlib.sha256(file.read(place["datSpan"])).hexdigest()
        return hdus[0].header.get(_FITS_SEAL), found


def _digest_of_rows(text: bytes) -> bytes:
    """Hash the rows without their line ends, which a transfer may change."""
    rows = (line for line in text.splitlines() if not line.startswith(b"#"))
    return hashlib.sha256(b"\n".join(rows)).hexdigest().encode()
