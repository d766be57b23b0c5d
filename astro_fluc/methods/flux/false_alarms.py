"""False-alarm probabilities from weighted scores of null draws."""

from collections.abc import Callable
from typing import Any

import numpy as np

from astro_fluc.methods.rows import Floats

Draw = Callable[[int], tuple[Floats, Floats]]  # It draws so many scores, with their weights.
Watcher = Callable[[float], object]  # It is told what share of the most null draws has been made.

VERDICTS = {"strong": 0.001, "probable": 0.01, "possible": 0.05}
SMALLEST_FAP = 1e-9  # One lens among ten million can then pass a false-discovery rate of 1%.
CHECKED_FAP = 1e-4  # The smallest that simulated light curves have confirmed by brute force.
MIN_NULLS, MAX_NULLS = 200, 1_000_000
_FIRST_BATCH, _LARGEST_BATCH = 120, 960  # Each batch doubles the draws, as far as a cache holds.
_CLEARLY = 3.0  # This many standard errors above the weakest verdict, a rough probability will do.


def verdict(fap: float) -> str:
    return next((name for name, level in VERDICTS.items() if fap < level), "none")


def own_stream(rng: Any, curve: Floats) -> np.random.Generator:
    """Random numbers that differ from curve to curve, so that a survey's sampling errors cancel."""
    seed = np.random.default_rng(rng).integers(np.iinfo(np.int64).max)
    return np.random.default_rng([seed, curve.argmax(), curve.argmin()])


def recorded_seed(rng: Any) -> int | None:
    """What a result's settings keep of ``rng``. A generator cannot be written down."""
    return int(rng) if isinstance(rng, int | np.integer) else None


def check_max_nulls(limit: Any) -> None:
    if not isinstance(limit, int | np.integer) or not MIN_NULLS <= limit <= MAX_NULLS:
        raise ValueError(
            f"max_nulls must be a whole number from {MIN_NULLS} to the limit of "
            f"{MAX_NULLS:,}, not {limit!r}"
        )


class FalseAlarms:
    """The chance of a log Bayes factor of at least ``score``, from at most ``limit`` null draws.

    A Bayes factor passes B at most 1 / B of the time. The draws may say that it does so far more
    rarely, but they trust the model, so no less than ``doubt`` / B is claimed.
    """

    def __init__(
        self, draw: Draw, score: float, doubt: float, limit: int, watch: Watcher | None = None
    ) -> None:
        self._limit, self._scores, self._weights = int(limit), np.empty(0), np.empty(0)
        self._doubt, floor = doubt, doubt * float(np.exp(-max(score, 0.0)))
        while (count := len(self._scores)) < limit:
            scores, weights = draw(min(max(count, _FIRST_BATCH), _LARGEST_BATCH, limit - count))
            self._scores = np.concatenate([self._scores, scores])
            self._weights = np.concatenate([self._weights, weights])
            if watch:
                watch(len(self._scores) / limit)
            beating = self._weights * (self._scores >= score) / self._weights.sum()
            share, error = float(beating.sum()), float(np.linalg.norm(beating))
            if max(share - _CLEARLY * error * (1 - share), floor) > VERDICTS["possible"]:
                break
        self.fap = min(max(share, floor, SMALLEST_FAP), 1.0)

    def settings(self, rng: Any, lift: float = 0.0) -> dict[str, Any]:
        """What was done, with each verdict's threshold raised by ``lift`` to a curve's height."""
        order = np.argsort(-self._scores)
        shares = np.cumsum(self._weights[order]) / self._weights.sum()
        faps = np.array([*VERDICTS.values()])
        levels = np.interp(faps, shares, self._scores[order])
        levels = np.maximum(levels, np.log(self._doubt / faps)) + lift
        count, extrapolated = len(order), self.fap < CHECKED_FAP
        return sampling_settings(rng, self._limit, count, extrapolated, levels.tolist())


def sampling_settings(
    rng: Any, limit: int, count: int, extrapolated: bool, levels: list[float]
) -> dict[str, Any]:
    """The settings that every false-alarm probability records; ``levels`` follow `VERDICTS`."""
    return {
        "rng": recorded_seed(rng),
        "max_nulls": limit,
        "n_nulls": count,
        "fap_extrapolated": extrapolated,
        "fap_levels": {f"{fap:g}": x for fap, x in zip(VERDICTS.values(), levels, strict=True)},
    }
