"""The evidence in some of the rows: the best lens against each best mimic, as all rows fit them.

Nothing is fitted again. The other rows are given no weight, and the filter is run once for each.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.gaussian.delayed import Differenced, Innovations
from astro_fluc.methods.gaussian.optimise import maximise
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.rows import Floats, Rows, shares_of_weight, sums
from astro_fluc.methods.scene.candidate import Candidate
from astro_fluc.methods.scene.model import Scene
from astro_fluc.methods.scene.series import gather
from astro_fluc.methods.scene.trials import GEOMETRY

_IGNORED = 1e4  # A row with this many times its error has no say.
_TOLERANCE = 1.0  # A fit stops when its log probability would rise by less.

# It gives each kind's name with its innovations in the chosen rows. The lens comes first.
Predictor = Callable[[NDArray[np.bool_]], list[tuple[str, Innovations]]]


class Comparison(NamedTuple):
    """ln(likelihood ratio) of the lens over a ``rival``, and its mean and spread for a lens."""

    rival: str
    evidence: float
    expected: float
    spread: float

    @classmethod
    def of(cls, rival: str, lens: Innovations, other: Innovations) -> "Comparison":
        """The mean is the Kullback-Leibler divergence of the two predictions of each row."""
        ratio = lens.variance / other.variance
        apart = (lens.residual - other.residual) ** 2 / other.variance
        expected = np.sum(apart + ratio - 1 - np.log(ratio)) / 2
        spread = np.sqrt(np.sum(apart * ratio + (ratio - 1) ** 2 / 2))
        return cls(rival, lens.log_likelihood - other.log_likelihood, expected, spread)


def compare(predict: Predictor, chosen: NDArray[np.bool_]) -> list[Comparison]:
    (_, lens), *others = predict(chosen)
    return [Comparison.of(name, lens, other) for name, other in others]


def predictor(whole: Outcome) -> Predictor:
    if whole.method == "centroid":
        return partial(_of_scenes, whole.fits.candidate)
    return _of_flux(whole)


def _scenes(candidate: Candidate) -> list[tuple[str, Scene]]:
    """The best of each kind, and the lens with only one point left to vary.

    A fault bends the best mimics too, which could then lose even in the rows that are sound.
    """
    best = candidate.scenes
    lens = best["lens"]._replace(delay=np.zeros(1))
    stars = [each._replace(unrelated=np.zeros(1)) for each in (lens, lens.exchanged())]
    point = lens._replace(**dict.fromkeys(("delay", *GEOMETRY), np.empty(0)))
    return [
        *((name, best[name]) for name in ("lens", "pair", "single")),
        ("single", point),
        *(("neighbour", each) for each in (best["host"], best["star"], *stars)),
    ]


def _of_scenes(candidate: Candidate, chosen: NDArray[np.bool_]) -> list[tuple[str, Innovations]]:
    """Only what varies is compared. Steady light could be a galaxy's, and is fitted out."""

    def ignoring(rows: Rows, kept: NDArray[np.bool_]) -> Rows:
        return replace(rows, error=np.where(kept, rows.error, _IGNORED * rows.error))

    light, flux = copy(candidate.light), candidate.flux
    light.channels = [
        each._replace(rows=ignoring(each.rows, chosen[each.rows["row"]])) for each in light.channels
    ]
    part = gather(flux._replace(rows=ignoring(flux.rows, chosen)), candidate.width, light)
    return [(name, scene.blend(part).innovations()) for name, scene in _scenes(candidate)]


def _of_flux(whole: Outcome) -> Predictor:
    """The likelihood method's own model, whose rows are averages over the cells of its grid."""
    unlensed, rows = whole.fits.flux.unlensed, whole.fits.corrected.photometry
    double, fit = Images.of(np.array([whole.delay]), np.array([whole.mu])), unlensed.fit

    def with_echo(parameters: Floats) -> Innovations:
        return unlensed.blend(double, parameters).innovations()

    best = maximise(partial(Differenced, with_echo), fit.process.prior, fit.parameters, _TOLERANCE)
    blends = {
        "lens": unlensed.blend(double, best.parameters),
        "single": unlensed.blend(Images.of(np.empty(0), np.empty(0))),
    }
    key = unlensed.grid.cells(rows.time) * (rows.group.max() + 1) + rows.group
    cells = np.unique(key, return_inverse=True)[1]
    shares = shares_of_weight(cells, rows.error)[0]

    def predict(chosen: NDArray[np.bool_]) -> list[tuple[str, Innovations]]:
        share, found = sums(cells, shares * chosen), []
        for name, blend in blends.items():
            noise = np.divide(blend.noise, share, np.full(len(share), _IGNORED**2), where=share > 0)
            found.append((name, blend._replace(noise=noise).innovations()))
        return found

    return predict
