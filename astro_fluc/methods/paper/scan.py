"""A statistic against trial delay, over the stretches and smoothing scales of a light curve."""

from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.methods.delays import USUAL_MAX_DELAY, check_delay_count
from astro_fluc.methods.paper import seasons
from astro_fluc.methods.paper.smoothing import MAX_ITERATIONS, MAX_SCALES, automatic_scales, smooth
from astro_fluc.methods.rows import Floats, Photometry

Auto = Literal["auto"]
Statistic = Callable[[Floats, Floats, Floats], Floats]  # It takes time, flux and trial delays.


def normalise(curve: Floats) -> Floats:
    """Σ: the curve less its mean, in units of its standard deviation; 0 if it is flat."""
    if np.ptp(curve) <= 1e-13 * np.abs(curve).max():
        return np.zeros(len(curve))
    scaled = curve / np.abs(curve).max()
    return (scaled - scaled.mean()) / scaled.std()


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """The option as a float, or an error that names it."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not (0 < value < np.inf or (or_zero and value == 0)):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


class Scan:
    """The stretches and smoothing scales for one light curve, with each "auto" resolved once."""

    photometry: Photometry
    time: Floats
    error: Floats
    cadence: float
    even: bool
    max_gap: float | None
    min_length: float
    stretches: list[slice]
    longest: float
    n_epochs: int
    scales: list[float]
    iterations: int
    jumpy: bool

    def __init__(
        self,
        photometry: Photometry,
        *,
        smoothing: Sequence[float] | float | Auto | None = "auto",
        max_gap: float | Auto | None = "auto",
        min_length: float | Auto | None = "auto",
        iterations: int = 10,
    ) -> None:
        if not isinstance(iterations, Integral) or not 1 <= iterations <= MAX_ITERATIONS:
            raise ValueError(
                f"iterations must be a whole number from 1 to the limit of {MAX_ITERATIONS}, "
                f"not {iterations!r}"
            )
        self.photometry = photometry
        self.iterations = int(iterations)
        self.time, flux, self.error = seasons.single_curve(photometry)
        if len(self.time) < 3:
            raise DataError(f"too few epochs: there are only {len(self.time)}; add data")
        self.cadence = seasons.typical_cadence(self.time)
        self.even = seasons.is_even(self.time, self.cadence)

        if _is_auto(max_gap):
            max_gap = seasons.automatic_gap(self.cadence)
        self.max_gap = None if max_gap is None else positive("max_gap", max_gap)
        stretches = seasons.well_sampled(self.time, flux, self.max_gap)
        lengths = [seasons.length(self.time, stretch) for stretch in stretches]
        self.longest = max(lengths)

        if _is_auto(min_length):
            # Every stretch counts equally, so a short one would add more noise than signal.
            min_length = min(self.longest / 2, USUAL_MAX_DELAY)
        self.min_length = (
            0.0 if min_length is None else positive("min_length", min_length, or_zero=True)
        )
        if self.min_length > self.longest:
            raise DataError(
                f"no stretch is as long as min_length, {self.min_length:g} days: the longest has "
                f"{self.longest:.4g}; lower min_length or raise max_gap"
            )
        self.stretches = [
            part for part, days in zip(stretches, lengths, strict=True) if days >= self.min_length
        ]
        self.n_epochs = sum(int(part.stop - part.start) for part in self.stretches)
        self.jumpy = seasons.is_jumpy(self.time, flux, self.stretches)

        if _is_auto(smoothing):
            smoothing = automatic_scales(self.time, flux, self.error, self.stretches, self.cadence)
        scales = [] if smoothing is None else np.ravel(smoothing).tolist()
        if len(scales) > MAX_SCALES:
            raise ValueError(f"{len(scales)} smoothing scales exceed the limit of {MAX_SCALES}")
        self.scales = [positive("smoothing", scale) for scale in scales]

    @property
    def settings(self) -> dict[str, Any]:
        """What was decided, as plain values in days."""
        return {
            "cadence": self.cadence,
            "smoothing": self.scales or None,
            "iterations": self.iterations,
            "max_gap": self.max_gap,
            "min_length": self.min_length,
            "n_stretches": len(self.stretches),
            "n_epochs_used": self.n_epochs,
        }

    def trial_delays(
        self, max_delay: float | None = None, delay_step: float | Auto = "auto"
    ) -> Floats:
        """An even grid through zero that reaches ``max_delay`` on both sides."""
        if max_delay is None:
            max_delay = min(max(USUAL_MAX_DELAY, 10 * self.cadence), 2 / 3 * self.longest)
        max_delay = positive("max_delay", max_delay)
        step = delay_step
        if _is_auto(step):
            # Whole cadences need no interpolation, so that even sampling leaves no ripple.
            step = (
                self.cadence
                if self.even
                else float(f"{np.clip(1.0, self.cadence / 10, self.cadence):.1g}")
            )
        step = positive("delay_step", step)
        check_delay_count(2 * max_delay / step + 1)
        count = np.floor(max_delay / step + 1e-6)
        return step * np.arange(-count, count + 1)

    def check_delays(self, delays: Floats) -> None:
        """Refuse trial delays that could say nothing about these data."""
        if not len(delays):
            raise ValueError("delays is empty; give at least one trial delay")
        if np.abs(delays).min() > self.longest:
            raise DataError(
                "every trial delay is longer than the data, whose longest stretch has "
                f"{self.longest:.4g} days; try shorter delays"
            )

    def curve(
        self, statistic: Statistic, delays: Floats, flux: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The statistic summed over stretches and scales, and its Σ.

        ``flux`` stands in for the photometry's own, row for row.
        """
        rows = self.photometry
        _, flux, _ = seasons.combine_simultaneous(
            rows.time, rows.flux if flux is None else flux, rows.error
        )
        total, sigma = np.zeros(len(delays)), np.zeros(len(delays))
        for part in self.stretches:
            time, raw, error = self.time[part], flux[part], self.error[part]
            smoothed = [smooth(time, raw, error, scale, self.iterations) for scale in self.scales]
            summed = np.sum([statistic(time, each, delays) for each in smoothed or [raw]], axis=0)
            total += summed
            sigma += normalise(summed)
        return total, normalise(sigma)
