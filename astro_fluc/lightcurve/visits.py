"""One row for each of Rubin's visits, which a detection and a forced measurement both describe."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from astro_fluc.io.sheet import run_starts
from astro_fluc.lightcurve.groups import encode
from astro_fluc.lightcurve.observations import CONDITIONS, OF_CENTROID, Observations

# Exports round their times differently, but no survey repeats a field within these nine seconds.
SAME_TIME_DAYS = 1e-4


def by_visit(observations: Observations, rank: NDArray[Any]) -> Observations:
    """Join the rows of each visit, which is known by its time, since not all tables number them.

    The flux is that of the row with the lowest ``rank``. That should be a forced row, since a
    detection's is measured at its own centroid, and so loses light as that strays. The centroid is
    that of the brightest detection. A flag on any row is a flag on their common pixels.
    """
    time, given = observations.time, observations.columns
    keys = [encode(given[x])[1] for x in ("object_id", "band") if x in given]
    order = np.lexsort((time, *keys))
    starts = ~(np.diff(time[order], prepend=np.nan) <= SAME_TIME_DAYS)
    for key in keys:
        starts |= run_starts(key[order])
    if starts.all():
        return observations
    visit = (starts.cumsum() - 1)[order.argsort()]

    def first(*preferences: NDArray[Any]) -> NDArray[np.intp]:
        return np.lexsort((*preferences[::-1], visit))[starts]

    rows = first(np.isnan(observations.value), rank, observations.value)
    joined = {x: given[x][first(np.isnan(given[x]), rank)] for x in CONDITIONS if x in given}
    if observations.ra is not None:
        difference = given.get("centroid_flux", observations.value)
        placed = first(np.isnan(observations.ra), -np.abs(difference))
        placed = np.where(np.isnan(observations.ra[placed]), rows, placed)
        joined |= {x: given[x][placed] for x in (*OF_CENTROID, "centroid_flux") if x in given}
    if observations.rejected is not None:
        joined["rejected"] = np.bincount(visit, observations.rejected) > 0
    return observations.take(rows).but(**joined).take(time[rows].argsort(kind="stable"))
