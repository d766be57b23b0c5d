"""From a target to a circle on the sky, by way of the Sesame name resolver if need be."""

import re
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
from astropy.coordinates import angular_separation
from astropy.coordinates.name_resolve import sesame_database, sesame_url

from astro_fluc.archives.client import Client
from astro_fluc.archives.replies import BadReply, complaint
from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve.groups import listed
from astro_fluc.methods.rows import Floats, Integers
from astro_fluc.targets.target import Target

# One object's mean positions agree within this many arcsec, and none of these surveys resolves two
# objects that are so close.
SAME_PLACE = 0.75
# Sesame gives degrees on its line %J, and their error in mas on its line %J.E.
_POSITION = re.compile(rb"%J\s+(\d+\.?\d*)\s+([+-]?\d+\.?\d*)\s")
_ERROR_MAS = re.compile(rb"%J\.E\s+\[\s*(\d+\.?\d*)")


class Cone(NamedTuple):
    """A centre in degrees and a radius in arcsec."""

    ra: float
    dec: float
    radius: float

    def distances(self, ra: Any, dec: Any) -> Floats:
        """Return the distances from the centre in arcsec, for positions in degrees."""
        angles = map(np.radians, (self.ra, self.dec, ra, dec))
        return 3600 * np.degrees(angular_separation(*angles))

    def inside(self, ra: Any, dec: Any, archive: str) -> Integers:
        """Return the rows within the cone, nearest first. There must be one."""
        order = np.argsort(distances := self.distances(ra, dec), kind="stable")
        if not np.any(distances <= self.radius):
            raise DataError(self.lack(archive))
        return order[distances[order] <= self.radius]

    def lack(self, archive: str) -> str:
        """Return the message for a cone with nothing in it."""
        place = f"{self.ra:.5f} {self.dec:+.5f}"
        return f"{archive} has nothing within {self.radius:g} arcsec of {place}"


def beside(row: int, ra: Floats, dec: Floats, arcsec: float = SAME_PLACE) -> Any:
    """Return whether each position is near that of one row."""
    return Cone(ra[row], dec[row], arcsec).distances(ra, dec) <= arcsec


def note_others(client: Client, names: list[str], distances: Floats, taken: Any, rows: Any) -> None:
    """Say so if the cone's ``rows`` hold more objects than were ``taken``."""
    left = [row for row in rows if row not in taken]
    first, *others = (f"{names[row]} at {distances[row]:.1f} arcsec" for row in (taken[0], *left))
    if others:
        took = f"took the nearest, {first}, and not {listed(others)}"
        client.notes.append(f"the cone holds several objects: {took}")


def cone_about(target: Target, radius: float, client: Client) -> Cone:
    """Return the cone about a target, whose name is looked up if it has no position.

    astropy's resolver is not used, because it neither gives a match's precision nor tells an
    unknown name from a failure.
    """
    if target.position:
        return Cone(*target.position, radius)
    # By default Sesame asks SIMBAD, NED and VizieR in turn.
    database = sesame_database.get()[0].upper().replace("A", "SNV")
    failures = []
    for mirror in sesame_url.get():
        url = f"{mirror.rstrip('/')}/{database}?{quote(target.name, safe='')}"
        try:
            ra, dec, error = client.get(url, partial(_match, target.name))
        except OSError as failure:
            failures.append(str(failure))
            continue
        if error > radius:
            client.notes.append(
                f"the name's position is good only to {error:.2g} arcsec, so the cone may miss it "
                "or hold another object; give the position"
            )
        return Cone(ra, dec, radius)
    raise OSError(f"the name could not be looked up: {'; '.join(failures)}")


def _match(name: str, content: bytes) -> tuple[float, float, float]:
    """Return RA and Dec in degrees, and the larger of their error and rounding in arcsec."""
    if not (position := _POSITION.search(content)):
        if b"nothing found" in content.lower():
            raise DataError(f"Sesame does not know the name {name!r}; give the position")
        raise BadReply(f"sent no position ({complaint(content)})")
    decimals = max(len(angle.partition(b".")[2].rstrip(b"0")) for angle in position.groups())
    stated = _ERROR_MAS.search(content)
    error = max(3600 / 10**decimals, float(stated[1]) / 1000 if stated else 0)
    return float(position[1]), float(position[2]), error
