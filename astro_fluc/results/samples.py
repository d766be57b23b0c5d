"""Weighted samples as flat columns of equal weight, which other programs take as they are."""

from string import ascii_uppercase

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astro_fluc.methods.posterior.sampling import resample
from astro_fluc.methods.posterior.summary import in_one_piece
from astro_fluc.methods.rows import Floats


def flat_samples(
    posterior: QTable, angles: Floats, count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """``count`` draws of each column that varies. ``angles`` are the estimates, in degrees."""
    cells = {name: _plain(posterior[name]) for name in posterior.colnames}
    weights = cells.pop("weight")[:, 0]
    drawn = rng.permutation(resample(cells["delay"][:, 0], weights, count, rng))
    columns = {}
    for name, values in cells.items():
        if name == "microlensing" and not np.ptp(values, axis=1).any():
            values = values[:, :1]  # The flux alone fits one rms for all the images.
        letters = ascii_uppercase[0 if name == "microlensing" else 1 :]
        for image in np.flatnonzero(np.ptp(values, axis=0) > 0):
            column = values[:, image]
            if name == "position_angle":
                column = in_one_piece(column, weights, angles[image])
            columns[name if values.shape[1] == 1 else f"{name}_{letters[image]}"] = column[drawn]
    return columns


def _plain(column: u.Quantity) -> Floats:
    """Numbers with a row for each sample, and NaN for what was not fitted."""
    return np.array(getattr(column, "unmasked", column), float).reshape(len(column), -1)
