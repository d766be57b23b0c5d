"""The files in folders and globs, and the names that they give their objects."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from astro_fluc.io.source import without_suffix
from astro_fluc.lightcurve.groups import listed

# Such files lie about among light curves. Any other file is tried, and costs a row at worst.
_NOT_DATA = re.compile(
    r"^(readme|licen[cs]e|_success$|_(common_)?metadata$|thumbs\.db$|desktop\.ini$|index\.html$)"
    r"|\.(png|jpe?g|svg|pdf|md|rst|tex|py|ipynb|sh|log)$",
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


def is_path(value: Any) -> bool:
    """Whether this names a file or a folder."""
    return isinstance(value, str | os.PathLike)


def named_files(paths: Sequence[Any]) -> tuple[str, dict[str, str]]:
    """The files' common folder; and each one's path below it, with its object's name."""
    paths = [os.path.abspath(os.path.expanduser(path)) for path in paths]  # noqa: PTH100, PTH111
    root = os.path.commonpath([Path(path).parent for path in (min(paths), max(paths))])
    start = len(root.rstrip(os.sep)) + 1
    names = [path[start:].replace(os.sep, "/") for path in dict.fromkeys(paths)]
    stems = list(map(without_suffix, names))
    return root, dict(zip(names, stems if len(set(stems)) == len(stems) else names, strict=True))
