"""Windows in wavelength as weights on a spectrum's good pixels.

A measurement is then a dot product, whose error follows exactly. Pixels count by how much of them
lies in the window, so the result does not jump when the grid shifts from one epoch to the next.
"""

import numpy as np
from numpy.typing import NDArray

from astro_fluc.methods.rows import Floats

Windows = list[tuple[float, float]]

# A spectrum must span the first share of a window, and have good pixels in the second.
_MIN_COVERED, _MIN_GOOD = 0.95, 1 / 3
_HOLE_PIXELS = 3  # A step in wavelength this many times its neighbours is a hole in the spectrum.


def merge_windows(windows: Windows) -> Windows:
    """Sort the windows, and join those that overlap."""
    merged: Windows = []
    for low, high in sorted(windows):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return merged


def mean_weights(wavelength: Floats, good: NDArray[np.bool_], windows: Windows) -> Floats | None:
    """Return weights that give the mean over the windows, or None if any is poorly covered."""
    if len(wavelength) < 2:
        return None
    padded = np.pad(wavelength, 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    # Pixels that were deleted, or that lie between two arms, are as absent as masked ones.
    steps = np.diff(padded)
    holes = np.flatnonzero(steps[1:-1] > _HOLE_PIXELS * np.maximum(steps[:-2], steps[2:]))
    weights = np.zeros(len(wavelength))
    for low, high in windows:
        width = np.diff(np.clip(edges, low, high))
        seen = width @ good - np.diff(np.clip(wavelength, low, high))[holes].sum()
        if width.sum() < _MIN_COVERED * (high - low) or seen < _MIN_GOOD * (high - low):
            return None
        # Leaving a bad pixel out would bias the mean of a sloping spectrum, so its neighbours
        # stand in for it, as in linear interpolation.
        inside, usable = np.flatnonzero(width), np.flatnonzero(good & (width > 0))
        place = np.interp(wavelength[inside], wavelength[usable], np.arange(len(usable)))
        left, right = np.floor(place).astype(int), np.ceil(place).astype(int)
        np.add.at(weights, usable[left], width[inside] * (1 - (place - left)))
        np.add.at(weights, usable[right], width[inside] * (place - left))
    return weights[good] / weights.sum()


def line_weights(
    wavelength: Floats, good: NDArray[np.bool_], window: tuple[float, float]
) -> Floats | None:
    """Return weights that give a window's mean above the straight continuum of its flanks."""
    low, high = window
    flank = (high - low) / 2
    line = mean_weights(wavelength, good, [window])
    continuum = mean_weights(wavelength, good, [(low - flank, low), (high, high + flank)])
    return None if line is None or continuum is None else line - continuum
