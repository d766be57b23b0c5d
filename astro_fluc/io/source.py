"""From a path or a file object to its bytes, and from bytes to text."""

import gzip
import io
import json
import os
import re
import zlib
from typing import IO, Any

from astro_fluc.exceptions import DataError

Source = str | os.PathLike[str] | IO[Any]

# These limits keep a damaged or mistaken file from filling the memory; see docs/formats.rst.
MAX_BYTES = 100_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000

_CHUNK = 1 << 16
_SPLIT_IT = "split it by object, or pass a survey's table to `search` as Parquet"
# Text that is copied from a terminal or a web page has escape sequences and marks of no width.
_INVISIBLE = re.compile(r"\x1b(\[[0-?]*[A-Za-z]|\(B)|[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# A byte that is not UTF-8 gets its meaning in Windows-1252, in which spreadsheets save µ and °.
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_BINARY = "is binary or cut off, and not FITS or Parquet; save the light curve as CSV or ECSV"
# Files that begin with these bytes are not read, but their refusal can name the remedy.
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook; unpack it or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook; save it as CSV",
    b"BZh9": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"%PDF": "a PDF document, not a table",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with `git lfs pull`",
}
_SUFFIX = re.compile(r"(?<=[^/])(\.[a-z][a-z0-9]{1,6})?(\.gz)?$", re.IGNORECASE)


def name_of(source: Source) -> str:
    """Return what messages call `source`."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if not hasattr(source, "read"):
        raise TypeError(f"source must be a path or a file object, not {type(source).__name__}")
    return str(getattr(source, "name", "<file object>"))


def without_suffix(name: str) -> str:
    """Drop ``.csv`` or ``.csv.gz`` from a file's name, but keep the decimals of a position."""
    return _SUFFIX.sub("", name, count=1)


def check_size(rows: int = 0, cells: int = 0, n_bytes: int = 0) -> None:
    """Refuse a table past the limits."""
    if n_bytes > MAX_BYTES:
        raise DataError(f"is past the limit of {MAX_BYTES / 1e6:g} MB uncompressed; {_SPLIT_IT}")
    if rows > MAX_ROWS:
        raise DataError(f"has more than the limit of {MAX_ROWS:,} rows; {_SPLIT_IT}")
    if cells > MAX_CELLS:
        raise DataError(f"has more than the limit of {MAX_CELLS:,} cells; {_SPLIT_IT}")


def read_content(source: Source) -> bytes:
    """Return the content of `source`, unpacked if it is gzipped."""
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:  # noqa: PTH111, PTH123 (Path is slow)
            content = _read_bounded(file)
    else:
        content = _read_bounded(source)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _read_bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise DataError("is a damaged or cut-off gzip file; download it again") from error
    for signature, description in _OTHER_FILES.items():
        if content.startswith(signature):
            raise DataError(f"is {description}")
    return content


def _read_bounded(file: Any) -> bytes:
    content = bytearray()
    try:
        while chunk := file.read(_CHUNK):
            is_text = isinstance(chunk, str)
            content += chunk.encode(errors="surrogateescape") if is_text else chunk
            check_size(n_bytes=len(content))
    except UnicodeError as error:
        raise DataError("cannot be decoded as it was opened; open it in binary mode") from error
    return bytes(content)


def decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text with Unix line ends, and whether it had bytes from a legacy code page."""
    marked = json.detect_encoding(content)  # A byte-order mark, or UTF-16's zero bytes, settle it.
    codec = encoding if encoding and marked == "utf-8" else marked
    try:
        text = content.decode(codec, "surrogateescape")
    except UnicodeError:
        raise DataError(_BINARY) from None
    is_legacy = False
    if "\x1b" in text or not text.isascii():
        visible = _INVISIBLE.sub("", text)
        text = visible.translate(_STRAY_BYTES)
        is_legacy = text != visible
    if "\0" in text or (is_legacy and b"\0" in content):
        raise DataError(_BINARY)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a"), is_legacy  # DOS ends a file with this character.
