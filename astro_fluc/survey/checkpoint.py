"""The folder in which a search saves each finished chunk.

Format 2 is JSON. ``search.json`` has ``format``, the package's ``version``, the ``settings``, the
``chunk_size``, the ``count`` of objects and a digest of the input's ``listing``. If workers read
the chunks in place, it also has the ``stamp`` of the stored data. ``chunk-N.json`` has ``rows``:
for each reader of chunk N, a list of rows with digests of their data. Each file has a ``sha256``.

The first ``run`` is 0, and each update is another, which writes ``chunk-N-RUN.json``. Other runs'
chunks stay until one has ``finished``, so that an update that is stopped loses nothing.

Format 1 had one run and no checksums, and a chunk was the bare list. A row without a ``version``
was analysed by release 0.1.0.
"""

import hashlib
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from astro_fluc._version import __version__
from astro_fluc.exceptions import DataWarning
from astro_fluc.io.output import atomic_path, check_folder, explained
from astro_fluc.survey.analysis import Row, Rows
from astro_fluc.survey.objects import Survey
from astro_fluc.survey.settings import Settings
from astro_fluc.survey.weighing import has_evidences, weigh

FORMAT_VERSION = 2
MEND = "; mend that and run the same search again to resume"
_MANIFEST, _LOCK = "search.json", ".lock"
_CHUNK = re.compile(r"chunk-(\d+)(?:-(\d+))?\.json")


class Checkpoint:
    """Opens a `locked` folder, and refuses it unless it is new or was written by this same search.

    To ``update`` it, only the settings must be the same.
    """

    def __init__(
        self, folder: Path, settings: Settings, source: Survey, chunk_size: int, update: bool
    ) -> None:
        self.folder, self._prior = folder, settings.prior
        self._now: dict[str, Any] = {
            "format": FORMAT_VERSION,
            "version": __version__,
            "settings": settings.plain(),
            "chunk_size": chunk_size,
            "count": source.count,
            "listing": _digest(source.listing),
            "stamp": source.stamp,
            "run": 0,
            "finished": 0,
        }
        self._manifest, self.resumed = self._now, (folder / _MANIFEST).exists()
        if self.resumed:
            saved = self._read_manifest()
            self._check_settings(saved["settings"])
            if source.listing_by_file and saved["listing"] == _digest(source.listing_by_file):
                message = f"{folder} took each file of alerts alone; they are joined and done anew"
                warnings.warn(message, DataWarning, stacklevel=3)
                update = True
            if update:
                self._manifest |= {"run": saved["run"] + 1, "finished": saved["finished"]}
            else:
                self._check_input(saved)
                self._manifest = saved
                # Release 0.1.0 cut stored data into other chunks, so its rows are an earlier run's.
                if source.stamp and not saved["stamp"]:
                    self._manifest = saved | {"run": saved["run"] + 1, "stamp": source.stamp}
        self._started = self.resumed and self._manifest is saved

    @property
    def chunk_size(self) -> int:
        """The chunk size with which this run began, since chunks are saved by number."""
        return self._manifest["chunk_size"]

    @property
    def versions(self) -> set[str]:
        """The releases whose rows this run keeps: this one, and the one that began it."""
        return {__version__, self._manifest["version"]}

    @property
    def untouched(self) -> bool:
        """Whether the stored data are known to be as they were, without reading them."""
        return bool(self._now["stamp"]) and self._manifest["stamp"] == self._now["stamp"]

    @property
    def has_early_digests(self) -> bool:
        """Whether rows may be known only by the digests of releases up to 0.2.0."""
        return self._manifest["format"] == 1

    def load(self, index: int) -> Rows | None:
        """A chunk's rows; None if it has yet to be done, or must be done again."""
        return self.read_chunk(self._path(index))

    def read_chunk(self, path: Path) -> Rows | None:
        """The rows in a file, under the present prior; None if it is absent or damaged."""
        try:
            content = json.loads(path.read_bytes())
            rows = content if isinstance(content, list) else _verified(content)["rows"]
        except (FileNotFoundError, ValueError):
            return None
        return [[self._restored(row) for row in each] for each in rows]

    def earlier_chunks(self) -> list[tuple[Path, bool]]:
        """The files of other runs, each with whether its run was the last to finish."""
        now, last = self._manifest["run"], self._manifest["finished"]
        return [(path, run == last) for path, _, run in _chunks(self.folder) if run != now]

    def save(self, index: int, rows: Rows) -> None:
        """Write a chunk whole or not at all."""
        # The manifest waits for the first chunk, so that a mistyped option leaves nothing behind.
        if not self._started:
            self._write(self.folder / _MANIFEST, self._manifest)
            self._started = True
        rows = [[{"version": __version__} | row for row in each] for each in rows]
        self._write(self._path(index), {"rows": rows})

    def finish(self) -> None:
        """Make this run the one that the next update compares with, and delete the others."""
        if self._started and self._manifest["finished"] != self._manifest["run"]:
            self._manifest["finished"] = self._manifest["run"]
            self._write(self.folder / _MANIFEST, self._manifest)
            for path, _ in self.earlier_chunks():
                path.unlink()

    def check_complete(self, n_chunks: int) -> None:
        """Refuse a stream that ended before the objects that were saved from it."""
        now = self._manifest["run"]
        if any(index >= n_chunks and run == now for _, index, run in _chunks(self.folder)):
            raise self.changed("there are fewer objects now")

    def changed(self, reason: object) -> ValueError:
        """The error that says how the data differ from those that were saved."""
        return self._refusal(reason, "pass --update (update=True) to analyse what has changed")

    def _refusal(self, reason: object, remedy: str = "run the search as before") -> ValueError:
        return ValueError(
            f"cannot resume from {self.folder}: {reason}; {remedy}, or delete that folder to "
            "start again"
        )

    def _path(self, index: int) -> Path:
        run = self._manifest["run"]
        return self.folder / (f"chunk-{index}-{run}.json" if run else f"chunk-{index}.json")

    def _restored(self, row: Row) -> Row:
        row = {"version": "0.1.0"} | row
        if has_evidences(row):
            return row | weigh(row, self._prior)
        priors = [each["settings"].get("prior") for each in (self._manifest, self._now)]
        if "p_lens" in row and priors[0] != priors[1]:
            raise self._refusal(f"astro_fluc {row['version']} kept no evidences for a new prior")
        return row

    def _read_manifest(self) -> dict[str, Any]:
        try:
            saved = json.loads((self.folder / _MANIFEST).read_bytes())
            if saved["format"] <= FORMAT_VERSION:
                is_first_format = saved["format"] == 1 and "sha256" not in saved
                defaults = {"stamp": None, "run": 0, "finished": 0}
                saved = defaults | saved if is_first_format else _verified(saved)
                return {key: saved[key] for key in self._now}
        except (ValueError, KeyError, TypeError):
            raise self._refusal(f"its {_MANIFEST} is damaged", "restore that file") from None
        raise ValueError(
            f"the checkpoint {self.folder} has format {saved['format']}, and this release reads up "
            f"to {FORMAT_VERSION}; upgrade astro_fluc"
        )

    def _check_settings(self, then: dict[str, Any]) -> None:
        now = self._now["settings"]
        for name in sorted((then | now).keys() - {"prior"}):
            old, new = (repr(each[name]) if name in each else "the default" for each in (then, now))
            if (name in then, then.get(name)) != (name in now, now.get(name)):
                raise self._refusal(f"{name} was {old} and is now {new}")

    def _check_input(self, saved: dict[str, Any]) -> None:
        counts = saved["count"], self._now["count"]
        if None not in counts and counts[0] != counts[1]:
            raise self.changed(f"there were {counts[0]} objects and are now {counts[1]}")
        if saved["listing"] != self._now["listing"]:
            raise self.changed("the input has changed in the names, grouping or sizes of its parts")
        if saved["version"] != __version__:
            message = (
                f"{self.folder} was begun by astro_fluc {saved['version']}; its rows are kept, and "
                f"{__version__} analyses the rest. Scores from two versions may not compare: see "
                "the version column, or pass --update (update=True) to analyse every object alike"
            )
            warnings.warn(message, DataWarning, stacklevel=4)

    def _write(self, path: Path, content: dict[str, Any]) -> None:
        try:
            with atomic_path(path, overwrite=True) as scratch:
                scratch.write_text(json.dumps(content | {"sha256": _sha256(content)}))
        except OSError as error:
            raise explained(error, f"the checkpoint {self.folder} failed: ", MEND) from error


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other searches out. It is removed if nothing is saved in it."""
    from filelock import FileLock, Timeout

    check_folder(folder)
    is_ours = (folder / _MANIFEST).exists() or (folder / _LOCK).exists()
    if not is_ours and any(folder.glob("[!.]*")):
        raise FileExistsError(f"{folder} is not a checkpoint, nor empty; name a new folder")
    folder.mkdir(exist_ok=True)
    try:
        lock = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout:
        raise BlockingIOError(
            f"another search is using the checkpoint {folder}; wait for it, or give this one "
            "another --output or --checkpoint (checkpoint=)"
        ) from None
    try:
        with lock:
            yield
    finally:
        if not (folder / _MANIFEST).exists():
            with suppress(OSError):
                (folder / _LOCK).unlink(missing_ok=True)
                folder.rmdir()


def remove_checkpoint(folder: Path) -> None:
    """Delete only what a search wrote, the manifest last, so that what is left can be resumed."""
    with suppress(BlockingIOError), locked(folder):
        chunks = [path for path, _, _ in _chunks(folder)]
        for path in [*folder.glob(".partial-*"), *chunks, *folder.glob(_MANIFEST)]:
            path.unlink()


def _digest(listing: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for fact in listing:
        digest.update(f"{fact}\n".encode(errors="replace"))
    return digest.hexdigest()


def _sha256(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _verified(content: dict[str, Any]) -> dict[str, Any]:
    if content.pop("sha256", None) != _sha256(content):
        raise ValueError("the file does not match its checksum")
    return content


def _chunks(folder: Path) -> list[tuple[Path, int, int]]:
    """Each chunk's file, index and run."""
    matches = (_CHUNK.fullmatch(path.name) for path in folder.iterdir())
    return [(folder / match[0], int(match[1]), int(match[2] or 0)) for match in matches if match]
