"""Fill a folder with a file for each target, going on from where an earlier run stopped."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any, NamedTuple

from astropy.table import meta

from astro_fluc.archives.downloading import Downloader
from astro_fluc.archives.targets import Target
from astro_fluc.exceptions import DataError
from astro_fluc.io.output import write_table

FAILURES = "failed.log"  # A search passes over files with this suffix.
MOST_AT_ONCE = 4  # No archive publishes a rate, so this stays well within any.
_OUTAGE = 10  # So many failures in a row mean that the archive is down, and end the run.
# Some file systems refuse these characters, and a leading dot would hide the file.
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^\.')


class Result(NamedTuple):
    """What became of one target."""

    target: Target
    notes: list[str]
    error: Exception | None = None


def plan_files(targets: Iterable[Target], folder: Path) -> dict[Target, Path]:
    """Name a file after each target, so that a search gives the object that name."""
    files = {target: folder / f"{_UNSAFE.sub('_', target.name)}.ecsv" for target in targets}
    owners: dict[str, Target] = {}
    for target, path in files.items():
        if (first := owners.setdefault(path.name.casefold(), target)) != target:
            raise ValueError(
                f"{first.name!r} and {target.name!r} would share a file; give them distinct names"
            )
    return files


def is_done(path: Path, settings: dict[str, Any]) -> bool:
    """Whether the file holds all of this download. One that holds anything else is refused."""
    if not path.exists():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        header = [line[2:].rstrip("\n") for line in takewhile(lambda x: x[0] == "#", file)]
    try:
        found = dict(meta.get_header_from_yaml(header[1:])["meta"])
    except (meta.YamlParseError, KeyError, TypeError):
        found = {}
    if any(found.get(key) != value for key, value in settings.items()):
        raise FileExistsError(
            f"{path} is not from this target, survey and radius; use another folder, or --overwrite"
        )
    return bool(found.get("complete"))


def fill(
    files: dict[Target, Path], log: Path, downloader: Downloader, n_jobs: int
) -> Iterator[Result]:
    """Download and write each target, and list in ``log`` those that fail."""

    def attempt(target: Target) -> tuple[Any, Result]:
        try:
            curve, notes = downloader.get(target)
        except (DataError, OSError) as error:
            return None, Result(target, [], error)
        return curve, Result(target, notes)

    # Targets that failed before come last, or enough of them would stop every run.
    lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
    failed = {line.partition("\t")[0] for line in lines}
    order = sorted(files, key=lambda target: target.name in failed)
    log.unlink(missing_ok=True)
    in_a_row = 0
    # Unlike an executor's, these threads do not hold up an interrupted command.
    with ThreadPool(n_jobs) as pool:
        for curve, result in pool.imap_unordered(attempt, order):
            if result.error:
                with log.open("a", encoding="utf-8") as file:
                    print(result.target.name, result.error, sep="\t", file=file)
            else:
                write_table(curve, files[result.target], overwrite=True)
            if isinstance(result.error, PermissionError):
                raise result.error
            yield result
            in_a_row = in_a_row + 1 if isinstance(result.error, OSError) else 0
            if in_a_row == _OUTAGE:
                raise OSError(
                    f"{_OUTAGE} downloads failed in a row; run this again later to resume"
                )
