"""Record searches of made-up Rubin rows: ``python tests/promises/record_rubin.py``, with 0.3.0."""

import json
from pathlib import Path

import numpy as np
from astropy.table import Table

from astro_fluc import search

FOLDER = Path(__file__).with_name("0.3.0-rubin")
SEARCHES = {"sources": "sources.csv", "alert": "alerts/0.json", "alerts": "alerts"}


def _rows(seed, **more):
    rng = np.random.default_rng(seed)
    flux, north = 9000 + rng.normal(0, 50, 30).cumsum(), rng.normal(0, 1e-5, 30)
    return [
        {"midpointMjdTai": 61000 + 2 * n, "band": "r", "psfFlux": round(flux[n]), "psfFluxErr": 5}
        | {"ra": 150, "dec": round(2 + north[n], 7), **more}
        for n in range(30)
    ]


if __name__ == "__main__":
    shape = {"ixx": 5, "iyy": 4, "ixy": 0, "ixxPSF": 4, "iyyPSF": 4, "ixyPSF": 0, "magLim": 24}
    # Where a row has no seeing, later releases take it from the PSF's moments.
    sources = Table([x for n in (1, 2) for x in _rows(n, objectId=n, sourceId=1, seeing=1.0)])
    for name, value in shape.items():
        sources[name] = value
    sources["seeing"][-1] = np.nan
    sources.write(FOLDER / "sources.csv")
    (FOLDER / "alerts").mkdir()
    for number, count in enumerate((20, 30)):
        *earlier, last = _rows(3, diaObjectId=7, diaSourceId=1)[:count:2]
        forced = _rows(3, diaObjectId=7, diaForcedSourceId=1)[: count - 5]
        alert = {"diaSource": last, "prvDiaSources": earlier, "prvDiaForcedSources": forced}
        (FOLDER / f"alerts/{number}.json").write_text(json.dumps(alert) + "\n")
    for name, place in SEARCHES.items():
        search(FOLDER / place, "acf", checkpoint=FOLDER / f"{name}.checkpoint", chunk_size=1)
