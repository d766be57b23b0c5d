"""Go on with a saved search: from where it stopped, or with data that have changed since.

Both ways yield each chunk with its rows, and whether any is new, once they are safe on disk.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from pathlib import Path

from astro_fluc._version import __version__
from astro_fluc.survey.analysis import ChangedInputError, Row, Rows, analyse, identify, unchanged
from astro_fluc.survey.checkpoint import Checkpoint
from astro_fluc.survey.engines import Engine, Task
from astro_fluc.survey.identity import data_key
from astro_fluc.survey.objects import Chunk
from astro_fluc.survey.settings import Settings

Chunks = Callable[[], Iterable[Chunk]]
Finished = Generator[tuple[Chunk, Rows, bool], None, None]


def resumed_chunks(
    chunks: Chunks, settings: Settings, engine: Engine, saved: Checkpoint
) -> Finished:
    """Analyse the chunks that are not saved, and check that the others' data are the same."""
    kept = set()  # The saved chunks of untouched data are taken on trust, without being read.
    if saved.untouched:
        for index, chunk in enumerate(chunks()):
            if (rows := saved.load(index)) is not None:
                kept.add(index)
                yield chunk, rows, False

    def tasks() -> Generator[Task, None, None]:
        index = -1
        for index, chunk in enumerate(chunks()):
            if index in kept:
                continue
            if (rows := saved.load(index)) is None:
                yield (index, chunk, True), partial(analyse, chunk, settings, {})
            else:
                yield (index, chunk, False), partial(unchanged, chunk, rows)
        saved.check_complete(index + 1)

    try:
        with closing(tasks()) as stream, closing(engine(stream)) as results:
            for (index, chunk, is_new), rows in results:
                if is_new:
                    saved.save(index, rows)
                yield chunk, rows, is_new
    except ChangedInputError as reason:
        raise saved.changed(reason) from None


def updated_chunks(
    chunks: Chunks, settings: Settings, engine: Engine, saved: Checkpoint
) -> Finished:
    """Analyse only the objects whose data no earlier run has seen.

    Only reading a chunk shows which objects it holds. So workers first identify them, and a chunk
    that has anything new goes out again, with the rows of its other objects.
    """
    earlier, waiting = _Earlier(saved), deque[Task]()

    def second_tasks() -> Iterator[Task]:
        while waiting:
            yield waiting.popleft()

    def all_tasks() -> Iterator[Task]:
        for index, chunk in enumerate(chunks()):
            yield (index, chunk, False), partial(identify, chunk)
            yield from second_tasks()

    for tasks in (all_tasks(), second_tasks()):
        with closing(engine(tasks)) as results:
            for (index, chunk, is_new), rows in results:
                if not is_new:
                    keys = {data_key(row) for each in rows for row in each}
                    if len(known := earlier.find(keys)) < len(keys):
                        task = partial(analyse, chunk, settings, known)
                        waiting.append(((index, chunk, True), task))
                        continue
                    rows = [[known[data_key(row)] | row for row in each] for each in rows]
                saved.save(index, rows)
                yield chunk, [list(map(earlier.compared, each)) for each in rows], is_new


class _Earlier:
    """The rows of earlier runs, found by their data. They stay on disk, as there may be millions.

    Another release's rows are passed over, since a fresh search would not give them.
    """

    def __init__(self, saved: Checkpoint) -> None:
        self._saved, self._rows = saved, lru_cache(maxsize=16)(self._read)
        self._paths: dict[str, Path] = {}
        self._p_lens_of_data: dict[str, float] = {}
        self._p_lens_of_id: dict[str, float] = {}
        for path, is_of_last_result in saved.earlier_chunks():
            for row in self._ours(path):
                self._paths[key := data_key(row)] = path
                if is_of_last_result and "p_lens" in row:
                    self._p_lens_of_data[key] = row["p_lens"]
                    is_ambiguous = row["id"] in self._p_lens_of_id
                    self._p_lens_of_id[row["id"]] = math.nan if is_ambiguous else row["p_lens"]

    def find(self, keys: Iterable[str]) -> dict[str, Row]:
        """The rows for those of the keys that were analysed before."""
        return {key: self._rows(self._paths[key])[key] for key in keys if key in self._paths}

    def compared(self, row: Row) -> Row:
        """The row with its object's ``p_lens`` in the last search that finished."""
        by_id = self._p_lens_of_id.get(row["id"], math.nan)
        return row | {"p_lens_before": self._p_lens_of_data.get(data_key(row), by_id)}

    def _ours(self, path: Path) -> list[Row]:
        rows = self._saved.read_chunk(path) or []
        return [row for each in rows for row in each if row["version"] == __version__]

    def _read(self, path: Path) -> dict[str, Row]:
        return {data_key(row): row for row in self._ours(path)}
