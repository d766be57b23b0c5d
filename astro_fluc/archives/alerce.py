"""ZTF's and Rubin's alerts, from the ALeRCE broker."""

import json
from functools import partial
from typing import Any
from urllib.parse import quote

import numpy as np

from astro_fluc.archives.client import Client
from astro_fluc.archives.cones import Cone, beside, cone_about, note_others
from astro_fluc.archives.replies import BadReply, as_json, as_sheet, complaint
from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet
from astro_fluc.targets.target import Target

_ZTF = "https://api.alerce.online/ztf/v1/objects"
_RUBIN = "https://api-lsst.alerce.online"
_IDENTIFIERS = {"oid", "diaObjectId"}
_PAGE_SIZE, _MOST_PAGES = 100, 50
# The service ignores a cone with a coordinate of zero, so this many degrees are sent instead.
_NOT_ZERO = 1e-7


def fetch_ztf(target: Target, radius: float, client: Client) -> list[Sheet]:
    """Return ZTF's detections of the object nearest to the target."""
    # Without the count, no page says that there is another.
    oids = _nearest(cone_about(target, radius, client), client, _ZTF, count="true")
    urls = [client.url(f"{_ZTF}/{quote(oid, safe='')}/detections") for oid in oids]
    return _sheets(oids[0], client, urls)


def fetch_rubin(target: Target, radius: float, client: Client) -> list[Sheet]:
    """Return Rubin's detections of the object nearest to the target, and its forced rows."""
    cone = cone_about(target, radius, client)
    oids = _nearest(cone, client, f"{_RUBIN}/object_api/list_objects", survey="lsst")
    services = (f"{_RUBIN}/lightcurve_api/{x}" for x in ("detections", "forced-photometry"))
    urls = ([client.url(x, survey_id="lsst", oid=oid) for oid in oids] for x in services)
    return _sheets(oids[0], client, *urls)


def _sheets(oid: str, client: Client, *lists: list[str]) -> list[Sheet]:
    """Return a table of each list's replies, if it has rows. An exposure counts once in each."""
    sheets = []
    for urls in lists:
        replies = sorted((client.get(url, _records) for url in urls), key=len)
        # The longest reply comes last, so its copy of an exposure is the one that stays.
        exposures = {row["mjd"]: row for reply in replies for row in reply}.values()
        if rows := [row | dict.fromkeys(row.keys() & _IDENTIFIERS, oid) for row in exposures]:
            sheets.append(as_sheet(json.dumps(rows).encode()))
    if not sheets:
        raise DataError(f"ALeRCE has no detections of {oid}")
    return sheets


def _records(content: bytes) -> list[dict[str, Any]]:
    records = as_json(content, list)
    if not all(isinstance(record, dict) and "mjd" in record for record in records):
        raise BadReply(f"sent rows without times ({complaint(content)})")
    return records


def _nearest(cone: Cone, client: Client, service: str, **more: Any) -> list[str]:
    """Return the identifiers of the nearest object, which may have several, on any pages."""
    east, north = (f"{round(angle, 7) or _NOT_ZERO:.7f}" for angle in (cone.ra, cone.dec))
    query = {"ra": east, "dec": north, "radius": cone.radius, "page_size": _PAGE_SIZE} | more
    places: dict[str, list[float]] = {}  # An object is listed once for each of its classifiers.
    for page in range(1, _MOST_PAGES + 1):
        url = client.url(service, **query, page=page)
        found, has_next = client.get(url, partial(_page, cone, page))
        places |= found
        if not has_next:
            break
    else:
        raise DataError(f"ALeRCE lists over {_MOST_PAGES} pages of objects; lower the radius")
    oids, (ra, dec) = list(places), np.transpose(list(places.values()))
    inside = cone.inside(ra, dec, "ALeRCE")
    taken = inside[beside(inside[0], ra, dec)[inside]]
    note_others(client, oids, cone.distances(ra, dec), taken, inside)
    return [oids[row] for row in taken]


def _page(cone: Cone, page: int, content: bytes) -> tuple[dict[str, list[float]], bool]:
    """Return the position of each object on a page, and whether another page follows."""
    reply = as_json(content, dict)
    try:
        found = {str(x["oid"]): [float(x["meanra"]), float(x["meandec"])] for x in reply["items"]}
    except (KeyError, TypeError, ValueError):
        raise BadReply(f"sent no list of objects ({complaint(content)})") from None
    if page == 1 and not found:
        raise DataError(cone.lack("ALeRCE"))
    return found, bool(reply.get("has_next"))
