"""ZTF's and Rubin's alerts, from the ALeRCE broker."""

from functools import partial
from typing import Any
from urllib.parse import quote

from astro_fluc.archives.client import Client
from astro_fluc.archives.cones import Cone, cone_about, others_note
from astro_fluc.archives.replies import BadReply, as_json, as_sheet, complaint
from astro_fluc.archives.targets import Target
from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet

_ZTF = "https://api.alerce.online/ztf/v1/objects"
_RUBIN = "https://api-lsst.alerce.online"
_PAGE_SIZE, _MOST_PAGES = 100, 50
# The service ignores a cone with a coordinate of zero, so this many degrees are sent instead.
_NOT_ZERO = 1e-7


def fetch_ztf(target: Target, radius: float, client: Client) -> Sheet:
    """Return ZTF's detections of the object nearest to the target."""
    # Without the count, no page says that there is another.
    oid = _nearest(cone_about(target, radius, client), client, _ZTF, count="true")
    url = client.url(f"{_ZTF}/{quote(oid, safe='')}/detections")
    return client.get(url, partial(_detections, oid))


def fetch_rubin(target: Target, radius: float, client: Client) -> Sheet:
    """Return Rubin's detections of the object nearest to the target."""
    cone = cone_about(target, radius, client)
    oid = _nearest(cone, client, f"{_RUBIN}/object_api/list_objects", survey="lsst")
    url = client.url(f"{_RUBIN}/lightcurve_api/detections", survey_id="lsst", oid=oid)
    return client.get(url, partial(_detections, oid))


def _detections(oid: str, content: bytes) -> Sheet:
    if not as_json(content, list):
        raise DataError(f"ALeRCE has no detections of {oid}")
    return as_sheet(content, "mjd|midpointMjdTai")


def _nearest(cone: Cone, client: Client, service: str, **more: Any) -> str:
    """Return the identifier of the nearest object, on whichever page it is listed."""
    ra, dec = (f"{round(angle, 7) or _NOT_ZERO:.7f}" for angle in (cone.ra, cone.dec))
    query = {"ra": ra, "dec": dec, "radius": cone.radius, "page_size": _PAGE_SIZE} | more
    distances: dict[str, float] = {}  # An object is listed once for each of its classifiers.
    for page in range(1, _MOST_PAGES + 1):
        url = client.url(service, **query, page=page)
        found, has_next = client.get(url, partial(_page, cone, page))
        distances |= found
        if not has_next:
            break
    else:
        raise DataError(f"ALeRCE lists over {_MOST_PAGES} pages of objects; lower the radius")
    inside = sorted((x, oid) for oid, x in distances.items() if x <= cone.radius)
    if not inside:
        raise DataError(cone.lack("ALeRCE"))
    first, *others = (f"{oid} at {distance:.1f} arcsec" for distance, oid in inside)
    if others:
        client.notes.append(others_note(first, others))
    return inside[0][1]


def _page(cone: Cone, page: int, content: bytes) -> tuple[dict[str, float], bool]:
    """Return the distance of each object on a page, and whether another page follows."""
    reply = as_json(content, dict)
    try:
        found = {
            str(item["oid"]): float(cone.distances(item["meanra"], item["meandec"]))
            for item in reply["items"]
        }
    except (KeyError, TypeError):
        raise BadReply(f"sent no list of objects ({complaint(content)})") from None
    if page == 1 and not found:
        raise DataError(cone.lack("ALeRCE"))
    return found, bool(reply.get("has_next"))
