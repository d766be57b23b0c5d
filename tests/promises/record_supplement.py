"""Record the kinds of file that the other scripts leave out.

Run ``python tests/promises/record_supplement.py`` once, with the release itself. It writes a
centroid search with positions, and one result of each further kind. A recorded folder is never
edited.
"""

import json
import os
import runpy
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.time import Time

import astro_fluc
from astro_fluc.models import DampedRandomWalk

HERE = Path(__file__).resolve().parent
cells = runpy.run_path(str(HERE / "record.py"))["cells"]
values = runpy.run_path(str(HERE / "record_format.py"))["values"]

# These are simulated: a double, the same without positions, a single, and one beside a star.
CURVES = HERE / "0.2.0-supplement" / "curves"
SEARCH = {"method": "centroid", "max_delay": 60, "centroid": "total"}
DOUBLE = {"delays": [25] * u.day, "mu": [0.6]}
PLACE = {"separation": 1 * u.arcsec, "position_angle": 70 * u.deg}
QUAD = {"delays": [12, 25, 45] * u.day, "mu": [0.8, 0.6, 0.4]}
QUAD_PLACES = {"separation": [0.7, 1, 1.2] * u.arcsec, "position_angle": [20, 100, 60] * u.deg}
BLUR = {"astrometric_noise": 4 * u.mas}
SEEING = {"seeing": 0.9 * u.arcsec}


def simulated(rng, **lens):
    time = Time(60000 + np.arange(0, 300, 3), format="mjd")
    source = DampedRandomWalk(200 * u.day, 0.2 * u.mag)
    return astro_fluc.simulate_lightcurve(time, source, noise=0.004, rng=rng, **lens)


def _write_search():
    for suffix in ("ecsv", "fits", "parquet", "csv"):
        ranked = astro_fluc.search(CURVES, **SEARCH, output=f"ranked.{suffix}")
    Path("ranked.json").write_text(json.dumps(cells(ranked)) + "\n")
    astro_fluc.search(CURVES, **SEARCH, checkpoint="checkpoint", chunk_size=2)
    Path("checkpoint/chunk-1.json").unlink()


def _write_results():
    double = astro_fluc.LensedFluctuation(simulated(0, **DOUBLE))
    quad = astro_fluc.LensedFluctuation(simulated(0, **QUAD, **QUAD_PLACES, **BLUR))
    blurred = astro_fluc.LensedFluctuation(simulated(0, **DOUBLE, **PLACE, **BLUR, **SEEING))
    delays = [[delay - 5, delay + 5] for delay in QUAD["delays"].value]
    results = {
        "likelihood": double.detect("likelihood", max_delay=60),
        "flux_fit": double.fit([10, 60], n_samples=60),
        "quad_fit": quad.fit(delays, QUAD["mu"], **QUAD_PLACES, n_samples=60),
        "seeing_detection": blurred.detect("centroid", max_delay=60),
        "seeing_fit": blurred.fit([10, 60], n_samples=60),
    }
    for name, result in results.items():
        result.write(f"{name}.fits")
        Path(f"{name}.json").write_text(json.dumps(values(result), indent=1) + "\n")


if __name__ == "__main__":
    folder = HERE / f"{astro_fluc.__version__}-supplement"
    folder.mkdir()
    os.chdir(folder)
    _write_search()
    _write_results()
