"""Detection with the paper's two statistics and its selection rules."""

from dataclasses import asdict, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.methods.delays import check_within_span
from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux.peaks import MOST_CANDIDATES
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.paper.curves import TRIAL_RATIO, acf_curve, fluctuation_curve
from astro_fluc.methods.paper.quads import find_quad, without_harmonics
from astro_fluc.methods.paper.scan import Auto, Scan, positive
from astro_fluc.methods.paper.seasons import SHORTEST_STRETCH
from astro_fluc.methods.paper.selection import (
    Minimum,
    Pair,
    Rules,
    double_verdict,
    find_minima,
    match,
    remove_ripple,
    stands_out,
)
from astro_fluc.methods.rows import Floats, Photometry

RULE_OPTIONS = tuple(field.name for field in fields(Rules))
OPTIONS = ("smoothing", "max_gap", "min_length", "iterations", "delay_step", *RULE_OPTIONS)
_BLUR = 0.4  # Smoothing moves a real minimum by up to this share of its scale.
_USEFUL_LENGTH = 0.75  # Σ flattens beyond this share of a stretch, which would hide its scatter.
_RIPPLING = 2  # Smoothing over fewer cadences leaves the ripple of even sampling.
_CLEAR_ECHO = 0.4  # The steps of smoothed noise seldom correlate so well by chance.
_NEAR_SMOOTHING = 3  # Within this many scales of zero, smoothed noise can leave its own minimum.


class Detector:
    """The method "fluctuation" or "acf", with all settings resolved for one light curve."""

    def __init__(
        self,
        method: str,
        photometry: Photometry,
        min_delay: float | None = None,
        max_delay: float | None = None,
        *,
        mu: float = TRIAL_RATIO,
        derivative: bool = True,
        delay_step: float | Auto = "auto",
        **options: Any,
    ) -> None:
        self.method = method
        self.rules = Rules(**{name: options.pop(name) for name in RULE_OPTIONS if name in options})
        self.scan = scan = Scan(photometry, **options)
        self.delays = scan.trial_delays(max_delay, delay_step)
        self.min_delay = 2 * scan.cadence if min_delay is None else min_delay
        self._check_range(max_delay)
        self.step = float(self.delays[len(self.delays) // 2 + 1])

        self.statistic_options: dict[str, Any]
        if method == "fluctuation":
            self.statistic_options, self.sign = {"mu": positive("mu", mu)}, 1.0
            self.curve = partial(fluctuation_curve, scan, self.delays, mu=mu)
        else:
            self.statistic_options, self.sign = {"derivative": bool(derivative)}, -1.0
            self.curve = partial(acf_curve, scan, self.delays, derivative=derivative)

    def score(self, flux: Floats) -> tuple[float, float]:
        """The score and delay that `outcome` would give for other fluxes in the same rows."""
        sigma = self._dips(self.curve(flux))
        best = self._pairs(sigma, *self._minima(sigma))[0]
        return best.depth, best.delay

    @cached_property
    def _observed(self) -> dict[str, Floats]:
        return self.curve()

    def outcome(self, verdict: str | None = None) -> Outcome:
        """Apply the rule for quads and then those for doubles, whose ``verdict`` may be given."""
        curve = self._observed
        sigma = self._dips(curve)
        negative, positive = self._minima(sigma)
        pairs = self._pairs(sigma, negative, positive)
        best = pairs[0]

        tolerance = max(self.step, self.scan.cadence, _BLUR * np.mean(self.scan.scales or 0.0))
        pairs = without_harmonics(pairs, self.statistic_options.get("mu", 0.0), tolerance)
        too_long = int(np.sum(self.delays > _USEFUL_LENGTH * self.scan.longest))
        beyond = self._beyond_the_dip(sigma)
        background = beyond[: max(len(beyond) - too_long, 2)]
        quad = find_quad(pairs, background, tolerance, self.rules)
        if quad and quad.pairs[0] == best and verdict != "none":
            verdict, pairs, arrivals = verdict or quad.verdict, quad.pairs, quad.arrivals
            n_images, accepted = 4, len(pairs)
        else:
            # Unsmoothed, Σ has so many independent points that its scatter is well known.
            clear = self.scan.scales or stands_out(background, self.rules.unsmoothed_threshold)
            verdict = verdict or (
                double_verdict(negative, positive, self.rules) if clear else "none"
            )
            rivals = [pair for pair in pairs[1:] if pair.depth > self.rules.relaxed_depth]
            pairs, accepted = [best, *rivals][:MOST_CANDIDATES], int(verdict != "none")
            arrivals, n_images = np.array([0.0, best.delay]) if accepted else None, 1 + accepted
        return Outcome(
            self.method,
            verdict,
            delay=best.delay,
            score=best.depth,
            n_images=n_images,
            flags=self._flags(best, n_images == 4 and arrivals is None),
            candidates=self._candidates(pairs, accepted, arrivals),
            curve=curve,
            settings={
                "min_delay": float(self.min_delay),
                "max_delay": round(float(self.delays[-1]), 9),
                "delay_step": self.step,
                **self.statistic_options,
                **self.scan.settings,
                **asdict(self.rules),
            },
        )

    def prominence(self, delay: float) -> float:
        """How far Σ rises on both sides of this delay: before zero, and before twice the delay.

        A source that only fades or flares once leaves a broad trough, and noise ripples its floor.
        """
        lags, left, right = self._sides(self._dips(self._observed))
        folded, at = (left + right) / 2, round(delay / self.step)
        inner, outer = folded[: at + 1], folded[at : 2 * at + 1]
        rim = inner.max() if 2 * delay > lags[-1] else min(inner.max(), outer.max())
        return float(rim - folded[max(at - 1, 0) : at + 2].min())

    def repeats(self, delay: float) -> bool:
        """Whether the steps echo at twice the delay too, as only a periodic source's do."""
        lags = np.add.outer([delay, 2 * delay], self.scan.cadence * np.linspace(-1, 1, 5))
        once, twice = acf_curve(self.scan, lags.ravel())["acf"].reshape(2, -1).max(axis=1)
        return bool(twice > max(once / 2, _CLEAR_ECHO))

    def _check_range(self, max_delay: float | None) -> None:
        if self.scan.n_epochs < SHORTEST_STRETCH:
            raise DataError(
                f"too few epochs: there are {self.scan.n_epochs} and {SHORTEST_STRETCH} are needed"
            )
        check_within_span("max_delay", max_delay, self.scan.time[-1] - self.scan.time[0])
        if np.sum(self.delays >= self.min_delay) < 3:
            raise DataError(
                f"fewer than 3 trial delays lie between {self.min_delay:.4g} and "
                f"{self.delays[-1]:.4g} days (the cadence is {self.scan.cadence:.3g} days and the "
                f"longest stretch {self.scan.longest:.4g}); widen the range from min_delay to "
                "max_delay, or lower delay_step"
            )

    def _dips(self, curve: dict[str, Floats]) -> Floats:
        """Σ turned so that a lens makes minima, and freed of ripple."""
        sigma = self.sign * curve["sigma"]
        scan = self.scan
        rough = min(scan.scales, default=0.0) < _RIPPLING * scan.cadence
        if scan.even and rough and self.step < scan.cadence * (1 - 1e-6):
            return remove_ripple(self.delays, sigma, scan.cadence)
        return sigma

    def _sides(self, sigma: Floats) -> tuple[Floats, Floats, Floats]:
        """Lags from zero, with Σ at minus and at plus each."""
        zero = len(sigma) // 2
        return self.delays[zero:], sigma[zero::-1], sigma[zero:]

    def _minima(self, sigma: Floats) -> list[list[Minimum]]:
        lags, *sides = self._sides(sigma)
        return [find_minima(lags, side, self.min_delay, self.scan.cadence) for side in sides]

    def _pairs(self, sigma: Floats, negative: list[Minimum], positive: list[Minimum]) -> list[Pair]:
        """The matching minima or, failing any, the lowest Σ beyond the central dip."""
        if pairs := match(negative, positive, self.rules):
            return pairs
        lags, *sides = self._sides(sigma)
        beyond = self._beyond_the_dip(sigma)
        i = len(lags) - len(beyond) + np.argmin(beyond)
        return [Pair(*(Minimum(float(lags[i]), float(-side[i])) for side in sides))]

    def _beyond_the_dip(self, sigma: Floats) -> Floats:
        """The mean of Σ over both sides, from where it first falls, or from ``min_delay``."""
        lags, left, right = self._sides(sigma)
        folded = (left + right) / 2
        falling = np.append(np.diff(folded[:-1]) < 0, True)
        return folded[max(np.argmax(falling), np.argmax(lags >= self.min_delay)) :]

    def _flags(self, best: Pair, unordered_quad: bool) -> tuple[Flag, ...]:
        scan = self.scan
        cautions = {
            "short_stretches": 2 * scan.n_epochs < len(scan.time),
            "beyond_stretches": self.delays[-1] > scan.longest,
            "near_smoothing": best.delay < _NEAR_SMOOTHING * max(scan.scales, default=0.0),
            "jumps": scan.jumpy,
            "unordered_quad": unordered_quad,
        }
        return (*scan.photometry.flags, *raised(cautions))

    def _candidates(
        self, pairs: list[Pair], accepted: int, arrivals: Floats | None
    ) -> dict[str, Any]:
        ends = np.full((len(pairs), 2), np.nan)
        if arrivals is not None:
            options = arrivals[np.transpose(np.triu_indices(len(arrivals), 1))]
            for row, pair in enumerate(pairs[:accepted]):
                ends[row] = options[np.abs(options[:, 1] - options[:, 0] - pair.delay).argmin()]
        return {
            "delay": np.array([pair.delay for pair in pairs]),
            "score": np.array([pair.depth for pair in pairs]),
            "delay_neg": np.array([-pair.negative.lag for pair in pairs]),
            "delay_pos": np.array([pair.positive.lag for pair in pairs]),
            "sigma_neg": np.array([-self.sign * pair.negative.depth for pair in pairs]),
            "sigma_pos": np.array([-self.sign * pair.positive.depth for pair in pairs]),
            "accepted": np.arange(len(pairs)) < accepted,
            "arrival_early": ends[:, 0],
            "arrival_late": ends[:, 1],
        }
