"""What a source at a place adds to each of the sums that a catalogue's row is made from.

A row's PSF flux weights its pixels by the PSF. Its centroid is where the first moments vanish under
a Gaussian weight of the PSF's size. Its adaptive moments M are where, under a Gaussian weight of
covariance M, the first moments vanish and the second equal M / 2. Once the weights are placed each
sum is linear in the scene, and it has a closed form for a PSF and sources that are Gaussians.

Angles are in arcsec. A place is (east, north), and a covariance is (ee, nn, en).

References
----------
Bernstein & Jarvis 2002, AJ 123, 583, and Hirata & Seljak 2003, MNRAS 343, 459, for the moments.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats

# The PSF is three Gaussians, fitted to the mean of Kolmogorov's profile and Moffat's of index 3.
# These are their shares of the light, and their covariances over the PSF's adaptive moments.
_SHARES = np.array([0.3254379, 0.5212851, 0.153277])
_VARIANCES = np.array([0.5973817, 1.37844164, 5.39134272])
FWHM_PER_SIGMA = 2.1654  # Sigma is that of the adaptive moments. A Gaussian has 2.355.
IDEAL_SEEING = 300.0  # In this seeing a blend's flux and centroid are its sum and centre of light.
_MOST_STEPS, _CONVERGED = 500, 1e-18  # The weights stop at a squared step of this many PSF areas.

# The sums, in order: the PSF flux, the centroid's two, and the adaptive moments' two and three.
FLUX, CENTROID, MIDDLE, MOMENTS = 0, slice(1, 3), slice(3, 5), slice(5, 8)
_SUMS = 8
_OVERLAP = float((np.outer(_SHARES, _SHARES) / np.add.outer(_VARIANCES, _VARIANCES)).sum())
_CAUGHT = float((_SHARES / (1 + _VARIANCES)).sum())  # A point's sum under a weight of its own size.


class Weights(NamedTuple):
    """Each row's ``psf`` and ``centroid``, and its adaptive ``moments`` about their ``middle``.

    Rows that state no moments have none: those two arrays are then empty.
    """

    psf: Floats
    centroid: Floats
    middle: Floats = np.empty((0, 2))
    moments: Floats = np.empty((0, 3))


class Measured(NamedTuple):
    """What a catalogue lists for each row: its PSF ``flux``, and the weights that it settled on."""

    flux: Floats
    weights: Weights


def round_psf(seeing: Floats) -> Floats:
    """The adaptive moments of a round PSF with this FWHM, which may be infinite."""
    return np.outer((np.minimum(seeing, IDEAL_SEEING) / FWHM_PER_SIGMA) ** 2, [1.0, 1.0, 0.0])


def respond(weights: Weights, places: Floats, sizes: Floats | None = None) -> Floats:
    """The sums of a unit flux at each of the ``places``, with shape (rows, sums, places).

    ``sizes`` are the covariances of Gaussian sources, by default points. A point that is a little
    way from its weights adds about one to the flux, and about that offset to the centroid's sums.
    """
    sizes = np.zeros((len(places), 3)) if sizes is None else sizes
    return _respond(*map(np.ascontiguousarray, (*weights, places, sizes)))


def measure(fluxes: Floats, places: Floats, psf: Floats, sizes: Floats | None = None) -> Measured:
    """Measure sources with ``fluxes`` of shape (rows, sources), as a pipeline would without noise.

    ``places`` may have a first axis for the rows. The weights start on the brightest peak.
    """
    sizes = np.zeros((fluxes.shape[1], 3)) if sizes is None else sizes
    places = np.broadcast_to(places, (*fluxes.shape, 2))
    flux, *found = _measure(*(np.array(x, float, order="C") for x in (fluxes, places, psf, sizes)))
    return Measured(flux, Weights(psf, *found))


@compiled
def _weighted(
    x: float, y: float, vee: float, vnn: float, ven: float, wee: float, wnn: float, wen: float
) -> tuple[float, float, float, float, float, float]:
    """The sum, and the first and second moments, of a unit Gaussian under a Gaussian weight.

    The source has the covariance V and lies at p = (x, y) from the weight, whose covariance is W.
    Their product is a Gaussian with mean K p and covariance W - K W, for K = W (V + W)⁻¹.
    """
    inverse = 1 / ((vee + wee) * (vnn + wnn) - (ven + wen) ** 2)
    a, b, c = (vnn + wnn) * inverse, (vee + wee) * inverse, -(ven + wen) * inverse
    distance = a * x * x + b * y * y + 2 * c * x * y
    total = np.sqrt((wee * wnn - wen * wen) * inverse) * np.exp(-distance / 2)
    kee, ken, kne, knn = wee * a + wen * c, wee * c + wen * b, wen * a + wnn * c, wen * c + wnn * b
    east, north = kee * x + ken * y, kne * x + knn * y
    return (
        total,
        total * east,
        total * north,
        total * (wee - kee * wee - ken * wen + east * east),
        total * (wnn - kne * wen - knn * wnn + north * north),
        total * (wen - kee * wen - ken * wnn + east * north),
    )


@compiled
def _respond(
    psf: Floats, centroid: Floats, middle: Floats, moments: Floats, places: Floats, sizes: Floats
) -> Floats:
    sums = np.zeros((len(psf), _SUMS if len(moments) else 3, len(places)))
    for i in range(len(psf)):
        pee, pnn, pen = psf[i, 0], psf[i, 1], psf[i, 2]
        size = (pee + pnn) / 2
        for k in range(len(places)):
            x, y = places[k, 0] - centroid[i, 0], places[k, 1] - centroid[i, 1]
            for m in range(3):
                vee, vnn = _VARIANCES[m] * pee + sizes[k, 0], _VARIANCES[m] * pnn + sizes[k, 1]
                ven, share = _VARIANCES[m] * pen + sizes[k, 2], _SHARES[m] / _CAUGHT
                for n in range(3):
                    wide = _VARIANCES[n]
                    seen = _weighted(x, y, vee, vnn, ven, wide * pee, wide * pnn, wide * pen)[0]
                    sums[i, 0, k] += _SHARES[m] * _SHARES[n] / (wide * _OVERLAP) * seen
                found = _weighted(x, y, vee, vnn, ven, size, size, 0.0)
                sums[i, 1, k] += 2 * share * found[1]
                sums[i, 2, k] += 2 * share * found[2]
                if len(moments):
                    u, v = places[k, 0] - middle[i, 0], places[k, 1] - middle[i, 1]
                    found = _weighted(
                        u, v, vee, vnn, ven, moments[i, 0], moments[i, 1], moments[i, 2]
                    )
                    sums[i, 3, k] += 2 * share * found[1]
                    sums[i, 4, k] += 2 * share * found[2]
                    for j in range(3):
                        sums[i, 5 + j, k] += share * (
                            4 * found[3 + j] - 2 * moments[i, j] * found[0]
                        )
    return sums


@compiled
def _measure(
    fluxes: Floats, places: Floats, psf: Floats, sizes: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each weight moves to the mean of the light that it sees, and takes twice its covariance."""
    flux, centroid, moments = np.empty(len(psf)), np.empty((len(psf), 2)), psf.copy()
    middle = np.empty((len(psf), 2))
    for i in range(len(psf)):
        size = (psf[i, 0] + psf[i, 1]) / 2
        peak = np.argmax(fluxes[i] / (4 * size + sizes[:, 0] + sizes[:, 1]))
        centroid[i] = places[i, peak]
        _settle(
            fluxes[i], places[i], psf[i], sizes, centroid[i], np.array([size, size, 0.0]), False
        )
        middle[i] = centroid[i]
        _settle(fluxes[i], places[i], psf[i], sizes, middle[i], moments[i], True)
        row = slice(i, i + 1)
        sums = _respond(psf[row], centroid[row], middle[:0], moments[:0], places[i], sizes)
        flux[i] = (sums[0, 0] * fluxes[i]).sum()
    return flux, centroid, middle, moments


@compiled
def _settle(
    fluxes: Floats,
    places: Floats,
    psf: Floats,
    sizes: Floats,
    centre: Floats,
    weight: Floats,
    adaptive: bool,
) -> None:
    """Move one row's weight in place, and reshape it if it is ``adaptive``."""
    sums, area = np.empty(6), psf[0] + psf[1]
    for _ in range(_MOST_STEPS):
        sums[:] = 0.0
        for k in range(len(fluxes)):
            x, y = places[k, 0] - centre[0], places[k, 1] - centre[1]
            for m in range(3):
                vee, vnn = (
                    _VARIANCES[m] * psf[0] + sizes[k, 0],
                    _VARIANCES[m] * psf[1] + sizes[k, 1],
                )
                ven = _VARIANCES[m] * psf[2] + sizes[k, 2]
                found = _weighted(x, y, vee, vnn, ven, weight[0], weight[1], weight[2])
                for j in range(6):
                    sums[j] += fluxes[k] * _SHARES[m] * found[j]
        east, north = sums[1] / sums[0], sums[2] / sums[0]
        centre[0], centre[1] = centre[0] + 2 * east, centre[1] + 2 * north
        step = (east**2 + north**2) / area
        if adaptive:
            products = east * east, north * north, east * north
            for j in range(3):
                change = 2 * (sums[3 + j] / sums[0] - products[j]) - weight[j]
                weight[j] += change
                step += (change / area) ** 2
        if not step > _CONVERGED:
            break
