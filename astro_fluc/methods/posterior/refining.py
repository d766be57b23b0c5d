"""A detected double's delay by the exact likelihood of flux and positions together.

A template holds only the motion that the flux predicts. Images that are nearly equal cancel in the
flux just where they move most, so for them a template's delay can be off by several of its errors.
"""

from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend import kinds
from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.evidence.evidence import Evidence
from astro_fluc.methods.evidence.motion import Separation, delay_prior
from astro_fluc.methods.evidence.templates import SHARES
from astro_fluc.methods.flux.peaks import Peak, measure_peak
from astro_fluc.methods.gaussian.optimise import Laplace
from astro_fluc.methods.posterior.measurements import LogFlux, averaging_time
from astro_fluc.methods.posterior.model import Model
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.priors import ANY_RATIO, Distribution, Priors

_REACH = 1.4  # The delay may lie outside the templates' interval by this factor.
_CELLS = 24  # Rows are averaged to about this many within a delay, which keeps the filter quick.
# Each stretch of delays gets one full fit, whose slopes its points borrow.
_STRETCHES, _POINTS = 3, 5
# The log evidence falls by at most this to a resolved peak's neighbours, and by this to its foot.
_RESOLVED, _NEGLIGIBLE = 2.0, 12.0
_CENTRAL = 0.05, 0.95  # A fit may start within this part of the flux ratio's prior.
_MOST_ZOOMS, _FINE_POINTS = 12, 200  # Each zoom halves the steps at the peak, or finds another.
_TOLERANCE = 1.0  # The log probability may stay this far short, as each point gets a Newton step.
_LOG_SEPARATION = NormalDist(np.log(kinds.MEDIAN_SEPARATION), kinds.SEPARATION_WIDTH)


class _LogNormal(NamedTuple):
    """The separations of lenses, with the methods that a `Distribution` needs of its shape."""

    def cdf(self, values: Floats) -> Floats:
        return np.vectorize(_LOG_SEPARATION.cdf)(np.log(values))

    def ppf(self, share: float) -> float:
        return float(np.exp(_LOG_SEPARATION.inv_cdf(share)))


def refine(evidence: Evidence, peak: Peak, separation: Separation) -> tuple[Peak, float]:
    """The peak measured again, and the separation in arcsec, for images along this line."""
    searched = evidence.flux.delays
    low, high = np.clip([peak.delay_lo / _REACH, peak.delay_hi * _REACH], *searched[[0, -1]])
    # The separation runs from the leading image, and a fit's angle and delay from the brighter.
    sign = 1 if separation.template // len(searched) < len(SHARES) // 2 else -1
    angle = separation.angle + 90 * (1 - sign)
    sizes = Distribution(kinds.SEPARATIONS[0], kinds.SEPARATIONS[-1], _LogNormal())
    priors = Priors(
        (Distribution(low, high),), (ANY_RATIO,), (sizes,), (Distribution(angle, angle),)
    )

    flux = LogFlux.of(evidence.photometry)
    width = min(peak.delay / _CELLS, peak.delay_hi - peak.delay_lo)
    width = max(width, averaging_time(evidence.photometry.time, high))
    model = Model.of(flux, width, priors, evidence, direction(angle)[None])
    start = model.prior.mean.copy()
    start[0] = NormalDist().inv_cdf(np.clip(ANY_RATIO.cdf(peak.mu), *_CENTRAL))

    nodes = _scan(
        model, sign * np.geomspace(low, high, _STRETCHES * _POINTS), sign * peak.delay, start
    )
    ordered = sorted(nodes, key=abs)
    delays = np.abs(ordered)
    heights = np.array([nodes[x].log_evidence for x in ordered]) + np.log(delay_prior(delays))
    lens = model.lens(delays[:1], nodes[ordered[heights.argmax()]].mean)

    from scipy.interpolate import PchipInterpolator  # Slow to import.

    core = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)
    ends = delays[np.clip([core[0] - 1, core[-1] + 1], 0, len(delays) - 1)]
    fine = np.linspace(ends[0], ends[1], _FINE_POINTS)
    found = measure_peak(
        fine, lens.mu, PchipInterpolator(delays, heights)(fine)[None], peak.probability
    )
    return found._replace(score=peak.score), float(lens.separation[0])


def _scan(model: Model, delays: Floats, best: float, start: Floats) -> dict[float, Laplace]:
    """The evidence at these delays, and at more about the highest until its peak is resolved."""
    nodes: dict[float, Laplace] = {}
    anchors = {best: model.best_at(np.array([best]), start, _TOLERANCE)}

    def add(anchor: float, others: Iterable[float]) -> None:
        if anchor not in anchors:
            anchors[anchor] = model.best_at(
                np.array([anchor]), anchors[best].parameters, _TOLERANCE
            )
        fit = anchors[anchor]
        for delay in {anchor, *others}:
            point = fit.like(model.predict(np.array([delay]), fit.parameters))
            nodes[delay] = Laplace.near(point, model.prior)

    for stretch in np.split(delays, _STRETCHES):
        add(stretch[_POINTS // 2], stretch)
    add(best, ())
    for _ in range(_MOST_ZOOMS):
        ordered = sorted(nodes)
        place = int(np.argmax([nodes[delay].log_evidence for delay in ordered]))
        top, beside = ordered[place], ordered[max(place - 1, 0) : place + 2]
        steep = [x for x in beside if nodes[x].log_evidence < nodes[top].log_evidence - _RESOLVED]
        if not steep:
            break
        # Borrowed slopes can overrate a delay, so a peak that stands out is fitted in full.
        add(top, [(top + each) / 2 for each in steep])
    return nodes
