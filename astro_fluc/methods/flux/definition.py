"""A listed seeing that changes its definition, as from a FWHM to a sigma, or to pixels.

The light does not follow such a step, so a response that was fitted across it would be wrong.
"""

from dataclasses import replace

import numpy as np

from astro_fluc.methods.flags import Flag
from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.rows import Photometry

# The real seeing's mean over a year can stray by nearly this much in its logarithm, as ZTF's did in
# 2018. It strays more over a shorter time, by this power, and a step must be larger still.
_STRAYING, _POWER = 0.25, -0.4
_SIGNIFICANT = 5.0  # A step must stand out from the seasons by this many standard errors.
_WEATHER = 3.0  # Rows within this many days share their weather, and count as one.
_FEWEST = 10  # Each side of a step needs so many spells of weather.
_USUAL_FWHM = 1.4  # The side that is nearer to this many arcsec is taken to be a FWHM.


def with_one_definition(rows: Photometry) -> Photometry:
    """The rows, with any step in their seeing taken out and flagged."""
    known = np.isfinite(rows.covariates.get("seeing", np.full(len(rows), np.nan)))
    time = rows.time[known]
    spells = np.cumsum(np.diff(time // _WEATHER, prepend=-1) > 0)
    if not known.any() or spells[-1] <= 2 * _FEWEST:
        return rows
    # Each band and instrument has a seeing of its own, so a step must show within them.
    values = np.log(rows["seeing"][known])
    groups = nuisance.indicators(rows.group[known], rows.group.max() + 1)
    counts = groups.sum(axis=0)
    fall = np.cumsum(values - groups @ (values @ groups / counts))
    weight = np.arange(1, len(time) + 1) - groups.cumsum(axis=0) ** 2 @ (1 / counts) + 1
    inside = (spells >= _FEWEST) & (spells <= spells[-1] - _FEWEST)
    last = int(np.argmax(np.where(inside, fall**2 / weight, -1)))
    years = min(time[last] - time[0], time[-1] - time[last]) / nuisance.YEAR
    if abs(step := -fall[last] / weight[last]) < _STRAYING * years**_POWER:
        return rows

    later = time > time[last]
    seasons = nuisance.waves(time, np.array([1, 2]) / nuisance.YEAR)
    smooth = np.column_stack([groups, seasons])
    both = np.column_stack([later, values])
    sharp, rest = (both - smooth @ np.linalg.lstsq(smooth, both, rcond=None)[0]).T
    explained = (sharp @ rest) ** 2 / (sharp @ sharp or 1.0)
    if explained * spells[-1] <= _SIGNIFICANT**2 * (rest @ rest - explained):
        return rows
    before = values[~later].mean() - np.log(_USUAL_FWHM)
    shift = step * ((abs(before + step) < abs(before)) - (rows.time > time[last]).astype(float))
    flag = Flag.of("seeing_step", factor=np.exp(step), day=time[last])
    return replace(rows.adding(seeing=rows["seeing"] * np.exp(shift)), flags=(*rows.flags, flag))
