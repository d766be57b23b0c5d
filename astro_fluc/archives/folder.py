"""Fill a folder with a file for each target, going on from where an earlier run stopped."""

import re
from collections.abc import Iterable, Iterator
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

from astropy.table import meta

from astro_fluc.archives.downloading import Downloader
from astro_fluc.exceptions import DataError
from astro_fluc.io.output import atomic_path, write_table
from astro_fluc.targets.target import Target

FAILURES = "failed.log"  # A search passes over files with this suffix.
MOST_AT_ONCE = 4  # No archive publishes a rate, so this stays well within any.
_OUTAGE = 10  # So many failures in a row mean that the archive is down, and end the run.
# Some file systems refuse these characters, and a leading dot would hide the file.
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^\.')


def plan_files(targets: Iterable[Target], folder: Path) -> dict[Target, Path]:
    """Name a file after each target, so that a search gives the object that name."""
    files = {target: folder / f"{_UNSAFE.sub('_', target.label)}.ecsv" for target in targets}
    owners: dict[str, Target] = {}
    for target, path in files.items():
        if (first := owners.setdefault(path.name.casefold(), target)) != target:
            raise ValueError(
                f"{first.name!r} and {target.name!r} would share a file; give them distinct names"
            )
    return files


class Folder:
    """The ``files`` of some targets, and a log of the failures in this run and any before."""

    def __init__(self, path: Path, targets: Iterable[Target], downloader: Downloader) -> None:
        self.files, self.log = plan_files(targets, path), path / FAILURES
        self.errors: list[Exception] = []
        self._downloader = downloader
        self._cut: set[Target] = set()
        text = self.log.read_text(encoding="utf-8", errors="replace") if self.log.exists() else ""
        self._failures = {line.partition("\t")[0]: line for line in text.splitlines() if line}

    def is_done(self, target: Target) -> bool:
        """Whether the target's file holds all of this download. Any other file is refused."""
        if not (path := self.files[target]).exists():
            return False
        found, is_whole = _stored(path)
        settings = self._downloader.settings(target)
        if found is not None and any(found.get(key) != settings[key] for key in settings):
            raise FileExistsError(
                f"{path} is not from this target, survey and radius; "
                "use another folder, or --overwrite"
            )
        if not is_whole:
            self._cut.add(target)
        return is_whole and found.get("complete") and target.name not in self._failures

    def fill(self, targets: list[Target], n_jobs: int) -> Iterator[tuple[Target, str]]:
        """Download and write each target. Yield it with what the user should be told."""
        # Targets that failed before come last, or enough of them would stop every run.
        order = sorted(targets, key=lambda target: target.name in self._failures)
        in_a_row = 0
        # Unlike an executor's, these threads do not hold up an interrupted command.
        with ThreadPool(n_jobs) as pool:
            for target, curve, notes, error in pool.imap_unordered(self._attempt, order):
                in_a_row = in_a_row + 1 if isinstance(error, OSError) else 0
                if curve is not None:
                    notes += self._write(target, curve)
                    error = None if curve.meta["complete"] else OSError("; ".join(notes))
                self._record(target, error)
                if isinstance(error, PermissionError):
                    raise error
                yield target, str(error or "; ".join(notes))
                if in_a_row == _OUTAGE:
                    raise OSError(f"{_OUTAGE} downloads failed in a row; run this again later")

    def _attempt(self, target: Target) -> tuple[Target, Any, list[str], Exception | None]:
        try:
            return target, *self._downloader.get(target), None
        except (DataError, OSError) as error:
            return target, None, [], error

    def _write(self, target: Target, curve: Any) -> list[str]:
        path, notes = self.files[target], []
        if target in self._cut:  # Its rows may have been deleted on purpose. A search skips it.
            aside = path.replace(path.with_name(f".{path.stem}.old"))
            notes.append(f"its file lacked some rows, and is now {aside}")
        if path.exists() and not curve.meta["complete"]:
            return ["its earlier file is kept"]
        curve.meta["n_rows"] = len(curve)
        write_table(curve, path, overwrite=True)
        return notes

    def _record(self, target: Target, error: Exception | None) -> None:
        """Bring the log up to date, which has a line for each target whose last attempt failed."""
        if error:
            self.errors.append(error)
            self._failures[target.name] = f"{target.name}\t{error}"
        elif not self._failures.pop(target.name, None):
            return
        with atomic_path(self.log, overwrite=True) as scratch:
            scratch.write_text("".join(f"{x}\n" for x in self._failures.values()), encoding="utf-8")
        if not self._failures:
            self.log.unlink()


def _stored(path: Path) -> tuple[Any, bool]:
    """Return a file's ``meta``, or None if it ends within that; and whether it has all its rows."""
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines(keepends=True)
    header = [line[2:].rstrip("\n") for line in lines if line.startswith("#")]
    if len(header) == len(lines) and "# %ECSV".startswith("".join(lines[:1])[:7]):
        return None, False
    try:
        found = dict(meta.get_header_from_yaml(header[1:])["meta"])
        # Release 0.3.0 counted the rows only in the history.
        n_rows = found.get("n_rows") or int(re.findall(r"of (\d+) rows", found["history"][0])[0])
    except (meta.YamlParseError, LookupError, TypeError):
        return {}, False
    return found, len(lines) - len(header) > n_rows and lines[-1].endswith("\n")
