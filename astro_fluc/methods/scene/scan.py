"""Quadrature over a double's delay, with the other parameters integrated by Laplace's method.

A few delays, the anchors, are fitted in full. The others borrow the derivatives of the nearest, and
take one Newton step. Wherever that step is long and could matter, another anchor is put.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.gaussian.delayed import Differenced
from astro_fluc.methods.gaussian.optimise import Laplace, newton_step
from astro_fluc.methods.progress import SILENT, Progress
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.model import Model

_TOLERANCE = (
    1.0  # An anchor's log probability may stay this far short, as it gets a Newton step too.
)
_TRUSTED = 2.0  # A Newton step that gains more than this in log probability is only a guess.
_GUESS, _MATTERS = (
    0.5,
    4.0,
)  # With this share of the gain again, it must come within this of the best.
_CROWDED = 0.2  # The step is halved beside a delay that has this share of the posterior.
_MOST_HALVINGS = 12


class Scan(NamedTuple):
    """The ``delays`` in order, and the posterior of all else at each."""

    delays: Floats
    peaks: list[Laplace]

    @property
    def log_evidence(self) -> Floats:
        return np.array([each.log_evidence for each in self.peaks])

    @property
    def edges(self) -> Floats:
        """The ends of the stretch that each delay stands for."""
        delays = self.delays
        return np.concatenate([delays[:1], (delays[1:] + delays[:-1]) / 2, delays[-1:]])


def scan_delay(
    model: Model,
    delays: Floats,
    anchors: Floats,
    start: Floats,
    most: int,
    progress: Progress = SILENT,
) -> Scan:
    """Scan these ``delays`` and more between them, with at most so many further anchors.

    ``start`` suits the first anchor. Each later one starts from the nearest before it.
    """
    fits: dict[float, Differenced] = {}
    nodes: dict[
        float, tuple[float, Laplace, float]
    ] = {}  # Its anchor, its peak and its step's gain.

    def nearest(delay: float) -> float:
        return min(fits, key=lambda anchor: abs(anchor - delay))

    def update(wanted: Floats) -> Scan:
        for delay in {*wanted.tolist(), *fits}:
            if nodes.get(delay, (None,))[0] != (anchor := nearest(delay)):
                fit = fits[anchor]
                point = fit.like(model.predict(np.array([delay]), fit.parameters))
                gain = newton_step(point, model.prior)[1] * (delay != anchor)
                nodes[delay] = anchor, Laplace.near(point, model.prior), gain
        return Scan(np.array(sorted(nodes)), [nodes[delay][1] for delay in sorted(nodes)])

    for delay in anchors.tolist():
        near = Laplace.near(fits[nearest(delay)], model.prior).mean if fits else start
        fits[delay] = model.best_at(np.array([delay]), near, _TOLERANCE)
        progress.reach(len(fits) / (len(anchors) + 2))
    scan, halvings = update(delays), 0
    while True:
        heights = scan.log_evidence + np.log(np.diff(scan.edges) + np.finfo(float).tiny)
        gains = np.array([nodes[delay][2] for delay in scan.delays])
        hopes = np.where(gains > _TRUSTED, heights + _GUESS * gains, -np.inf)
        best = heights[gains <= _TRUSTED].max()
        crowded = np.flatnonzero(heights > np.logaddexp.reduce(heights) + np.log(_CROWDED))
        if hopes.max() > best - _MATTERS and len(fits) < len(anchors) + most:
            delay = float(scan.delays[np.where(hopes > best - _MATTERS, heights, -np.inf).argmax()])
            fits[delay] = model.best_at(np.array([delay]), nodes[delay][1].mean, _TOLERANCE)
            scan = update(scan.delays)
        elif len(crowded) and (halvings := halvings + 1) <= _MOST_HALVINGS:
            scan = update(scan.edges[np.concatenate([crowded, crowded + 1])])
        else:
            return scan
