"""Surveys that are kept as a file for each object, or for each object and band."""

import glob
import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from astro_fluc.exceptions import DataError
from astro_fluc.io.source import without_suffix
from astro_fluc.lightcurve.groups import listed
from astro_fluc.lightcurve.interpret import interpret
from astro_fluc.lightcurve.joining import join
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.reading import attempt, blaming, file_sheet
from astro_fluc.survey.objects import Item, Survey, each_object

Group = str | re.Pattern[str] | Callable[[Path], object]

# Such files lie about among light curves. Any other file is tried, and costs a row at worst.
_NOT_DATA = re.compile(
    r"^(readme|licen[cs]e|_success$|_(common_)?metadata$|thumbs\.db$|desktop\.ini$|index\.html$)"
    r"|\.(png|jpe?g|svg|pdf|md|rst|py|ipynb|sh|log)$",
    re.IGNORECASE,
)


def find_files(places: Sequence[str], own: Sequence[Path] = ()) -> list[str]:
    """The sorted absolute paths in files, folders and globs, less the search's ``own`` output."""
    skipped = {resolve(path) for path in own for resolve in (os.path.abspath, os.path.realpath)}
    found: set[str] = set()
    for place in places:
        path = os.path.abspath(Path(place).expanduser())  # noqa: PTH100 (links keep their names)
        if Path(path).is_dir():
            files = list(_walk(path, skipped))
        elif not os.path.lexists(path) and re.search(r"[*?[]", place):
            matches = glob.iglob(os.path.expanduser(place), recursive=True)  # noqa: PTH111, PTH207
            files = [
                file for match in map(os.path.abspath, matches) for file in _walk(match, skipped)
            ]
        elif path in skipped:
            raise ValueError(f"{place} is both an input and the output; write to another file")
        else:
            files = [path]
        # Beside other files, JSON is more often a note about them than a light curve.
        if files != [path]:
            files = [file for file in files if not file.lower().endswith(".json")] or files
        if not files:
            raise FileNotFoundError(f"there are no light curves in {place}")
        found.update(files)
    if found and not any(map(os.path.lexists, found)):
        raise FileNotFoundError(f"there is no file or folder {listed(list(places))}")
    return sorted(found)


def _walk(path: str, skipped: set[str], above: tuple[str, ...] = ()) -> Iterator[str]:
    if path in skipped:
        return
    if not os.path.isdir(path):  # noqa: PTH112 (a Path for each of a million files is slow)
        if not _NOT_DATA.search(path.rpartition(os.sep)[2]):
            yield path
    elif (real := os.path.realpath(path)) not in above:  # A link may lead back up.
        for entry in list(os.scandir(path)):
            if not entry.name.startswith((".", "__MACOSX")):
                yield from _walk(entry.path, skipped, (*above, real))


def named_files(paths: list[str]) -> tuple[str, dict[str, str]]:
    """The common folder of sorted paths; and each one's path below it, with its object's name."""
    root = os.path.commonpath([str(Path(path).parent) for path in (paths[0], paths[-1])])
    start = len(root.rstrip(os.sep)) + 1
    names = [path[start:].replace(os.sep, "/") for path in paths]
    stems = list(map(without_suffix, names))
    return root, dict(zip(names, stems if len(set(stems)) == len(stems) else names, strict=True))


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
