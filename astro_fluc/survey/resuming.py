"""Go on with a saved search: from where it stopped, or with data that have changed since."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from pathlib import Path

from astro_fluc.survey.analysis import Row, Rows, analyse, identify
from astro_fluc.survey.checkpoint import Checkpoint
from astro_fluc.survey.engines import Engine, Task
from astro_fluc.survey.identity import change, data_key, is_outdated
from astro_fluc.survey.objects import Chunk
from astro_fluc.survey.settings import Settings

# Each chunk with its rows, and whether any of them is new.
Finished = Generator[tuple[Chunk, Rows, bool], None, None]


def saved_chunks(
    chunks: Callable[[], Iterable[Chunk]], settings: Settings, engine: Engine, saved: Checkpoint
) -> Finished:
    """Yield each chunk once its rows are safe on disk, analysing only what no run has.

    Only reading a chunk shows which objects it holds, so workers first identify them. If this run
    has saved the chunk, they must be the same. Otherwise their rows are looked for in earlier runs,
    and a chunk that has anything new goes out again.
    """
    trusted = set()  # The saved chunks of untouched data are not read at all.
    for index, chunk in enumerate(chunks() if saved.untouched else ()):
        if (rows := saved.load(index)) is not None:
            trusted.add(index)
            yield chunk, rows, False
    earlier, waiting = _Earlier(saved), deque[Task]()

    def second_tasks() -> Iterator[Task]:
        while waiting:
            yield waiting.popleft()

    def all_tasks() -> Iterator[Task]:
        index = -1
        for index, chunk in enumerate(chunks()):
            if index in trusted:
                continue
            if (old := saved.load(index)) or earlier.paths:
                yield (index, chunk, old, False), partial(identify, chunk, saved.has_early_digests)
            else:
                yield (index, chunk, None, True), partial(analyse, chunk, settings, {})
            yield from second_tasks()
        saved.check_complete(index + 1)

    tasks: Iterator[Task] | None = all_tasks()
    while tasks:
        with closing(engine(tasks)) as results:
            for (index, chunk, old, is_new), rows in results:
                if old and not (reason := change(old, rows)):
                    yield chunk, old, False
                    continue
                if old and not is_outdated(old, rows):
                    raise saved.changed(reason)
                if not is_new:
                    known = earlier.find(row for each in rows for row in each)
                    if any(data_key(row) not in known for each in rows for row in each):
                        task = partial(analyse, chunk, settings, known)
                        waiting.append(((index, chunk, None, True), task))
                        continue
                    rows = [[known[data_key(row)] | row for row in each] for each in rows]
                saved.save(index, rows)
                yield chunk, [list(map(earlier.compared, each)) for each in rows], is_new
        tasks = second_tasks() if waiting else None


class _Earlier:
    """The rows of earlier runs, found by their data. They stay on disk, as there may be millions.

    An update passes over another release's rows, since a fresh search would not give them.
    """

    def __init__(self, saved: Checkpoint) -> None:
        self._saved, self._rows = saved, lru_cache(maxsize=16)(self._read)
        self.paths: dict[str, Path] = {}
        self._p_lens_of_data: dict[str, float] = {}
        self._p_lens_of_id: dict[str, float] = {}
        for path, is_of_last_result in saved.earlier_chunks():
            for row in self._ours(path):
                self.paths[key := data_key(row)] = path
                if is_of_last_result and "p_lens" in row:
                    self._p_lens_of_data[key] = row["p_lens"]
                    is_ambiguous = row["id"] in self._p_lens_of_id
                    self._p_lens_of_id[row["id"]] = math.nan if is_ambiguous else row["p_lens"]

    def find(self, identities: Iterable[Row]) -> dict[str, Row]:
        """The rows of those objects that were analysed before, by their `data_key`."""
        found = {}
        for each in identities:
            early = {"id": each["id"], "digest": each.get("digest")}
            for key in self.paths.keys() & {data_key(each), data_key(early)}:
                found[data_key(each)] = self._rows(self.paths[key])[key]
        return found

    def compared(self, row: Row) -> Row:
        """The row with its object's ``p_lens`` in the last search that finished."""
        by_id = self._p_lens_of_id.get(row["id"], math.nan)
        return row | {"p_lens_before": self._p_lens_of_data.get(data_key(row), by_id)}

    def _ours(self, path: Path) -> list[Row]:
        rows = self._saved.read_chunk(path) or []
        return [row for each in rows for row in each if row["version"] in self._saved.versions]

    def _read(self, path: Path) -> dict[str, Row]:
        return {data_key(row): row for row in self._ours(path)}
