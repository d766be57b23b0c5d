"""From a path or a file object to its bytes, and from bytes to text."""

import gzip
import io
import math
import os
import re
import zlib
from typing import IO, Any

import charset_normalizer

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
# Spreadsheets save text in one of these. Latin-1 takes the five bytes that Windows-1252 lacks.
_UNICODE, _CODE_PAGES = ["utf_8", "utf_16"], ["cp1252", "latin_1"]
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
    """Return the text with Unix line ends, and whether its code page was only assumed."""
    # Unicode is read as such whatever is said, but UTF-16 without its mark would pass for UTF-8.
    codecs = ([] if "16" in str(encoding) else _UNICODE) + ([encoding] if encoding else _CODE_PAGES)
    # With a sample of one character, the first codec that fits is taken, whatever the language.
    match = charset_normalizer.from_bytes(
        content,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        cp_isolation=codecs,
        preemptive_behaviour=False,
    ).best()
    if match is None or "\0" in (text := str(match)):
        raise DataError(
            "is binary, cut off or in another encoding; save the light curve as CSV or ECSV, "
            "or give --encoding (encoding=)"
        )
    if "\x1b" in text or not text.isascii():
        text = _INVISIBLE.sub("", text)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS ends a file with the character 26.
    return text.rstrip("\x1a"), not encoding and match.encoding in _CODE_PAGES
