"""Rubin's catalogues through its TAP service. No text of the user's goes into the ADQL."""

import os
from functools import partial
from urllib.parse import urlsplit

import numpy as np

from astro_fluc.archives.client import Client
from astro_fluc.archives.cones import SAME_PLACE, Cone, cone_about
from astro_fluc.archives.exposures import with_exposures
from astro_fluc.archives.replies import as_sheet
from astro_fluc.archives.targets import Target
from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import sky

TOKEN_VARIABLE = "RSP_TOKEN"
_SERVICE = "https://data.lsst.cloud/api/tap/sync"
_DETECTOR_TABLES = {"dp1": "CcdVisit", "dp2": "VisitDetector"}
# Detectors are sought within this many arcsec, as their corners are 580 from their centres.
_DETECTOR_RADIUS = 720.0
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def fetch(release: str, target: Target, radius: float, client: Client) -> Sheet:
    """Return the rows of Source, the only table with each visit's centroid of all the light."""
    token = _token(client.url(_SERVICE))
    cone = cone_about(target, radius, client)

    def select(query: str, lack: str, *names: str) -> Sheet:
        url = client.url(_SERVICE, REQUEST="doQuery", LANG="ADQL", QUERY=query)
        return client.get(url, partial(_rows, lack, names), token)

    def detectors() -> Sheet:
        names = ("visitId", "detector", "seeing", "magLim")
        table = f"{release}.{_DETECTOR_TABLES[release]}"
        where = _within("ra, dec", cone._replace(radius=radius + _DETECTOR_RADIUS))
        query = f"SELECT {', '.join(names)} FROM {table} WHERE {where}"
        return select(query, f"{table} lists no images there", *names)

    # Visit has an ra and a dec too, which are the telescope's.
    sources = select(
        f"SELECT s.*, v.expMidptMJD FROM {release}.Source AS s JOIN {release}.Visit AS v "
        f"ON s.visit = v.visit WHERE {_within('s.coord_ra, s.coord_dec', cone)}",
        cone.lack(f"Rubin's {release.upper()}"),
        *("visit", "ra", "dec", "psfFlux", "expMidptMJD"),
    )
    keys = {"visit": "visitId", "detector": "detector"}
    columns = {"seeing": "seeing", "limitmag": "magLim"}
    return with_exposures(_nearest(sources, cone, client), detectors, keys, columns, client)


def _rows(lack: str, names: tuple[str, ...], content: bytes) -> Sheet:
    if not (sheet := as_sheet(content, *names)).length:
        raise DataError(lack)
    return sheet


def _token(url: str) -> str:
    """Return the user's token, if it is safe to send it to ``url``."""
    if not (token := os.environ.get(TOKEN_VARIABLE, "").strip()):
        raise PermissionError(
            f"Rubin's catalogues need a token with the scope read:tap in {TOKEN_VARIABLE}; "
            "the survey rubin.alerts needs none"
        )
    if not token.isascii():
        raise PermissionError(f"{TOKEN_VARIABLE} has characters that no token has; copy it again")
    if urlsplit(url).scheme != "https" and urlsplit(url).hostname not in _THIS_MACHINE:
        raise PermissionError("a token is never sent unencrypted; give a server with https")
    return token


def _within(columns: str, cone: Cone) -> str:
    circle = f"{cone.ra:.7f}, {cone.dec:.7f}, {cone.radius / 3600:.7f}"
    return f"CONTAINS(POINT('ICRS', {columns}), CIRCLE('ICRS', {circle})) = 1"


def _nearest(sources: Sheet, cone: Cone, client: Client) -> Sheet:
    """Keep the sources at the median place of each visit's nearest, as they name no object."""
    ra, dec, visit = sources.numbers("ra"), sources.numbers("dec"), sources.encoded("visit")[1]
    order = np.argsort(cone.distances(ra, dec))
    nearest = order[np.unique(visit[order], return_index=True)[1]]
    place = Cone(*sky.angles(sky.middle(sky.directions(ra[nearest], dec[nearest]))), SAME_PLACE)
    is_near = place.distances(ra, dec) <= SAME_PLACE
    # Where the pipeline split the blend, neither part has all of its light.
    is_split = is_near & (np.bincount(visit, is_near)[visit] > 1)
    if not np.any(is_near & ~is_split):
        raise DataError("Rubin resolves the target into several sources in every visit")
    if not is_near.all():
        client.notes.append(
            f"the cone holds several objects: left out {np.sum(~is_near)} sources that are over "
            f"{SAME_PLACE} arcsec from the nearest"
        )
    if n_split := len(set(visit[is_split])):
        client.notes.append(f"left out {n_split} visits that split the target into several objects")
    return sources.take(np.flatnonzero(is_near & ~is_split))
