"""The bar that counts objects. It has its own module, so that tqdm is imported only when used."""

from tqdm import tqdm


class ProgressBar(tqdm):
    """Counts objects on standard error; if ``show`` is None, only when that is a terminal."""

    monitor_interval = 0  # tqdm's monitor is a thread, which would keep workers from being forked.

    def __init__(self, total: int | None, show: bool | None, task: str | None = None) -> None:
        hidden = None if show is None else not show
        super().__init__(
            desc=task, total=total, disable=hidden, unit=" objects", smoothing=0, miniters=1
        )

    def advance(self, count: int, is_new: bool) -> None:
        """Count objects. Those from a checkpoint come fast, so they stay out of the rate."""
        if not (is_new or self.disable):
            self.initial += count
        self.update(count)
