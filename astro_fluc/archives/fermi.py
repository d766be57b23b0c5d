"""The Fermi-LAT Light Curve Repository."""

import re
from functools import partial

from astro_fluc.archives.client import Client
from astro_fluc.archives.cones import cone_about, note_others
from astro_fluc.archives.replies import BadReply, as_json, as_sheet
from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet
from astro_fluc.targets.target import Target

_SERVICE = "https://fermi.gsfc.nasa.gov/ssc/data/access/lat/LightCurveRepository/queryDB.php"
# "daily" is the shortest cadence, with bins of three days.
_CURVE = {"cadence": "daily", "flux_type": "photon", "index_type": "fixed", "ts_min": 4}
_OWN_NAME = re.compile(r"4FGL J\d{4}\.\d[+-]\d{4}[a-z]?")
# Fermi places a faint source only to the first of these, in arcsec, and a bright one to the second.
_LEAST_RADIUS, _CLOSE = 360.0, 60.0


def fetch(target: Target, radius: float, client: Client) -> list[Sheet]:
    """Return the curve of the source that has the target's name, or else is nearest to it."""
    name = target.name if _OWN_NAME.fullmatch(target.name) else _find(target, radius, client)
    url = client.url(_SERVICE, typeOfRequest="lightCurveData", source_name=name, **_CURVE)
    return [client.get(url, partial(_curve, name))]


def _curve(name: str, content: bytes) -> Sheet:
    lists = as_json(content, dict)
    if lists.get("flux") == []:
        raise DataError(f"Fermi's repository has no curve for {name}; it has only variable sources")
    return as_sheet(content, "flux", "ts")


def _catalogue(content: bytes) -> Sheet:
    if not as_json(content, list):
        raise BadReply("sent an empty catalogue")
    return as_sheet(content, "Source_Name", "ASSOC1", "RAJ2000", "DEJ2000")


def _find(target: Target, radius: float, client: Client) -> str:
    """Return the target's 4FGL name, from the whole catalogue.

    The server's own search is not used: it matches parts of names, and its cone does not work.
    """
    url = client.url(_SERVICE, typeOfRequest="SourceList", catalog="4FGL")
    sources = client.get(url, _catalogue)
    names, counterparts = ([x.strip() for x in sources.cells(c)] for c in ("Source_Name", "ASSOC1"))
    if not target.position:
        wanted = _squeezed(target.name)
        for name, counterpart in zip(names, counterparts, strict=True):
            if wanted in (_squeezed(name), _squeezed(counterpart)):
                return name

    cone = cone_about(target, max(radius, _LEAST_RADIUS), client)
    ra, dec = sources.numbers("RAJ2000"), sources.numbers("DEJ2000")
    inside, distances = cone.inside(ra, dec, "Fermi's catalogue"), cone.distances(ra, dec)
    labels = [f"{x} ({y or 'no counterpart'})" for x, y in zip(names, counterparts, strict=True)]
    note_others(client, labels, distances, inside[:1], inside)
    if len(inside) == 1 and (apart := distances[inside[0]]) > _CLOSE:
        took = f"took {labels[inside[0]]} at {apart:.0f} arcsec"
        client.notes.append(f"{took}, which may be another object")
    return names[inside[0]]


def _squeezed(name: str) -> str:
    return "".join(name.split()).lower()
