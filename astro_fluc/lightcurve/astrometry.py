"""The positions of a light curve's rows, as the offsets that the methods take."""

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import sky
from astro_fluc.lightcurve.formats.ztf import PALOMAR
from astro_fluc.lightcurve.objects import MANY_ERRORS
from astro_fluc.lightcurve.observations import Observations
from astro_fluc.lightcurve.options import option
from astro_fluc.lightcurve.places import APART
from astro_fluc.methods.rows import Astrometry, Floats, Integers

# No survey looks lower than this cosine of the zenith distance. Below it the date or the site must
# be wrong, so no refraction is modelled.
_LOWEST = 0.1
# In one clump of positions, the far tenth lie about five times as far from a row as the near tenth.
_TWO_CLUMPS = 20.0
_SAMPLED_ROWS = 200  # About this many rows are enough to show a second clump.
# If more rows than this stray from the middle, the positions are the telescope's.
_MOST_STRAYS = 2 / 3
_ONE_NIGHT_DAYS = 0.5


def astrometry_of(
    observations: Observations, rows: Integers, flux: Floats, group: Integers, notes: list[str]
) -> Astrometry | None:
    """Return the astrometry of some rows with fluxes ``flux``, or None if none has a position."""
    if observations.centroid is None:
        return None
    ra = dec = np.nan
    offset = _pairs(observations.east, observations.north, rows)
    refraction = np.zeros((len(rows), 2))
    if observations.ra is not None and observations.dec is not None:
        vectors = sky.directions(observations.ra[rows], observations.dec[rows])
        is_known = np.isfinite(vectors[:, 2])
        if len(known := vectors if is_known.all() else vectors[is_known]):
            ra, dec = sky.angles(sky.middle(known))
            _check_one_place(known, observations.centroid, notes)
            if observations.east is None:
                offset = sky.ARCSEC_PER_RADIAN * sky.project(vectors, sky.directions(ra, dec))
    if observations.centroid == "difference" and observations.centroid_flux is not None:
        flux = observations.centroid_flux[rows]
    lost = np.isnan(offset[:, 0] + offset[:, 1] + flux)
    if observations.east is not None and not lost.all():
        offset -= sky.middle(offset[~lost])
    elif np.isnan(ra):
        return None
    error = _pairs(observations.ra_err, observations.dec_err, rows)
    limit = np.fmax(APART[observations.centroid], MANY_ERRORS * error[:, 1])
    if np.count_nonzero(np.hypot(*offset.T) > limit) > _MOST_STRAYS * np.count_nonzero(~lost):
        notes.append(
            "the positions are not used, as they scatter like a telescope's pointing; "
            f"name the object's own with {option('ra_column')}"
        )
        return None
    shared = _shared(observations.time[rows], offset, group)
    if len(shared) and observations.centroid != "fixed":
        notes.append(f"{len(shared)} rows repeat another band's position, which counts once")
        lost[shared] = True
    offset[lost] = error[lost] = np.nan
    if observations.site and observations.clock.format and np.isfinite(ra):
        # Refraction moves a source towards the zenith in proportion to tan z. Projected on the
        # tangent plane, the zenith has just that direction and that length.
        overhead = sky.zeniths(observations.time[rows], *observations.site)
        centre = sky.directions(ra, dec)
        refraction = sky.project(overhead, centre)
        refraction[~(overhead @ centre > _LOWEST)] = 0.0
    survey = "ztf" if observations.site == PALOMAR else ""
    return Astrometry(observations.centroid, ra, dec, offset, error, flux, refraction, survey)


def _shared(time: Floats, offset: Floats, group: Integers) -> Integers:
    """Return the rows that copy the position of the one before, in another band that night."""
    order = np.argsort(time, kind="stable")
    same = np.flatnonzero(np.diff(offset[order, 1]) == 0)
    first, then = order[same], order[same + 1]
    is_copy = (offset[first, 0] == offset[then, 0]) & (group[first] != group[then])
    return then[is_copy & (time[then] - time[first] < _ONE_NIGHT_DAYS)]


def _pairs(east: Floats | None, north: Floats | None, rows: Integers) -> Floats:
    """Return two columns side by side for some rows, or NaN if either is unknown."""
    if east is None or north is None:
        return np.full((len(rows), 2), np.nan)
    return np.column_stack((east[rows], north[rows]))


def _check_one_place(vectors: Floats, kind: str | None, notes: list[str]) -> None:
    """Refuse rows that gather far apart, whatever their names say, and warn of neighbours."""
    vectors = vectors[:: len(vectors) // _SAMPLED_ROWS + 1]
    # The median along any one axis is a row within the fullest clump.
    central = vectors[vectors.sum(axis=1).argsort()[len(vectors) // 2]]
    distance = np.sort(((vectors - central) ** 2).sum(axis=1)) ** 0.5 * sky.ARCSEC_PER_RADIAN
    tenth = len(distance) // 10
    near, far = distance[min(tenth + 1, len(distance) - 1)], distance[-1 - tenth]
    if far > max(_TWO_CLUMPS * near, APART["difference"]):
        raise DataError(
            f"the rows gather at places {far:,.0f} arcsec apart, so they are several objects; "
            "name those with --id-column (id_column=), or remove the positions if they are wrong"
        )
    if far > max(_TWO_CLUMPS * near, APART[kind or "total"]):
        notes.append(f"the rows gather at places {far:.1f} arcsec apart, which may be two objects")
