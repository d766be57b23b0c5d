"""The motion of the centroid that each trial lens predicts from the flux.

If the trailing image has the share b of the light and the leading one a = 1 - b, the flux is
(a + b z) f, where z delays the source f. The centroid moves towards the trailing image by the
separation times a b (z - 1) f. Dividing one by the other gives the paper's reconstruction (its
equation 4). Here that is a Wiener filter, which also converges for equal images and for a brighter
trailing one. With the share S of signal, it turns the flux into the template by

    a b (z - 1) (a + b / z) / [S |a + b z|² + (1 - S) (a² + b²)].
"""

import numpy as np

from astro_fluc.methods.blend.centroid import Motion
from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats, Integers

# These lie midway in each pair of the flux's trial ratios. The trailing image is the fainter for
# the first three, and the brighter for the rest.
TEMPLATE_RATIOS = np.array([0.225, 0.525, 0.825] * 2)
SHARES = np.r_[TEMPLATE_RATIOS[:3], np.ones(3)] / (1 + TEMPLATE_RATIOS)
_BRIGHTER_LEADS = 0.85  # In this share of doubles, the first image to arrive is the brighter.
LEAD_CHANCES = np.repeat([_BRIGHTER_LEADS, 1 - _BRIGHTER_LEADS], len(SHARES) // 2)
_REACH = 4  # This many delays either way, the filter has fallen to a few percent.
# Where the images cancel, this share of the blend's estimate is taken to be signal.
_SIGNAL = 0.9
_PHASES = 64  # The unit circle needs many more points than the filter has taps.


def filter_taps(shares: Floats) -> Floats:
    """For each share (rows), the weights of the blend from ``_REACH`` delays later to earlier."""
    z, b = np.exp(-2j * np.pi * np.arange(_PHASES) / _PHASES), shares[:, None]
    lens = 1 - b + b * z
    power = _SIGNAL * np.abs(lens) ** 2 + (1 - _SIGNAL) * ((1 - b) ** 2 + b**2)
    response = (1 - b) * b * (z - 1) * lens.conj() / power
    taps = np.fft.ifft(response).real[:, np.arange(-_REACH, _REACH + 1)]
    return taps - taps.mean(axis=1, keepdims=True)  # A constant flux moves nothing.


_TAPS = filter_taps(SHARES).astype(np.float32)


def templates(motion: Motion, shifts: Integers, pull: Floats) -> Floats:
    """The motion for a separation of one: a column for each share and, within it, each shift.

    ``pull`` is how much more each row moves, in its own seeing, than in the median one.
    """
    cells, per_flux = motion.cells + motion.margin, pull * motion.rows["per_flux"]
    return _filtered(motion.smooth_flux, cells, per_flux, shifts, _TAPS)


@compiled
def _filtered(
    blend: Floats, cells: Integers, per_flux: Floats, shifts: Integers, taps: np.ndarray
) -> Floats:
    shares, reach = len(taps), taps.shape[1] // 2
    result = np.zeros((len(cells), shares, len(shifts)), taps.dtype)
    shifted = np.empty(len(shifts), taps.dtype)
    for i in range(len(cells)):
        for n in range(taps.shape[1]):
            for j in range(len(shifts)):
                cell = cells[i] - (n - reach) * shifts[j]
                shifted[j] = per_flux[i] * blend[min(max(cell, 0), len(blend) - 1)]
            for k in range(shares):
                tap = taps[k, n]
                for j in range(len(shifts)):
                    result[i, k, j] += tap * shifted[j]
    return result.reshape(len(cells), -1)
