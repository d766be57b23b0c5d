"""From a target to its light curve, whichever the archive."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.timeseries import TimeSeries

from astro_fluc._version import __version__
from astro_fluc.archives import alerce, fermi, irsa, rubin
from astro_fluc.archives.cache import Cache
from astro_fluc.archives.client import Client, checked_server
from astro_fluc.exceptions import DataError
from astro_fluc.io.output import in_ascii
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve.interpret import interpret
from astro_fluc.lightcurve.joining import join
from astro_fluc.lightcurve.observations import Observations
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.reading import attempt, warn_of
from astro_fluc.lightcurve.timeseries import to_timeseries
from astro_fluc.targets.target import Target, as_target
from astro_fluc.units import bounded, positive

SURVEYS: dict[str, Callable[[Target, float, Client], list[Sheet]]] = {
    "ztf": irsa.fetch,
    "ztf.alerts": alerce.fetch_ztf,
    "rubin": partial(rubin.fetch, "dp2"),
    "rubin.dp1": partial(rubin.fetch, "dp1"),
    "rubin.alerts": alerce.fetch_rubin,
    "fermi": fermi.fetch,
}
_WIDEST = 600.0  # IRSA takes no cone with a larger radius, in arcsec.


def download_lightcurve(
    target: str | SkyCoord,
    survey: str = "ztf",
    *,
    radius: u.Quantity = 1.5 * u.arcsec,
    server: str | None = None,
    cache: bool | str = True,
    timeout: u.Quantity = 120 * u.s,
) -> TimeSeries:
    """Get one object's light curve from a survey's archive; see :doc:`/download`.

    Parameters
    ----------
    target : str or `~astropy.coordinates.SkyCoord`
        A name, which Sesame looks up, or a position. Text such as ``"41.6421 -8.4267"`` or
        ``"SDSS J024634.11-082536.2"`` is a position.
    survey : {"ztf", "ztf.alerts", "rubin", "rubin.dp1", "rubin.alerts", "fermi"}, optional
        Whose data to get. Rubin's catalogues need a token in the variable ``RSP_TOKEN``.
    radius : `~astropy.units.Quantity`, optional
        How far the object may be from the target; arcsec if it has no unit. For Fermi it is at
        least 0.1 degree. Of several objects the nearest is taken, with a warning.
    server : str, optional
        A scheme and a host to use in place of the archive's, such as a mirror's.
    cache : bool or "update", optional
        Whether to keep the replies, and use them for 12 hours. "update" replaces them.
    timeout : `~astropy.units.Quantity`, optional
        For how long a server may be silent in each attempt; seconds if it has no unit.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        As from `read_lightcurve`, with the target's name as ``object_id``. ``meta`` has each URL in
        ``query``, and the date of its reply in ``query_date``.

    Raises
    ------
    ValueError
        If the name is unknown, or the archive has nothing there.
    OSError
        If the archive fails. If only the seeing does, the curve comes with a warning.
    """
    wanted = as_target(target)
    curve, notes = Downloader(survey, radius, server, cache, timeout).get(wanted)
    warn_of(notes, stacklevel=3, before=f"{wanted.name}: ")
    return curve


class Downloader:
    """The checked settings, for any number of targets and threads."""

    def __init__(self, survey: str, radius: Any, server: Any, cache: Any, timeout: Any) -> None:
        if survey not in SURVEYS:
            raise ValueError(f"unknown survey {survey!r}; choose from {', '.join(SURVEYS)}")
        bounded("radius", radius, 0, _WIDEST, u.arcsec)
        self._survey, self._radius = survey, positive("radius", radius, u.arcsec)
        self._connection = checked_server(server), Cache(cache), positive("timeout", timeout, u.s)

    def settings(self, target: Target) -> dict[str, Any]:
        """Return the settings that decide which rows a target gets, as ``meta`` holds them."""
        return {
            "target": in_ascii(target.name),
            "target_position": " ".join(f"{angle:.7f}" for angle in target.position or ()),
            "survey": self._survey,
            "radius": self._radius,
        }

    def get(self, target: Target) -> tuple[TimeSeries, list[str]]:
        """Return the light curve, and the notes that the user should be warned of."""
        client = Client(*self._connection)
        try:
            rows = _interpreted(SURVEYS[self._survey](target, self._radius, client))
        except DataError as error:  # A note may hold the cause, such as a coarse position.
            raise DataError("; ".join([str(error), *client.notes])) from None
        notes = list(dict.fromkeys(client.notes))
        meta = rows.meta | self.settings(target)
        meta |= {
            "query": list(client.queries),
            "query_date": list(client.queries.values()),
            "complete": client.is_complete,
            "history": [*rows.meta["history"], *notes],
            "version": __version__,
        }
        rows = rows.but(object_id=np.full(len(rows.time), target.label), meta=meta)
        return to_timeseries(rows), [*notes, *rows.notes]


def _interpreted(sheets: list[Sheet]) -> Observations:
    try:
        parts = {f"part {n}": attempt(interpret, x, Options()) for n, x in enumerate(sheets, 1)}
        return join(parts)
    except DataError as error:  # Its remedy names the readers' options, which a download lacks.
        raise DataError(f"the light curve {str(error).partition(';')[0]}") from None
