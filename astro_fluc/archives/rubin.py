"""Rubin's catalogues through its TAP service. No text of the user's goes into the ADQL."""

import os
from contextlib import suppress
from functools import partial
from urllib.parse import urlsplit

import numpy as np

from astro_fluc.archives.client import Client
from astro_fluc.archives.cones import SAME_PLACE, Cone, beside, cone_about
from astro_fluc.archives.exposures import with_exposures
from astro_fluc.archives.replies import BadReply, as_sheet, complaint, failure
from astro_fluc.archives.session import Session
from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import sky
from astro_fluc.targets.target import Target

TOKEN_VARIABLE = "RSP_TOKEN"
_SERVICE = "https://data.lsst.cloud/api/tap"
# Each release has its own names for a source's position, and for the table of detectors.
_SCHEMAS = {"dp1": ("s.coord_ra, s.coord_dec", "CcdVisit"), "dp2": ("s.ra, s.dec", "VisitDetector")}
# Detectors are sought within this many arcsec, as their corners are 580 from their centres.
_DETECTOR_RADIUS = 720.0
# Two points are split from 1.2 to 1.8 FWHM apart. Beyond this many arcsec they never blend.
_WIDEST_BLEND = 3.0
_LONGEST_JOB = 1800.0  # An asynchronous query may take so many seconds.
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def fetch(release: str, target: Target, radius: float, client: Client) -> list[Sheet]:
    """Return the rows of Source, the only table with each visit's centroid of all the light."""
    token, (position, table) = _token(client.url(_SERVICE)), _SCHEMAS[release]
    cone, archive = cone_about(target, radius, client), f"Rubin's {release.upper()}"

    def select(query: str, lack: str, *names: str) -> Sheet:
        url = client.url(f"{_SERVICE}/sync", REQUEST="doQuery", LANG="ADQL", QUERY=query)
        return client.get(url, partial(_rows, lack, names), partial(_ask, query, token))

    def detectors() -> Sheet:
        names = ("visitId", "detector", "seeing", "magLim")
        where = _within("ra, dec", cone, _DETECTOR_RADIUS)
        query = f"SELECT {', '.join(names)} FROM {release}.{table} WHERE {where}"
        found = select(query, f"{release}.{table} lists no images there", *names)
        return found.renamed({"visitId": "visit", "magLim": "limitmag"})

    # Visit has an ra and a dec too, which are the telescope's.
    sources = select(
        f"SELECT s.*, v.expMidptMJD, v.skyRotation FROM {release}.Source AS s JOIN {release}.Visit "
        f"AS v ON s.visit = v.visit WHERE {_within(position, cone, _WIDEST_BLEND)}",
        cone.lack(archive),
        *("visit", "parentSourceId", "ra", "dec", "psfFlux", "expMidptMJD"),
    )
    sources = _nearest(sources, cone, archive, client)
    return [with_exposures(sources, detectors, ("visit", "detector"), client)]


def _ask(query: str, token: str, session: Session, url: str) -> bytes:
    """Return the VOTable of a query, which is run as a job if the service says that it must be."""
    from pyvo import dal

    session.trust(url, token)
    service = dal.TAPService(url.rpartition("/sync?")[0], session=session)
    try:
        if b"async" not in failure(content := service.create_query(query).execute_raw()):
            return content
        job = service.submit_job(query)
        try:
            job.run().wait(timeout=_LONGEST_JOB).raise_if_error()
            return session.read(job.result_uri or "")
        finally:
            with suppress(BadReply, OSError):  # The rows matter more, and old jobs expire anyway.
                job.delete()
    except (dal.DALAccessError, ValueError) as error:
        raise BadReply(f"failed the query ({complaint(str(error).encode())})") from None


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


def _within(columns: str, cone: Cone, margin: float) -> str:
    circle = f"{cone.ra:.7f}, {cone.dec:.7f}, {(cone.radius + margin) / 3600:.7f}"
    return f"CONTAINS(POINT('ICRS', {columns}), CIRCLE('ICRS', {circle})) = 1"


def _nearest(sources: Sheet, cone: Cone, archive: str, client: Client) -> Sheet:
    """Keep each visit's nearest source if it lies where most do, as sources name no object."""
    ra, dec, visit = sources.numbers("ra"), sources.numbers("dec"), sources.encoded("visit")[1]
    inside = cone.inside(ra, dec, archive)
    nearest = np.sort(inside[np.unique(visit[inside], return_index=True)[1]])
    # Where the pipeline split the blend, its children share a parent and none has all the light.
    parent = np.array(sources.cells("parentSourceId"))
    is_split = [
        parent[row] not in ("", "0")
        and np.sum(parent[beside(row, ra, dec, _WIDEST_BLEND)] == parent[row]) > 1
        for row in nearest
    ]
    if not len(whole := np.delete(nearest, is_split)):
        raise DataError("Rubin resolves the target into several sources in every visit")
    place = Cone(*sky.angles(sky.middle(sky.directions(ra[whole], dec[whole]))), SAME_PLACE)
    taken = whole[place.distances(ra[whole], dec[whole]) <= SAME_PLACE]
    if n_others := np.isin(visit[inside], visit[whole]).sum() - len(taken):
        client.notes.append(f"the cone holds several objects: left out {n_others} other sources")
    if n_split := sum(is_split):
        client.notes.append(f"left out {n_split} visits that split the target into several objects")
    return sources.take(taken)
