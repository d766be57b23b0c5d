"""The best objects of a search, kept so that they can be looked at more closely."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import NamedTuple

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.outcome import Outcome
from astro_fluc.survey.analysis import OK, Row, Rows
from astro_fluc.survey.objects import Chunk, Reader
from astro_fluc.survey.settings import Settings
from astro_fluc.survey.table import rank_key


class Candidate(NamedTuple):
    """One of the best objects: its place from 1, its row, and all that the method found."""

    rank: int
    row: Row
    prepared: Prepared
    outcome: Outcome


class Shortlist:
    """Keeps the readers of the best objects so far, since a stream cannot be read twice."""

    def __init__(
        self, size: int, settings: Settings, progress: bool | None, rank_by: str = "score"
    ) -> None:
        self._size, self._settings, self._progress = size, settings, progress
        self._rank_by = rank_by
        self._best: list[tuple[Row, Reader, int]] = []

    def consider(self, chunk: Chunk, rows: Rows) -> None:
        """Let a finished chunk's objects compete for the top places."""
        for read, each in zip(chunk, rows, strict=True):
            self._best += [(row, read, n) for n, row in enumerate(each) if row["status"] == OK]
        self._best.sort(key=lambda entry: rank_key(entry[0], self._rank_by))
        del self._best[self._size :]

    def show(self, views: Sequence[AbstractContextManager[Callable[[Candidate], None]]]) -> None:
        """Read and analyse each again, best first, and only once for all the open ``views``."""
        from astro_fluc.survey.progress import ProgressBar  # tqdm is slow to import.

        with ExitStack() as stack:
            adders = [stack.enter_context(view) for view in views]
            bar = stack.enter_context(ProgressBar(len(self._best), self._progress, "Best objects"))
            for rank, (row, read, place) in enumerate(self._best, 1):
                data = list(read())[place][1]
                if isinstance(data, str):
                    raise ValueError(f"cannot show {row['id']!r}, which has changed: {data}")
                candidate = Candidate(rank, row, *self._settings.detect(data))
                for add in adders:
                    add(candidate)
                bar.update()
