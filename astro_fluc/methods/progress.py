"""How far long work has come, and the bar that shows it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


class Progress(NamedTuple):
    """A part of the work, from ``start`` to ``end`` as shares of the whole."""

    show: Callable[[float], object] = float
    start: float = 0.0
    end: float = 1.0

    def reach(self, share: float) -> None:
        """Report that this share of the part is done."""
        self.show(self._at(min(share, 1.0)))

    def between(self, first: float, last: float) -> "Progress":
        """The smaller part between two shares of this one."""
        return Progress(self.show, self._at(first), self._at(last))

    def step(self, index: int, count: int) -> "Progress":
        """One of ``count`` equal parts."""
        return self.between(index / count, (index + 1) / count)

    def _at(self, share: float) -> float:
        return self.start + share * (self.end - self.start)


SILENT = Progress()


@contextmanager
def progress_bar(title: str, shown: bool | None) -> Iterator[Progress]:
    """A bar for the whole work. If ``shown`` is None, only a terminal gets it."""
    from tqdm.auto import tqdm

    hidden = None if shown is None else not shown
    with tqdm(desc=title, total=100, disable=hidden, bar_format=_BAR) as bar:
        yield Progress(lambda done: bar.update(round(100 * done) - bar.n))
