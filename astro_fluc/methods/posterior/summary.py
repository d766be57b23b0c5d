"""Weighted samples as estimates, intervals, modes and cautions."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.rows import ONE_SIGMA, Floats, Integers, sums
from astro_fluc.methods.scene.model import Scene
from astro_fluc.methods.scene.priors import Priors

FEWEST_EFFECTIVE = 50  # With fewer, an interval's ends are unsure by a fifth of a deviation.
_NOTABLE = 0.05  # A mode is reported if it has this probability.
# Less probability than this is a few samples in a tail, which belong to the next mode.
_STRAY = 0.01
_VALLEY = 0.2  # Two peaks are two modes if the density between falls to this share of the lower.
_CORE, _CELLS_IN_CORE, _MOST_CELLS = 0.2, 8, 10_000  # The densest share sets the resolution.
_BLUR = 2.5  # Smoothing over this many cells leaves no valleys of sampling noise.
_BINS = 16  # The information is measured in so many bins of equal prior probability.
_LEARNT = 0.3  # To rule out a quarter of the prior is to learn this many nats.
_EDGE, _PILED = 0.02, 0.25  # This share of the prior, at one end, holds this of the posterior.
_CUTS = np.arange(60, 301, 30)  # A circle is cut in one of these sectors, away from its peak.
CONVINCING = 3.0  # This ln(Bayes factor) is odds of 20 to 1.


class Posterior(NamedTuple):
    """The posterior of a lens.

    Attributes
    ----------
    samples, weights
        Each field of ``samples`` has a row for each sample. The weights sum to one.
    effective_size
        The number of independent samples that would be as precise.
    score
        ln of the Bayes factor against the same lens with no delay.
    has_positions
        Whether more than the flux was fitted.
    outliers
        For each row of the photometry.
    """

    samples: Scene
    weights: Floats
    effective_size: float
    score: float
    has_positions: bool
    outliers: np.ndarray
    flags: tuple[Flag, ...] = ()

    def quoted(self) -> Scene:
        """The summary's lens, with the rest of the heaviest sample."""
        best = Scene(*(field[self.weights.argmax()] for field in self.samples))
        return best._replace(**{name: each[:, 0] for name, each in summarise(self).overall.items()})


class Summary(NamedTuple):
    """Each quantity has shape (images - 1, 3): its estimate and the ends of its interval.

    ``modes`` have the same within each, and their ``probabilities`` are in descending order.
    """

    overall: dict[str, Floats]
    modes: list[dict[str, Floats]]
    probabilities: Floats
    sign_is_known: bool


def summarise(posterior: Posterior) -> Summary:
    """The estimates are the medians of the leading mode, and the intervals cover all modes."""
    weights, delays = posterior.weights, posterior.samples.delay
    values = {name: getattr(posterior.samples, name) for name in Priors._fields}
    signs = np.where(delays[:, :1] < 0, -1, 1)
    share = weights @ (signs[:, 0] < 0)
    mirrored = not posterior.has_positions and _NOTABLE < share < 1 - _NOTABLE
    folded = delays * signs if mirrored else delays
    labels = np.column_stack([*(_divide(x, weights) for x in folded.T), -signs * mirrored])
    mode = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    probabilities = sums(mode, weights)
    order = np.argsort(-probabilities.round(9), kind="stable")  # A tie goes to the positive delay.
    order = order[: max(np.count_nonzero(probabilities >= _NOTABLE), 1)]
    modes = [_describe(values, weights * (mode == each)) for each in order]
    if mirrored:
        values["delay"] = folded * signs[mode == order[0]][0]
    return Summary(_describe(values, weights, modes[0]), modes, probabilities[order], not mirrored)


def quantiles(values: Floats, weights: Floats, shares: Floats | float) -> Floats:
    order = np.argsort(values[weights > 0])
    values, weights = values[weights > 0][order], weights[weights > 0][order]
    return np.asarray(np.interp(shares, (np.cumsum(weights) - weights / 2) / weights.sum(), values))


def in_one_piece(angles: Floats, weights: Floats, centre: float) -> Floats:
    """Degrees around the centre, with the circle cut where it has the least weight."""
    counts, edges = np.histogram((angles - centre) % 360, _CUTS, weights=weights)
    start = centre + edges[counts.argmin() :][:2].mean() - 360
    return start + (angles - start) % 360


def decimals(low: float, high: float) -> int:
    """The places after the point that give two figures of an interval's half width."""
    return max(1 - int(np.floor(np.log10((high - low) / 2 or 1.0))), 0)


def cautions(posterior: Posterior, priors: Priors) -> list[Flag]:
    summary, size = summarise(posterior), posterior.effective_size
    count = len(summary.modes) if summary.sign_is_known else (len(summary.modes) + 1) // 2
    conditions = {
        "not_converged": size < FEWEST_EFFECTIVE,
        "unknown_sign": not summary.sign_is_known,
        "modes": count > 1,
        "no_delay": posterior.score < CONVINCING,
    }
    flags, weights = raised(conditions, size=size, count=count), posterior.weights
    for name, distributions in priors._asdict().items():
        for prior, values in zip(distributions, getattr(posterior.samples, name).T, strict=True):
            if prior.is_free:
                ranks = prior.cdf(values)
                piled = max(weights @ (ranks < _EDGE), weights @ (ranks > 1 - _EDGE)) > _PILED
                conditions = {
                    "near_prior": _information(ranks, weights) < _LEARNT,
                    "delay_at_edge": piled and name == "delay",
                    "at_edge": piled and name in ("mu", "separation"),
                }
                flags += raised(conditions, name=name)
    return list(dict.fromkeys(flags))


def _information(ranks: Floats, weights: Floats) -> float:
    """The Kullback-Leibler divergence from the prior, in which the ranks are uniform."""
    shares = np.histogram(ranks, _BINS, (0, 1), weights=weights)[0]
    return float(shares[shares > 0] @ np.log(_BINS * shares[shares > 0]))


def _describe(
    values: dict[str, Floats], weights: Floats, leading: dict[str, Floats] | None = None
) -> dict[str, Floats]:
    described = {name: np.empty((columns.shape[1], 3)) for name, columns in values.items()}
    for name, columns in values.items():
        for image, column in enumerate(columns.T):
            estimate = None if leading is None else float(leading[name][image, 0])
            described[name][image] = _interval(column, weights, estimate, name == "position_angle")
    return described


def _interval(values: Floats, weights: Floats, estimate: float | None, is_angle: bool) -> Floats:
    """An angle's estimate is from 0 to 360 degrees, and its interval may pass either."""
    if is_angle and np.ptp(values):
        mean = float(np.angle(weights @ np.exp(1j * np.radians(values)), deg=True))
        values = in_one_piece(values, weights, mean if estimate is None else estimate)
    middle = float(quantiles(values, weights, 0.5)) if estimate is None else estimate
    if not np.ptp(values):
        return np.full(3, middle % 360 if is_angle else middle)
    low, high = quantiles(values, weights, ONE_SIGMA)
    turns = 360 * (middle // 360) * is_angle
    return np.array([middle, min(low, middle), max(high, middle)]) - turns


def _divide(values: Floats, weights: Floats) -> Integers:
    """Number the stretches of ``values`` between the deep valleys of their density."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    starts = np.linspace(0, 1 - _CORE, _BINS)
    core = np.min(quantiles(values, weights, starts + _CORE) - quantiles(values, weights, starts))
    if not core > 0:
        return np.zeros(len(values), np.intp)
    cells = int(min(_CELLS_IN_CORE * np.ptp(values) / core, _MOST_CELLS))
    counts, edges = np.histogram(values, cells, weights=weights)
    density = gaussian_filter1d(counts, _BLUR)
    padded = np.pad(density, 1)
    peaks = find_peaks(padded, prominence=(1 - _VALLEY) * padded)[0] - 1

    def between(peaks: Integers) -> Integers:
        valleys = [a + density[a:b].argmin() for a, b in pairwise(peaks)]
        return np.searchsorted(edges[np.array(valleys, np.intp)], values)

    return between(peaks[np.bincount(between(peaks), weights, len(peaks)) > _STRAY])
