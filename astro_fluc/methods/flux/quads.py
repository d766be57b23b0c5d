"""Whether a lens has four images, and when they arrive.

Two images lie at the ends of the best delay. The first-order likelihood nominates a third and a
fourth, and the exact likelihood decides. Many quads have two images that arrive together and so
show three arrivals; lenses with three bright images do not occur.
"""

from itertools import combinations

import numpy as np

from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.delays import pair_delays
from astro_fluc.methods.flux.peaks import Peak, log_mean_exp, measure_peak
from astro_fluc.methods.flux.statistic import RATIOS, Statistic
from astro_fluc.methods.rows import Floats

# A pair's echo, of strength aᵢaⱼ / Σa², is as weak as that of a double with these flux ratios.
_PAIR_RATIOS = np.array([0.08, 0.16, 0.26, 0.38])
# Each image tries these. Fainter ones do not show.
_FLUXES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.15)
_APART = 3  # Delays that are fewer steps apart make one peak, which must count once.
# Three and four arrivals pay this log likelihood beyond the price of the search, chiefly for their
# fitted fluxes. One layout must lead another by the margin to be told apart from it.
_SURCHARGE, _MARGIN = {3: 3.0, 4: 9.0}, 3.0
# Each number of arrivals gets more nominees than there are layouts that share most delays.
_NOMINEES = 5
# Noise spreads out the best fluxes to first order, so these powers of them are tried.
_EVENNESS = np.array([1.0, 0.6, 0.3])


def find_layouts(statistic: Statistic, best: Peak) -> list[Floats]:
    """The images' two, three or four arrival times, from zero and up to reversal.

    The best layout comes first, followed by any with as many images that fit almost as well.
    """
    delays = statistic.delays
    step = delays[1] - delays[0]
    evidence = log_mean_exp(statistic.echoes.log_ratios(_PAIR_RATIOS), axis=0)
    others = np.arange(best.delay - delays[-1], delays[-1], step)
    pairs = others[np.transpose(np.triu_indices(len(others), 1))]

    double = np.array([0.0, best.delay])
    nominees = []
    for further in (others[:, None], pairs):
        trials = np.hstack([np.tile(double, (len(further), 1)), further])
        nominees += _nominate(trials, delays, evidence)
    if not nominees:
        return [double]
    lens = statistic.lens_near(best.delay)
    fits = [(lens.doubles(double[1:], RATIOS).max(), double)]
    for arrivals, price in nominees:
        fluxes = _best_fluxes(statistic, arrivals) ** _EVENNESS[:, None]
        value = max(lens.of(Images.of(arrivals[1:], x[1:] / x[0])) for x in fluxes)
        value -= price + _SURCHARGE[len(arrivals)]
        fits.append((value, np.sort(arrivals) - arrivals.min()))
    fits.sort(key=lambda fit: -fit[0])
    highest, count = fits[0][0], len(fits[0][1])
    return [layout for value, layout in fits if value > highest - _MARGIN and len(layout) == count]


def pair_peaks(statistic: Statistic, layouts: list[Floats]) -> tuple[list[Peak], Floats]:
    """A peak for each delay that the layouts share, highest first, and its two arrival times."""
    apart = _APART * (statistic.delays[1] - statistic.delays[0])
    ends = np.array(list(combinations(layouts[0], 2)))
    for other in layouts[1:]:
        ends = ends[np.abs(np.diff(ends) - pair_delays(other)).min(axis=1) < apart]
    ratios = statistic.first_order
    near = np.abs(statistic.delays - np.diff(ends)) < apart
    peaks = [measure_peak(statistic.delays[part], RATIOS, ratios[:, part], np.nan) for part in near]
    order = np.argsort([-peak.score for peak in peaks])
    times = ends[order] if len(layouts) == 1 else np.full(ends.shape, np.nan)
    # Noise in six weak echoes leaves the flux ratios all but unknown.
    return [peaks[i]._replace(mu=np.nan) for i in order], times


def _nominate(trials: Floats, delays: Floats, evidence: Floats) -> list[tuple[Floats, float]]:
    """The best few distinct trials that could beat a double, each with the price of the search."""
    lags = np.sort(pair_delays(trials), axis=1)
    allowed = (lags[:, 0] >= delays[0]) & (lags[:, -1] <= delays[-1])
    trials, lags = trials[allowed], lags[allowed]
    if not len(trials):
        return []
    apart, price = _APART * (delays[1] - delays[0]), float(np.log(len(trials)))
    distinct = np.diff(lags, prepend=-np.inf) >= apart
    rises = np.sum(np.interp(lags, delays, evidence) * distinct, axis=1)
    rises -= np.interp(trials[0, 1], delays, evidence)
    nominees: list[tuple[Floats, float]] = []
    while len(nominees) < _NOMINEES and rises.max() > price / 2:
        best = rises.argmax()
        nominees.append((trials[best], price))
        rises[np.abs(lags - lags[best]).max(axis=1) < apart] = -np.inf
    return nominees


def _strengths(fluxes: Floats) -> Floats:
    """The strength of each pair's echo."""
    first, second = np.triu_indices(fluxes.shape[-1], 1)
    return fluxes[..., first] * fluxes[..., second] / np.sum(fluxes**2, axis=-1, keepdims=True)


def _best_fluxes(statistic: Statistic, arrivals: Floats) -> Floats:
    """The images' relative fluxes that are most likely to first order."""
    lags = pair_delays(arrivals)
    slopes = np.interp(lags, statistic.delays, statistic.echoes.slope)
    variances = np.interp(lags, statistic.delays, statistic.echoes.deviation**2)
    fluxes = np.reshape(np.meshgrid(*[_FLUXES] * len(arrivals)), (len(arrivals), -1)).T
    strengths = _strengths(fluxes)
    return fluxes[np.argmax(strengths @ slopes - 0.5 * strengths**2 @ variances)]
