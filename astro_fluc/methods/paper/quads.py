"""The rule for four images, whose pairs must stand out and add up."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from astro_fluc.methods.paper.selection import Pair, Rules, level_and_scatter
from astro_fluc.methods.rows import Floats

_DELAYS = 6  # Four images have this many delays between them.
_MOST_PAIRS = 14  # This leaves room for chance minima among those, and bounds the layouts tried.
_CLEAR_MARGIN = 0.5  # One layout must beat another by this many scatters.
_FAINTEST_SHARE = 0.25  # The side lobes of smoothing stay below this share of the deepest pair.
_HARMONIC_ROOM = 2.5  # Noise may make a harmonic this many times as deep as expected.
_JOINTLY = 1.5  # The further pairs together must pass this many times the threshold for one.


class Quad(NamedTuple):
    """The pairs of a quad, deepest first, and its four arrival times if they are determined."""

    verdict: str
    pairs: list[Pair]
    arrivals: Floats | None


def without_harmonics(pairs: list[Pair], mu: float, tolerance: float) -> list[Pair]:
    """Drop each pair that a deeper one explains: Δt leaves μⁿ⁻¹ of its depth at Δt/n, n odd."""

    def explains(parent: Pair, pair: Pair) -> bool:
        n = round(parent.delay / pair.delay)
        in_place = n > 1 and n % 2 == 1 and abs(parent.delay / n - pair.delay) <= tolerance
        return in_place and 0 < pair.depth < _HARMONIC_ROOM * mu ** (n - 1) * parent.depth

    return [
        pair
        for rank, pair in enumerate(pairs)
        if not any(explains(parent, pair) for parent in pairs[: min(rank, _MOST_PAIRS)])
    ]


def find_quad(pairs: list[Pair], background: Floats, tolerance: float, rules: Rules) -> Quad | None:
    """Look for pairs, far out of the scatter of Σ in ``background``, that fit together.

    Four images give six delays with three free values, and any three of them give a + b = c,
    which chance minima seldom do. Three images mean four, since lenses do not make three.
    """
    level, scatter = level_and_scatter(background)
    pairs = [
        pair
        for pair in pairs
        if pair.depth + level > rules.quad_support * scatter > 0
        and abs(pair.negative.lag - pair.positive.lag) <= 2 * tolerance
    ][:_MOST_PAIRS]
    if len(pairs) < 3:
        return None
    delays = np.array([pair.delay for pair in pairs])
    heights = (np.array([pair.depth for pair in pairs]) + level) / scatter
    large = heights > _FAINTEST_SHARE * heights[0]
    firm = large & (heights > rules.quad_threshold)
    if not firm[0] or firm.sum() > _DELAYS:
        return None

    members, arrivals = _four_images(delays, heights, firm, tolerance, rules.quad_threshold)
    if not members:
        members = _three_images(delays, firm, large & (heights > 2 * rules.quad_support), tolerance)
    if not members or _is_periodic(delays[members], tolerance):
        return None
    verdict = "strong" if arrivals is not None and firm.sum() >= 3 else "probable"
    return Quad(verdict, [pairs[index] for index in members], arrivals)


def _four_images(
    delays: Floats, heights: Floats, firm: NDArray[np.bool_], tolerance: float, threshold: float
) -> tuple[list[int], Floats | None]:
    """The four times whose six differences are all seen and include every firm pair, if any."""
    earlier, later = np.triu_indices(4, 1)
    trials = np.array([(0.0, *three) for three in combinations(np.sort(delays), 3)])
    misses = np.abs(np.subtract.outer(trials[:, later] - trials[:, earlier], delays))
    fits: dict[tuple[int, ...], Floats] = {}
    for miss in misses[misses.min(axis=2).max(axis=1) <= tolerance]:
        nearest = miss.argmin(axis=1)
        members = sorted(set(nearest.tolist()))
        if len(members) < _DELAYS - 1 or firm[members].sum() < firm.sum():
            continue
        # A double has the deepest pair too, so only the others are evidence for four images.
        evidence = _jointly(heights[members[1:]])
        # And each image must be needed for pairs that the other three do not explain.
        others = (nearest[(earlier != image) & (later != image)] for image in range(4))
        weakest = min(_jointly(heights[np.setdiff1d(members, rest)]) for rest in others)
        if evidence > _JOINTLY * threshold and weakest > threshold:
            # Least squares: each time is its mean lag behind the four images.
            lags = np.zeros((4, 4))
            lags[later, earlier] = delays[nearest]
            times = (lags - lags.T).mean(axis=1)
            # The order is known only up to reversal; the shorter outer gap is put first.
            if times[1] - times[0] > times[3] - times[2]:
                times = -times[::-1]
            fits.setdefault(tuple(members), times - times[0])
    if not fits:
        return [], None
    # Five pairs allow two layouts, so the sixth must choose by a clear margin.
    best, *rivals = sorted(fits, key=lambda fit: -heights[list(fit)].sum())
    if rivals and heights[list(best)].sum() - heights[list(rivals[0])].sum() < _CLEAR_MARGIN:
        return list(best), None
    return list(best), fits[best]


def _jointly(heights: Floats) -> float:
    """The significance of several independent pairs taken together."""
    return heights.sum() / np.sqrt(len(heights))


def _three_images(
    delays: Floats, firm: NDArray[np.bool_], clear: NDArray[np.bool_], tolerance: float
) -> list[int]:
    """The firm pairs, if two of them and a third that is clear have a + b = c."""
    for three in combinations(np.flatnonzero(clear | firm).tolist(), 3):
        a, b, c = np.sort(delays[list(three)])
        members = sorted({*three, *np.flatnonzero(firm).tolist()})
        if firm[list(three)].sum() >= 2 and abs(a + b - c) <= tolerance and len(members) <= _DELAYS:
            return members
    return []


def _is_periodic(delays: Floats, tolerance: float) -> bool:
    """Whether these are P, 2P, 3P, ..., which one periodic signal explains without any lens."""
    multiples = np.arange(1, len(delays) + 1) * delays.max() / len(delays)
    return bool(np.all(np.abs(np.sort(delays) - multiples) <= tolerance))
