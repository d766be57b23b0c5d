"""Tell the kind of file from its content, and let the right library parse it."""

import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from astropy import units as u
from astropy.table import Table

from astro_fluc.exceptions import DataError
from astro_fluc.io.frames import from_arrow, import_parquet
from astro_fluc.io.header import parse_unit
from astro_fluc.io.records import find_json, read_json
from astro_fluc.io.sheet import Sheet, hints_at_time
from astro_fluc.io.source import Source, check_size, decode, read_content
from astro_fluc.io.text import read_text

Delimited = Callable[[str, Collection[str]], Sheet]

PARQUET_MARK = b"PAR1"
# An IPAC table has lines of keywords, then a header between bars, and then its rows.
_IPAC = re.compile(r"(?:(?:\\.*| *)\n)*+\|.*\| *\n(?:\|.*\n)*+.*\d")


def read_sheet(
    source: Source,
    encoding: str | None = None,
    names: Collection[str] = (),
    delimited: Delimited = read_text,
) -> Sheet:
    """Return the table in a file. A comment that has any of `names` may be its header."""
    content = read_content(source)
    if content.startswith(PARQUET_MARK):
        with _parsing("Parquet"):
            return _read_parquet(content)
    if content.startswith(b"SIMPLE  ="):
        with _parsing("FITS"):
            return _read_fits(content)
    text, guessed = decode(content, encoding)
    sheet = _read_any_text(text, names, delimited)
    sheet.guessed_encoding = guessed
    return sheet


def _read_any_text(text: str, names: Collection[str], delimited: Delimited) -> Sheet:
    head = text[:5000].lstrip().lower()
    if not head and not text.strip():
        raise DataError("is empty; the service may have had no data there, so check the query")
    if head.startswith("<") and "<votable" in head:
        with _parsing("VOTable"):
            return _read_votable(text)
    if re.match(r"<[!?a-z]", head) and not head.startswith("<na>"):
        title = re.search(r"<title>([^<]{1,80})", text[:5000], re.IGNORECASE)
        named = f" ({title[1].strip()!r})" if title else ""
        raise DataError(f"is an HTML or XML page{named}, not a table; download it again")
    if head.startswith("# %ecsv"):
        # astropy reads the "False" in Gaia's lists as true, so those lists are kept as text.
        text = re.sub(r"(?m)^#\s+subtype: *'?bool\[null\]'? *\n", "", text.lstrip())
        return _read_ascii(text, "ECSV", fill_values=[("", "0"), ("null", "0")])
    if head.startswith(("\\", "|")) and _IPAC.match(text):
        return _read_ascii(text, "IPAC")
    if "byte-by-byte description of file" in head:
        return _read_ascii(text, "CDS")
    if (start := find_json(text)) is not None:
        return read_json(text[start:])
    return delimited(text, names)


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into one line."""
    try:
        with warnings.catch_warnings():
            # These are about departures from the standards, which users can do nothing about.
            warnings.simplefilter("ignore")
            yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:100]
        raise DataError(f"is a damaged or cut-off {kind} file ({reason})") from error


def _read_ascii(text: str, kind: str, **options: object) -> Sheet:
    check_size(text.count("\n"))
    with _parsing(kind):
        lines = text.rstrip("\n").split("\n")
        table = Table.read(lines, format=f"ascii.{kind.lower()}", guess=False, **options)
        # Columns of fixed width are padded to the end, so astropy accepts half a row.
        is_short = len(lines) > 1 and len(lines[-1]) < len(lines[-2].rstrip())
        if kind == "IPAC" and len(table) > 1 and is_short and not text.endswith("\n"):
            raise DataError("is cut off mid-row; download it again")
        return _from_table(table, [])


def _read_votable(text: str) -> Sheet:
    from astropy.io import votable

    if re.search(r"<(\w+:)?STREAM[^>]*href", text):
        raise DataError("keeps its rows at another address; download a VOTable that holds them")
    # A service writes these after the rows if the query breaks off.
    statuses = re.findall(r"<(?:\w+:)?INFO\b([^>]*QUERY_STATUS[^>]*)>([^<]*)", text)
    for status, said in statuses:
        if "ERROR" in status:
            raise DataError(f"says that its query failed ({' '.join(said.split())[:100]!r})")
    declared = [int(count) for count in re.findall(r"nrows\s*=\s*[\"'](\d+)", text)]
    check_size(max([text.count("<TR"), *declared]), text.count("<TD"))
    # The text is decoded already, so a declared encoding no longer holds.
    text = re.sub(r"^\s*(<\?xml[^>]*>)?", '<?xml version="1.0"?>', text, count=1)
    document = votable.parse(io.BytesIO(text.encode()), verify="ignore")
    tables = [table.to_table(use_names_over_ids=True) for table in document.iter_tables()]
    if not tables:
        said = "; ".join(str(info.content or info.value) for info in document.iter_info())
        raise DataError(f"is a VOTable without a table ({' '.join(said.split())[:100]!r})")
    place, notes = _first_with_times([table.colnames for table in tables])
    if any("OVERFLOW" in status for status, _ in statuses):
        notes.append("is incomplete: the query reached its limit of rows (OVERFLOW); raise that")
    return _from_table(tables[place], notes)


def _first_with_times(tables: list[list[str]]) -> tuple[int, list[str]]:
    """Return the index of the first table with a time column, and a note if there are more."""
    timed = [place for place, names in enumerate(tables) if any(map(hints_at_time, names))]
    note = f"has {len(timed)} tables with times, and only the first is read; save the others apart"
    return next(iter(timed), 0), [note] if len(timed) > 1 else []


def _read_fits(content: bytes) -> Sheet:
    from astropy.io import fits

    with fits.open(io.BytesIO(content)) as hdus:
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise DataError("is a FITS file without a table: an image, or cut off")
        place, notes = _first_with_times([hdu.columns.names for hdu in tables])
        hdu = tables[place]
        check_size(hdu.header["NAXIS2"])
        # Only a column that is marked as a time becomes a Time, because astropy would guess an
        # origin for any column named TIME.
        native = any(key.startswith(("TCTYP", "JDREF", "MJDREF")) for key in hdu.header) or any(
            name.lower() == "time" and hdu.data[name].shape[1:] == (2,)
            for name in hdu.columns.names
        )
        return _from_table(
            Table.read(hdu, astropy_native=native, unit_parse_strict="silent"), notes
        )


def _from_table(table: Table, notes: list[str]) -> Sheet:
    """Wrap a table that astropy has parsed, and retry the units that it did not understand."""
    sheet = replace(Sheet.from_table(table), notes=notes)
    for name, unit in sheet.units.items():
        if isinstance(unit, u.UnrecognizedUnit) or str(unit) in ("AB", "ST"):
            sheet.units[name] = parse_unit(str(unit)) or unit
    return sheet


def _read_parquet(content: bytes) -> Sheet:
    file = import_parquet().ParquetFile(io.BytesIO(content))
    groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
    # The size is checked from the footer, before anything is decompressed.
    counts = [sum(group.column(n).num_values for group in groups) for n in range(len(file.schema))]
    check_size(max(counts, default=0), sum(counts), sum(x.total_byte_size for x in groups))
    return from_arrow(file.read(use_threads=False))
