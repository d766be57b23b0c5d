"""ZTF's light curves at IRSA, with the seeing from its table of images."""

import numpy as np

from astro_fluc.archives.client import Client
from astro_fluc.archives.cones import Cone, beside, cone_about, note_others
from astro_fluc.archives.exposures import with_exposures
from astro_fluc.archives.replies import as_csv
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import sky
from astro_fluc.lightcurve.objects import centres
from astro_fluc.targets.target import Target

_CURVES = "https://irsa.ipac.caltech.edu/cgi-bin/ZTF/nph_light_curves"
_IMAGES = "https://irsa.ipac.caltech.edu/ibe/search/ztf/products/sci"
# These columns identify one quadrant of one exposure, in both services.
_QUADRANT = ("expid", "field", "ccdid", "qid")


def fetch(target: Target, radius: float, client: Client) -> list[Sheet]:
    """Return the nearest object's rows in every band and field, flagged ones included."""
    cone = cone_about(target, radius, client)
    circle = f"CIRCLE {cone.ra:.7f} {cone.dec:.7f} {radius / 3600:.7f}"
    needed = ("oid", "mjd", "mag", "magerr", "filtercode", "ra", "dec")
    url = client.url(_CURVES, POS=circle, FORMAT="csv")
    curve = client.get(url, lambda reply: as_csv(reply, cone.lack("IRSA"), *needed))

    def images() -> Sheet:
        names, place = (*_QUADRANT, "seeing"), f"{cone.ra:.7f},{cone.dec:.7f}"
        url = client.url(_IMAGES, POS=place, COLUMNS=",".join(names), ct="csv")
        return client.get(url, lambda reply: as_csv(reply, "IRSA lists no images there", *names))

    return [with_exposures(_nearest(curve, cone, client), images, _QUADRANT, client)]


def _nearest(curve: Sheet, cone: Cone, client: Client) -> Sheet:
    """Keep the oids of the nearest object, which has one for each band and field.

    Two oids that share an exposure are two objects, however close they lie.
    """
    oids, codes = curve.encoded("oid")
    vectors = centres(codes, curve.numbers("ra"), curve.numbers("dec"))
    ra, dec = np.transpose([sky.angles(vector) for vector in vectors])
    distances, times = cone.distances(ra, dec), curve.numbers("mjd")
    is_near = beside(np.argsort(distances)[0], ra, dec)
    taken: list[int] = []
    # The longest come first, so that a stray oid of a few epochs displaces none of them.
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        if is_near[code] and not np.isin(times[codes == code], times[np.isin(codes, taken)]).any():
            taken.append(code)
    note_others(client, [f"oid {oid}" for oid in oids], distances, taken, range(len(oids)))
    return curve.take(np.flatnonzero(np.isin(codes, taken)))
