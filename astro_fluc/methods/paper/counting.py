"""False-alarm probabilities from counting null light curves, for a score that is no likelihood.

If k of n null curves beat the data, the probability is (k + 1) / (n + 1).

References
----------
Besag & Clifford 1991, Biometrika 78, 301.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from astro_fluc.methods.flux.false_alarms import VERDICTS, sampling_settings
from astro_fluc.methods.rows import Floats

SMALLEST_COUNTED_FAP = 1e-6  # A fitted tail is trusted for three decades beyond the usual count.
_ENOUGH = 12  # So many null curves that beat the data fix the probability to about 30%.
_UNLIKELY = 1e-3  # A candidate is beaten this seldom by so many of its first null curves.
_FEWEST = 64  # So many show that a score at the smallest probability is at least strong.
_TAIL = 40  # So many of the highest null scores set how fast the probability falls beyond them.
_ANCHOR = 4  # It falls so from this rank, since the very highest scores are noisy.


class CountedAlarms:
    """Draws batches of null scores until the verdict on ``score`` is clear, or ``limit`` are drawn.

    Beyond the null scores the probability is taken to fall exponentially.
    """

    def __init__(self, batches: Iterator[Floats], score: float, limit: int) -> None:
        from scipy.special import bdtrc

        self._limit, self._scores = int(limit), np.empty(0)
        for batch in batches:
            self._scores = np.sort(np.r_[self._scores, batch])[::-1]
            self.count, beaten = len(self._scores), int(np.sum(self._scores >= score))
            self._estimate(score, beaten)
            common = bdtrc(beaten - 1, self.count, VERDICTS["possible"]) < _UNLIKELY
            far_beyond = self.count >= _FEWEST and self.fap == SMALLEST_COUNTED_FAP
            if common or far_beyond or beaten >= _ENOUGH or self.count >= limit:
                break

    def _estimate(self, score: float, beaten: int) -> None:
        tail = self._scores[: min(_TAIL, self.count // 4) + 1]
        self._fall = max(float(np.mean(tail[:-1] - tail[-1])), np.finfo(float).eps)
        self._anchor = min(_ANCHOR, len(tail) - 1)
        self.extrapolated = beaten <= self._anchor
        self.fap = self._share(beaten)
        if self.extrapolated:
            beyond = np.exp(-(score - self._scores[self._anchor]) / self._fall)
            self.fap = max(self._share(self._anchor) * float(beyond), SMALLEST_COUNTED_FAP)

    def threshold(self, fap: float) -> float:
        """The score that has this false-alarm probability."""
        rank = fap * (self.count + 1) - 1
        if rank >= self._anchor:
            return float(np.interp(rank, np.arange(self.count), self._scores))
        return float(
            self._scores[self._anchor] + self._fall * np.log(self._share(self._anchor) / fap)
        )

    def settings(self, rng: Any) -> dict[str, Any]:
        levels = [self.threshold(fap) for fap in VERDICTS.values()]
        return sampling_settings(rng, self._limit, self.count, self.extrapolated, levels)

    def _share(self, beaten: int) -> float:
        return (beaten + 1) / (self.count + 1)
