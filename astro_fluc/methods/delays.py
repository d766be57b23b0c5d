"""Trial delays: their limits, the even grid on which one is a shift, and which one is right."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.methods.rows import Floats, Integers, Rows

USUAL_MAX_DELAY = 130.0  # The paper searches this many days.
MAX_DELAYS = 1_000_000
USUAL_MIN_DELAY = 8.0  # A delay of fewer days is hard to tell from a smooth source.
MIN_EPOCHS = 20  # Fewer would hardly outnumber the unlensed model's parameters.
MAX_STEPS, MAX_CELLS = 1000, 400_000  # They bound the time and the memory of a scan.
_FEWEST_STEPS = 8  # Even a narrow range of delays needs so many, to show a peak within it.
_COARSEST = 4.0  # The step is at most half of the shortest usual delay, in days.
_ROUNDING = 0.03  # Rounding the times may add this share to the noise's variance.
_BASELINE = 16.0  # Over this many days the source's variation shows above the noise.
_PLENTY = 100  # A curve that fills fewer of the coarsest cells is quick on any grid.
_ALWAYS_RIGHT = 3.0  # An error of this many days leaves even the shortest delay right.
_CELL_EDGE = 0.501  # The extra thousandth keeps evenly spaced times off the edges of the cells.


class Grid(NamedTuple):
    """The trial delays, which are successive multiples of the step."""

    step: float
    delays: Floats

    @classmethod
    def suited_to(cls, rows: Rows, min_delay: float | None, max_delay: float | None) -> "Grid":
        """A grid that is no finer than this curve's noise can make use of."""
        return cls.choose(rows.time[-1], min_delay, max_delay, _harmless_step(rows))

    @classmethod
    def choose(
        cls, span: float, min_delay: float | None, max_delay: float | None, usual: float = 1.0
    ) -> "Grid":
        """The ``usual`` step, or the power of two that the range of delays and span call for."""
        check_within_span("min_delay", min_delay, span)
        check_within_span("max_delay", max_delay, span)
        if max_delay is None:
            max_delay = min(max(USUAL_MAX_DELAY, 2 * (min_delay or 0)), span / 2)
        if min_delay is None:
            min_delay = min(USUAL_MIN_DELAY, max_delay / 4)
        if min_delay >= max_delay:
            raise DataError(
                f"min_delay, {min_delay:g} days, is over half the span of the data, {span:.4g}; "
                "lower it or give max_delay"
            )
        wanted = min(usual, (max_delay - min_delay) / _FEWEST_STEPS, (min_delay or np.inf) / 2)
        finest = max(max_delay / MAX_STEPS, span / MAX_CELLS)
        step = 2.0 ** max(np.floor(np.log2(wanted)), np.ceil(np.log2(finest)))
        delays = step * np.arange(max(np.ceil(min_delay / step), 2), max_delay // step + 1)
        if len(delays) < 3:
            raise DataError(
                f"delays of {min_delay:g} to {max_delay:g} days are too few or too short for data "
                f"that span {span:.4g} days: the limits are {MAX_STEPS:,} steps in the longest "
                f"delay and {MAX_CELLS:,} in the span; widen the range or analyse a shorter stretch"
            )
        return cls(float(step), np.asarray(delays, float))

    @property
    def shifts(self) -> Integers:
        """The delays in steps."""
        return self.cells(self.delays)

    def cells(self, time: Floats) -> Integers:
        """The nearest whole number of steps."""
        return np.floor(time / self.step + _CELL_EDGE).astype(np.intp)

    def snap(self, rows: Rows) -> Rows:
        """Round the times to the grid, and average the rows of a group that then coincide."""
        cell = self.cells(rows.time)
        return rows.binned(cell, np.asarray(cell * self.step))

    def shortage(self, time: Floats) -> str:
        """Why these times are too few to show a delay, or else nothing."""
        if (count := 1 + np.count_nonzero(np.diff(self.cells(time)))) >= MIN_EPOCHS:
            return ""
        return f"there are {count} at least {self.step:g} d apart, and {MIN_EPOCHS} are needed"


def check_within_span(name: str, delay: float | None, span: float) -> None:
    """Refuse a limit on the delays that the data cannot reach."""
    if delay is not None and delay > span:
        raise DataError(
            f"{name}, {delay:g} days, is longer than the data, which span {span:.4g}; lower it"
        )


def check_delay_count(count: float) -> None:
    """Refuse an absurd scan before any memory is spent on it."""
    if count > MAX_DELAYS:
        raise ValueError(
            f"{count:.3g} trial delays exceed the limit of {MAX_DELAYS:,}; "
            "use a coarser step or a narrower range"
        )


def is_right(found: ArrayLike, true: ArrayLike, tolerance: float) -> NDArray[np.bool_]:
    """Whether each delay is within three days of the true one or, if more, this share of it."""
    return np.abs(np.subtract(found, true)) <= np.maximum(_ALWAYS_RIGHT, tolerance * np.abs(true))


def pair_delays(arrivals: Floats) -> Floats:
    """The absolute delay between each two of the arrival times along the last axis."""
    first, second = np.triu_indices(arrivals.shape[-1], 1)
    return np.abs(arrivals[..., first] - arrivals[..., second])


def _harmless_step(rows: Rows) -> float:
    """The longest step, in days, at which rounding the times adds little to the noise.

    Rounding moves a random walk by a quarter of a step's variance.
    """
    time, flux, error = rows.time, rows.value, rows.error
    later = np.minimum(np.searchsorted(time, time + _BASELINE), len(time) - 1)
    paired = np.abs(time[later] - time - _BASELINE) < _BASELINE / 2
    if min(np.count_nonzero(np.diff(time // _COARSEST)), paired.sum()) < _PLENTY:
        return 1.0

    def change(one: slice | np.ndarray, other: slice | np.ndarray) -> float:
        return float(np.mean(np.abs(flux[one] - flux[other]) / np.hypot(error[one], error[other])))

    # The noise is the lesser of the error bars and the scatter from row to row.
    noise = min(change(slice(1, None), slice(-1)), np.sqrt(2 / np.pi))
    growth = 2 * (change(paired, later[paired]) ** 2 - noise**2) / _BASELINE
    allowed = 4 * _ROUNDING * noise**2
    return _COARSEST if allowed > _COARSEST * growth else max(allowed / (growth or 1.0), 1.0)
