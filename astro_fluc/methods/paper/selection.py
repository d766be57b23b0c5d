"""From a normalised curve to pairs of minima, and the published verdict on a double.

The rules are from Bag, Shafieloo, Liao & Treu 2022, ApJ 927, 191, as its first author's public demo
has them. A constant may differ from that paper's, so each is an option.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.paper.scan import positive
from astro_fluc.methods.rows import SIGMA_PER_MEDIAN, Floats

_MOST_MINIMA = 30  # On each side, this is far more than any rule looks at.


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The constants of the selection.

    ``pair_tolerance`` is in days and a depth is -Σ. The last three are not published, and are in
    units of the scatter of Σ away from the central dip.
    """

    pair_tolerance: float = 3.0
    pair_fraction: float = 0.15
    strong_depth: float = 2.0
    relaxed_depth: float = 1.0
    contrast: float = 1.5
    unsmoothed_threshold: float = 3.75
    quad_threshold: float = 4.0
    quad_support: float = 1.5

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            object.__setattr__(self, field.name, positive(field.name, value, or_zero=True))

    @property
    def own_verdicts(self) -> bool:
        """Whether a constant was changed that serves the published verdicts."""
        names = ("strong_depth", "relaxed_depth", "contrast", "unsmoothed_threshold")
        return any(getattr(self, name) != getattr(Rules, name) for name in names)


class Minimum(NamedTuple):
    """A local minimum at ``lag`` days from zero, on either side."""

    lag: float
    depth: float


class Pair(NamedTuple):
    """Minima at matching negative and positive trial delays."""

    negative: Minimum
    positive: Minimum

    @property
    def delay(self) -> float:
        return (self.negative.lag + self.positive.lag) / 2

    @property
    def depth(self) -> float:
        return (self.negative.depth + self.positive.depth) / 2


def remove_ripple(delays: Floats, sigma: Floats, cadence: float) -> Floats:
    """Average over one cadence, the period of the ripple that even sampling leaves."""
    step = delays[1] - delays[0]
    edges = np.append(delays - step / 2, delays[-1] + step / 2)
    area = np.append(0.0, np.cumsum(sigma) * step)
    lower, upper = (np.clip(delays + half, *edges[[0, -1]]) for half in (-cadence / 2, cadence / 2))
    return (np.interp(upper, edges, area) - np.interp(lower, edges, area)) / (upper - lower)


def find_minima(lags: Floats, sigma: Floats, min_delay: float, resolution: float) -> list[Minimum]:
    """The deepest local minima on one side, in order; ``lags`` rises evenly from zero.

    A minimum within ``resolution`` of a lower point is a wiggle on that point's flank, and that
    covers the central dip.
    """
    step = lags[1]
    reach = max(round(resolution / step), 1)
    minima = []
    for i in np.flatnonzero((sigma[1:-1] < sigma[:-2]) & (sigma[1:-1] <= sigma[2:])) + 1:
        if (
            lags[i] >= min_delay - 1e-9
            and sigma[i] <= sigma[max(i - reach, 0) : i + reach + 1].min()
        ):
            before, lowest, after = sigma[i - 1 : i + 2]
            vertex = (before - after) / (2 * (before - 2 * lowest + after))
            minima.append(Minimum(float(max(lags[i] + step * vertex, min_delay)), float(-lowest)))
    return sorted(minima, key=lambda minimum: -minimum.depth)[:_MOST_MINIMA]


def match(negative: list[Minimum], positive: list[Minimum], rules: Rules) -> list[Pair]:
    """Give each minimum at most one partner on the other side; the deepest pairs come first."""
    if not negative or not positive:
        return []
    (left, left_depth), (right, right_depth) = np.transpose(negative), np.transpose(positive)
    allowed = np.maximum(rules.pair_tolerance, rules.pair_fraction * np.add.outer(left, right) / 2)
    rows, columns = np.nonzero(np.abs(np.subtract.outer(left, right)) <= allowed)
    order = np.argsort(-(left_depth[rows] + right_depth[columns]), kind="stable")
    pairs, taken_rows, taken_columns = [], set(), set()
    for row, column in zip(rows[order].tolist(), columns[order].tolist(), strict=True):
        if row not in taken_rows and column not in taken_columns:
            pairs.append(Pair(negative[row], positive[column]))
            taken_rows.add(row)
            taken_columns.add(column)
    return pairs


def level_and_scatter(background: Floats) -> tuple[float, float]:
    """The median of Σ away from the central dip, and a standard deviation that ignores minima."""
    level = np.median(background)
    return float(level), float(SIGMA_PER_MEDIAN * np.median(np.abs(background - level)))


def stands_out(background: Floats, threshold: float) -> bool:
    """Whether the lowest Σ lies ``threshold`` times the scatter below the rest."""
    level, scatter = level_and_scatter(background)
    depth = level - background
    # A delay between two trial delays shares its depth between them.
    shared = (depth[1:] + depth[:-1]) / np.sqrt(2)
    return bool(max(depth.max(), shared.max()) >= threshold * scatter)


def double_verdict(negative: list[Minimum], positive: list[Minimum], rules: Rules) -> str:
    """The conservative rule, then the relaxed one, on the deepest minimum of each side."""
    if not match(negative[:1], positive[:1], rules):
        return "none"
    deepest = np.array([negative[0].depth, positive[0].depth])
    following = np.array([side[1].depth if side[1:] else 0.0 for side in (negative, positive)])
    if np.all(deepest > rules.strong_depth) and np.all(following <= rules.strong_depth):
        return "strong"
    if np.all(deepest > rules.relaxed_depth) and np.all(deepest >= rules.contrast * following):
        return "probable" if np.all(following < rules.relaxed_depth) else "possible"
    return "none"
