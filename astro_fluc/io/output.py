"""Write files whole or not at all, never over an input, and over any other only if asked."""

import filecmp
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from astropy.table import Column, Table

from astro_fluc.io.frames import import_parquet
from astro_fluc.io.spreadsheet import write_csv

PathLike = str | os.PathLike[str]

_FORMATS = {
    ".ecsv": "ascii.ecsv",
    ".fits": "fits",
    ".fit": "fits",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".csv": "ascii.csv",
}


def check_apart(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse an output that is an input or another output, under any name; None stands for none.

    Every command calls this before its work, whatever ``overwrite`` says.
    """
    written: dict[object, PathLike] = {}
    for path in filter(None, outputs):
        if _identity(path) in written:
            raise ValueError(f"{path} is named for two outputs; give each a name of its own")
        written[_identity(path)] = path
    # Only an output that exists can be an input, so a survey's many inputs seldom need a look.
    if any(Path(path).expanduser().exists() for path in written.values()):
        for path in filter(None, inputs):
            if clash := written.get(_identity(path)):
                raise ValueError(f"{clash} is both an input and the output; write to another file")


def _identity(path: PathLike) -> object:
    """Return a key that all the names of a file share, through links and in any letter case."""
    path = Path(path).expanduser()
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Raise OSError now if `path` could not be written, before any work is spent on it."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass --overwrite (overwrite=True) to replace it")
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is a device or a pipe; give the name of a file")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"cannot write {path}: the folder {path.parent} is read-only")


def check_folder(folder: Path) -> None:
    """Raise OSError now if files could not be put in `folder`, which need not exist yet."""
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file; these results need a folder")
    check_writable(folder / ".partial" if folder.exists() else folder, overwrite=True)


@contextmanager
def atomic_path(path: PathLike, overwrite: bool, again: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds.

    With `again`, a file that is there already is no error if its bytes are the same.
    """
    check_writable(path, overwrite or again)
    target = Path(path).expanduser().resolve()
    scratch = target.with_name(f".partial-{secrets.token_hex(8)}{Path(path).suffix}")
    try:
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        except OSError as error:
            raise explained(error, f"cannot write {path}: ") from error
        if again and target.is_file() and filecmp.cmp(scratch, target, shallow=False):
            return
        check_writable(path, overwrite)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def explained(error: OSError, before: str = "", after: str = "") -> OSError:
    """Return the same kind of error, with more words around its reason."""
    message = f"{before}{error.strerror or error}{after}"
    return type(error)(error.errno, message) if error.errno else type(error)(message)


def table_format(path: PathLike) -> str:
    """Return astropy's name for the format that the suffix of `path` asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise ValueError(f"cannot write {path}: end its name in .ecsv, .fits, .parquet or .csv")
    if _FORMATS[suffix] == "parquet":
        import_parquet()
    return _FORMATS[suffix]


def write_table(table: Table, path: PathLike, overwrite: bool = False) -> None:
    """Write `table` atomically as ECSV, FITS, Parquet or CSV."""
    format = table_format(path)
    with atomic_path(path, overwrite) as scratch:
        write_as(format, table, scratch)


def write_as(format: str, table: Table, path: Path) -> None:
    """Write `table` in a format that `table_format` names."""
    if format == "ascii.csv":
        write_csv(table, path)
    else:
        (_fit_for_fits(table) if format == "fits" else table).write(path, format=format)


def _fit_for_fits(table: Table) -> Table:
    """Return a copy with text as UTF-8 bytes and `meta` as cards that FITS can hold."""
    table = table.copy(copy_data=False)
    for name in table.colnames:
        column = table[name]
        if isinstance(column, Column) and column.dtype.kind == "U":
            encoded = np.strings.encode(np.ma.filled(column.data, ""))
            table[name] = Column(encoded, description=column.description)
    table.meta = dict(_cards(table.meta))
    return table


def _cards(meta: dict, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield the entries of `meta` as FITS cards, with dotted keys for nested dictionaries."""
    for name, value in meta.items():
        key = f"{prefix}{name}"
        if isinstance(value, dict):
            yield from _cards(value, f"{key}.")
            continue
        finite = isinstance(value, float) and abs(value) < float("inf")
        if not (finite or isinstance(value, int)):
            value = str(value).encode("unicode_escape").decode()
        # HIERARCH keeps a key's length and its letter case.
        yield f"HIERARCH {key}", value


def in_ascii(text: str) -> str:
    """Return the text with escapes for the characters that FITS cannot hold."""
    return text.encode("ascii", "backslashreplace").decode()
