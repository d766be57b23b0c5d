"""Bring instruments, and then bands, to one flux scale; docs/tables.rst gives the rules."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from astro_fluc.lightcurve.matching import Comparison, Curve, minimise, walk_rate
from astro_fluc.lightcurve.noise import realistic_errors
from astro_fluc.methods.rows import Floats, Integers, upper_median

# An offset, and a gain, need so many epochs within `_NEAR_DAYS` of the other curve's.
MIN_OVERLAP, _MIN_OVERLAP_FOR_GAIN = 5, 20
_NEAR_DAYS = 10.0
# Without overlap, a step in level is removed only if it is this significant.
_STEP_SIGMA = 2.5
# An instrument's gain is fitted only if one of these factors on it fits better by 5 sigma.
_GAIN_PROBES, _GAIN_CHI_SQUARED = np.exp([0, -0.2, 0.2, -0.02, 0.02]), 25.0
# A gain is sought within this many e-folds of the one that gives both curves the same scatter.
_GAIN_REACH = 3.5
# Noise and the source can make two scatters differ by this factor; more means another unit.
_SCATTER_FACTOR = 30

Match = tuple[float, float]  # These are a gain and an offset.
Rule = Callable[["_Tie"], Match]
Members = Mapping[int, Iterable[int]]  # Each part is made of these groups.


class Part(NamedTuple):
    """A curve with a mean of zero and a scatter of one: flux = level + spread * curve.flux."""

    curve: Curve
    level: float
    spread: float

    @classmethod
    def of(cls, time: Floats, flux: Floats, error: Floats) -> "Part":
        """Measure the level and spread with equal weights, but for outliers and poor nights."""
        typical = float(upper_median(error))
        weight = np.square(np.minimum(2 * typical / error, 1.0) ** 2)
        weight /= weight.sum()
        level = float(weight @ flux)
        centred = flux - level
        spread = max(float(weight @ centred**2) ** 0.5, typical)
        # With smaller errors than these, rounding would drive the fit.
        error = np.maximum(error / spread, 1e-7)
        return cls(Curve(time, centred / spread, error), level, spread)


class Scales:
    """For each group, the common flux is gain * flux + offset; ``overlap`` epochs tie it."""

    def __init__(self, curves: dict[int, Curve], band: Integers, from_magnitudes: bool) -> None:
        self.gain, self.offset = np.ones(len(band)), np.zeros(len(band))
        self.overlap, self.anchor = [np.inf] * len(band), min(curves)
        if len(curves) == 1:
            return
        bands: dict[int, dict[int, Part]] = {}
        for group, (time, flux, error) in curves.items():
            part = Part.of(time, flux, realistic_errors(time, flux, error))
            bands.setdefault(int(band[group]), {})[group] = part
        rule = _Tie.by_zero_point if from_magnitudes else _Tie.as_instrument
        whole, anchors = {}, {}
        for key, parts in bands.items():
            anchors[key] = max(parts, key=lambda group: len(curves[group].time))
            whole[key] = self._join(parts, anchors[key], rule, {group: [group] for group in parts})
        best = max(whole, key=lambda key: _information(whole[key].curve))
        self._join(whole, best, _Tie.as_band, bands)
        self.anchor = anchors[best]

    def _join(self, parts: dict[int, Part], anchor: int, rule: Rule, groups: Members) -> Part:
        """Add the parts to the anchor one at a time, so that each can tie the next."""
        pool = parts[anchor]
        rate = walk_rate(pool.curve) if len(parts) > 1 else 0.0
        for key in _joining_order(parts, anchor):
            part = parts[key]
            tie = _Tie(pool, part, rate)
            gain, offset = rule(tie)
            pool = pool._replace(curve=tie.merged(gain, offset))
            gain *= pool.spread / part.spread
            shift = pool.level + offset * pool.spread - gain * part.level
            for group in groups[key]:
                self.gain[group] *= gain
                self.offset[group] = gain * self.offset[group] + shift
                self.overlap[group] = min(self.overlap[group], tie.overlap)
        return pool


class _Tie(Comparison):
    """The rules by which a part joins the pool. Each gives a gain and an offset for its curve."""

    def __init__(self, pool: Part, part: Part, rate: float) -> None:
        super().__init__(pool.curve, part.curve)
        self.pool, self.part, self.rate = pool, part, rate
        self.overlap = _overlap(pool.curve.time, part.curve.time)
        self.unscaled = part.spread / pool.spread  # This gain leaves the flux as it was.

    def as_band(self) -> Match:
        """Fit the gain. Where noise hides it, a weak prior gives both curves the same scatter."""

        def cost(log_gains: Floats) -> Floats:
            return self.fit(np.exp(log_gains), self.rate)[0] + log_gains**2

        return self._at(np.exp(minimise(cost, 0.0, _GAIN_REACH, rounds=3)))

    def as_instrument(self) -> Match:
        """Fluxes in one band differ by an offset, unless the data demand a gain as well."""
        is_long = len(self.part.curve.time) >= _MIN_OVERLAP_FOR_GAIN
        if self.overlap < MIN_OVERLAP and is_long and not _same_unit(self.unscaled):
            return self.as_band()
        return self._if_no_step() or self._keep_or_fit(self.unscaled)

    def by_zero_point(self) -> Match:
        """Magnitudes in one band differ by a zero point, which is a factor in flux."""
        if unchanged := self._if_no_step():
            return unchanged
        level = self.pool.level / self.pool.spread
        gain, offset = self._at(level / (self.part.level / self.part.spread))
        # The mean levels differ by what the source did, too; the fitted offset tells how much.
        gain *= max(1 + offset / level, 0.1)
        fitted = self._keep_or_fit(gain)
        # Host light in a wider aperture dilutes the variation somewhat; more than that is bad data.
        return fitted if 0.5 < fitted[0] / gain < 2 else self._at(gain)

    def _at(self, gain: float) -> Match:
        """Return the gain with its best offset."""
        return gain, self.fit(np.array([gain]), self.rate)[1, 0]

    def _if_no_step(self) -> Match | None:
        """Without overlap, change nothing if the source alone can explain the step in level."""
        if self.overlap >= MIN_OVERLAP:
            return None
        step = (self.part.level - self.pool.level) / self.pool.spread
        _, offset, error = self.fit(np.array([self.unscaled]), self.rate)[:, 0]
        return (self.unscaled, step) if abs(offset - step) < _STEP_SIGMA * error else None

    def _keep_or_fit(self, gain: float) -> Match:
        """Keep the gain, unless one near it, or one that equals the scatters, fits far better."""
        if self.overlap < _MIN_OVERLAP_FOR_GAIN and _same_unit(gain):
            return self._at(gain)
        costs, offsets, _ = self.fit(np.append(gain * _GAIN_PROBES, 1.0), self.rate)
        return self.as_band() if costs[0] - costs.min() > _GAIN_CHI_SQUARED else (gain, offsets[0])


def _same_unit(scatter_ratio: float) -> bool:
    """Whether noise and the source can explain a ratio of scatters."""
    return 1 / _SCATTER_FACTOR < scatter_ratio < _SCATTER_FACTOR


def _information(curve: Curve) -> float:
    """Return ln of the summed squared signal-to-noise, in which no epoch counts over 100 sigma.

    It is rounded, so that equal bands tie in any unit.
    """
    return round(math.log((1 / (curve.error**2 + 1e-4)).sum()), 6)


def _overlap(pool: Floats, time: Floats) -> int:
    """Count the epochs with one of the pool's close by. Those in seasonal gaps tie nothing."""
    reach = max(_NEAR_DAYS, (pool[-1] - pool[0]) / len(pool))
    time = time[(time >= pool[0]) & (time <= pool[-1])]
    return int(np.count_nonzero(pool[pool.searchsorted(time - reach)] <= time + reach))


def _joining_order(parts: dict[int, Part], anchor: int) -> Iterator[int]:
    """Yield next the part with the most epochs in the span so far, or else the nearest."""
    waiting = {key: part.curve.time for key, part in parts.items()}
    start, end = waiting[anchor][0], waiting.pop(anchor)[-1]
    while waiting:
        overlaps = {
            key: float(time.searchsorted(end, "right") - time.searchsorted(start))
            or -max(time[0] - end, start - time[-1], 0.0)
            for key, time in waiting.items()
        }
        key = max(overlaps, key=overlaps.__getitem__)
        time = waiting.pop(key)
        start, end = min(start, time[0]), max(end, time[-1])
        yield key
