"""Surveys that are kept as a file for each object, or for each object and band."""

import hashlib
import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve.folders import named_files
from astro_fluc.lightcurve.interpret import interpret
from astro_fluc.lightcurve.joining import join
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.reading import attempt, blaming, file_sheet
from astro_fluc.survey.objects import Item, Survey, each_object

Group = str | re.Pattern[str] | Callable[[Path], object]


def file_source(paths: list[str], group: Group | None, options: Options) -> Survey:
    """An object for each file or group of files, named by its path below their common folder."""
    root, stems = named_files(paths)
    keys = [None] * len(paths) if group is None else _group_keys(paths, list(stems), group)
    members: dict[str, list[str]] = {}
    for (name, stem), key in zip(stems.items(), keys, strict=True):
        members.setdefault(key or stem, []).append(name)
    readers = (partial(read_files, key, root, files, options) for key, files in members.items())
    listing = (
        f"{key} {name} {size_of(Path(root, name))}" for key in members for name in members[key]
    )
    return Survey.of(readers, len(members), listing)


def size_of(path: Path) -> int | None:
    """The size in bytes, or None for a file that is not there."""
    try:
        return path.stat().st_size
    except OSError:
        return None


def stamp_of(paths: Sequence[str | Path]) -> str:
    """A digest of the files' sizes and of when they were written."""
    facts = [(each.st_size, each.st_mtime_ns) for each in map(os.stat, paths)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _group_keys(paths: list[str], names: list[str], group: Group) -> Sequence[str | None]:
    if callable(group):
        return [None if (key := group(Path(path))) is None else str(key) for path in paths]
    try:
        pattern = re.compile(group)
    except re.error as error:
        raise ValueError(f"group, {group!r}, is not a regular expression: {error}") from None
    matches = (pattern.search(name.rpartition("/")[2]) or pattern.search(name) for name in names)
    keys = [match[min(pattern.groups, 1)] if match else None for match in matches]
    if not any(keys):
        raise ValueError(f"group, {pattern.pattern!r}, matches no file, such as {names[0]}")
    return keys


def read_files(key: str, root: str, names: Sequence[str], options: Options) -> list[Item]:
    """The object in some files. A file on its own may hold several."""
    if len(names) == 1:
        found = attempt(read_file, Path(root, names[0]), each_object, options, key, f"{key}:")
        return [(key, found)] if isinstance(found, str) else found
    parts = {name: attempt(read_file, Path(root, name), interpret, options) for name in names}
    return [(key, attempt(lambda: join(parts).measured()))]


def read_file(path: Path, read: Callable[..., Any], options: Options, *more: Any) -> Any:
    """What ``read`` makes of a file's table. Messages leave out the folder, which may change."""
    with blaming(path.name):
        try:
            if not path.is_file() and path.exists():
                raise DataError("is not a regular file")
            return read(file_sheet(path, options), options, *more)
        except (FileNotFoundError, PermissionError) as error:
            # Other faults of the disk may pass, so they stop the search and are not saved.
            raise DataError(f"cannot be opened: {error.strerror}") from error
