"""The folder in which a search saves each finished chunk.

Format 1 is JSON. ``search.json`` has ``format``, the package's ``version``, the ``settings``, the
``chunk_size``, the ``count`` of objects and a digest of the input's ``listing``. Each
``chunk-N.json`` has, for each reader of chunk N, a list of rows with digests of their data.
If workers read the chunks in place, the manifest also has the ``stamp`` of the stored data.
A row without a ``version`` of its own was analysed by the release that began the search.
"""

import hashlib
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from astro_fluc._version import __version__
from astro_fluc.exceptions import DataWarning
from astro_fluc.io.output import atomic_path, check_writable, explained
from astro_fluc.survey.analysis import Rows
from astro_fluc.survey.objects import Survey
from astro_fluc.survey.settings import Settings

FORMAT_VERSION = 1
MEND = "; mend that and run the same search again to resume"
_MANIFEST = "search.json"


class Checkpoint:
    """Opens a folder, and refuses it unless it is new or was written by this same search."""

    def __init__(self, folder: Path, settings: Settings, source: Survey, chunk_size: int) -> None:
        self.folder = folder
        listing = hashlib.sha256()
        for fact in source.listing:
            listing.update(f"{fact}\n".encode(errors="replace"))
        self._manifest: dict[str, Any] = {
            "format": FORMAT_VERSION,
            "version": __version__,
            "settings": settings.plain(),
            "chunk_size": chunk_size,
            "count": source.count,
            "listing": listing.hexdigest(),
            "stamp": source.in_place and source.in_place.stamp,
        }
        self._stamp = self._manifest["stamp"]
        self.resumed = self._started = (folder / _MANIFEST).exists()
        if self.resumed:
            self._check(self._read_manifest())
        elif folder.is_dir():
            if any(not path.name.startswith(".") for path in folder.iterdir()):
                raise FileExistsError(f"{folder} is not a checkpoint, nor empty; name a new folder")
            check_writable(folder / _MANIFEST, overwrite=False)
        elif folder.exists():
            raise FileExistsError(f"{folder} is a file; a checkpoint is a folder")
        else:
            check_writable(folder, overwrite=False)

    @property
    def chunk_size(self) -> int:
        """The chunk size of the run that began the checkpoint, since chunks are saved by number."""
        return self._manifest["chunk_size"]

    @property
    def in_place(self) -> bool:
        """Whether that run's workers read the data in place, which makes other chunks."""
        return self._manifest["stamp"] is not None

    @property
    def untouched(self) -> bool:
        """Whether the stored data are known to be as they were, without reading them."""
        return self.in_place and self._manifest["stamp"] == self._stamp

    def load(self, index: int) -> Rows | None:
        """A chunk's rows; None if it has yet to be done, or must be done again."""
        try:
            rows = json.loads((self.folder / f"chunk-{index}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return _with_version(rows, self._manifest["version"])

    def save(self, index: int, rows: Rows) -> None:
        """Write a chunk whole or not at all."""
        # The manifest waits for the first chunk, so that a mistyped option leaves nothing behind.
        if not self._started:
            self._write(_MANIFEST, self._manifest)
            self._started = True
        self._write(f"chunk-{index}.json", _with_version(rows, __version__))

    def check_complete(self, n_chunks: int) -> None:
        """Refuse a stream that ended before the objects that were saved from it."""
        if any(int(_number(path)) >= n_chunks for path in _chunks(self.folder)):
            raise self.refusal("there are fewer objects now")

    def refusal(self, reason: object) -> ValueError:
        """The error that says why this search cannot resume."""
        return ValueError(
            f"cannot resume from {self.folder}: {reason}; run the search as before, or delete "
            "that folder to start again"
        )

    def _read_manifest(self) -> dict[str, Any]:
        try:
            saved = json.loads((self.folder / _MANIFEST).read_bytes())
            if saved["format"] <= FORMAT_VERSION:
                saved = {"stamp": None} | saved  # The first releases wrote no stamp.
                return {key: saved[key] for key in self._manifest}
        except (ValueError, KeyError, TypeError):
            raise self.refusal(f"its {_MANIFEST} is damaged") from None
        raise ValueError(
            f"the checkpoint {self.folder} has format {saved['format']}, and this release reads up "
            f"to {FORMAT_VERSION}; upgrade astro_fluc"
        )

    def _check(self, saved: dict[str, Any]) -> None:
        then, now = saved["settings"], self._manifest["settings"]
        for name in then | now:
            old, new = (repr(each[name]) if name in each else "the default" for each in (then, now))
            if (name in then, then.get(name)) != (name in now, now.get(name)):
                raise self.refusal(f"{name} was {old} and is now {new}")
        counts = saved["count"], self._manifest["count"]
        if None not in counts and counts[0] != counts[1]:
            raise self.refusal(f"there were {counts[0]} objects and are now {counts[1]}")
        if saved["listing"] != self._manifest["listing"]:
            raise self.refusal("the input has changed in the names, grouping or sizes of its parts")
        if saved["version"] != __version__:
            message = (
                f"{self.folder} was begun by astro_fluc {saved['version']}; its rows are kept, and "
                f"{__version__} analyses the rest. Scores from two versions may not compare: see "
                "the version column, or delete that folder to analyse every object alike"
            )
            warnings.warn(message, DataWarning, stacklevel=4)
        self._manifest = saved

    def _write(self, name: str, content: Any) -> None:
        try:
            self.folder.mkdir(exist_ok=True)
            with atomic_path(self.folder / name, overwrite=True) as scratch:
                scratch.write_text(json.dumps(content), encoding="ascii")
        except OSError as error:
            raise explained(error, f"the checkpoint {self.folder} failed: ", MEND) from error


def remove_checkpoint(folder: Path) -> None:
    """Delete only what a search wrote, the manifest last, so that what is left can be resumed."""
    for path in [*folder.glob(".partial-*"), *_chunks(folder), *folder.glob(_MANIFEST)]:
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _with_version(rows: Rows, version: str) -> Rows:
    return [[{"version": version} | row for row in each] for each in rows]


def _chunks(folder: Path) -> Iterator[Path]:
    return (path for path in folder.glob("chunk-*.json") if _number(path).isdecimal())


def _number(path: Path) -> str:
    return path.stem.removeprefix("chunk-")
