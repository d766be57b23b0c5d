"""How often vet fails a lens that was found, and how often it fails a false candidate.

    python benchmarks/vetting.py [--half design] [--size 40] [--fits 0] [--only "rubin lenses" ...]

A candidate has p_lens > 0.5, or from the flux alone fap < 0.05. Only the first --fits candidates
of a set get the full fit, which is slow. Rubin's simulated rows are read from ASTRO_FLUC_DATA, and
cut to their first two years. The checks were settled on the "design" half.
"""

import argparse
import os
import warnings
from collections import Counter
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd

from astro_fluc import simulate_lightcurve
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.lightcurve import prepare
from astro_fluc.methods.detection import detect
from astro_fluc.models import SmoothRandomWalk
from astro_fluc.simulation import Population
from astro_fluc.vetting.checks import check

HALVES = {"design": 0, "test": 1}
BANDS = {"g": 1.2, "r": 1.0}


def false_echoes(where, size, half):
    """Unlensed curves with an echo in some of their rows only, as a fault would leave."""
    rng = np.random.default_rng(half)
    for curve in Population("daily", 0, size, bands=BANDS, noise=0.005, rng=half):
        days, flux = curve.time.mjd - curve.time.mjd[0], curve["flux"].value
        faulty = curve["band"] == "g" if where == "band" else days < 365
        delay = rng.uniform(10, 120)
        for band in BANDS:
            rows = curve["band"] == band
            echo = np.interp(days[rows] - delay, days[rows], flux[rows])
            flux[rows] = np.where(faulty[rows], (flux[rows] + 0.7 * echo) / 1.7, flux[rows])
        yield curve


def false_scenes(where, size, half):
    """Quasars beside a star, whose rows are a lens's in one band or season. That has most rows."""
    rng, source = np.random.default_rng(half), SmoothRandomWalk(100, 0.15, 5)
    for _ in range(size):
        days = np.r_[rng.uniform(0, 220, 60), rng.uniform(365, 585, 12), rng.uniform(730, 950, 12)]
        options = {"noise": 0.01, "astrometric_noise": 0.02, "seeing": 1.0, "moments": True}
        options |= {"bands": dict.fromkeys("gri", 1.0), "rng": rng.integers(2**32), "mu": [0.6]}
        options |= {"separation": rng.uniform(0.4, 0.8), "position_angle": rng.uniform(0, 360)}
        lens = simulate_lightcurve(days, source, [rng.uniform(1, 20)], **options)
        curve = simulate_lightcurve(days, source, mimic="star", **options)
        faulty = curve["band"] == "g" if where == "band" else curve.time.mjd < 300
        for name in lens.colnames:
            curve[name][faulty] = lens[name][faulty]
        yield curve[faulty | (rng.random(len(curve)) < 0.2)] if where == "band" else curve


def rubin(data, lensed, size, half):
    rows = pd.read_parquet(data / "rubin_scenes" / "sources.parquet")
    rows = rows[rows["expMidptMJD"] < rows["expMidptMJD"].min() + 730]
    truth = pd.read_csv(data / "rubin_scenes" / "truth.csv")[half::2]
    for name in truth["object_id"][(truth["kind"] == "lens") == lensed][:size]:
        yield rows[rows["object_id"] == name]


def sets(data, size, half):
    """Each set's name, its method and its curves."""
    if data:
        yield "rubin lenses", "centroid", rubin(data, True, size, half)
        yield "rubin mimics", "centroid", rubin(data, False, size, half)
    options = {"bands": BANDS, "rng": half}
    yield "ideal quads", "centroid", Population("astrometric", size, 0, n_images=4, **options)
    seasonal = Population("seasonal", size, 0, microlensing=0.05 * u.mag, **options)
    yield "flux lenses", "likelihood", seasonal
    for where in ("band", "season"):
        yield f"scene in one {where}", "centroid", false_scenes(where, size, half)
        yield f"echo in one {where}", "likelihood", false_echoes(where, size, half)


def vetted(curves, method, fits):
    """The table of each curve that is a candidate."""
    tables = []
    for curve in curves:
        try:
            prepared = prepare(curve)
            found = detect(prepared.photometry, method)
        except DataError:
            continue
        if found.kinds["probability"][-1] > 0.5 if found.kinds else found.verdict != "none":
            tables.append(check(prepared, found, fit=len(tables) < fits))
    return tables


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--half", choices=HALVES, default="test")
    parser.add_argument("--size", type=int, default=40, help="curves in a set")
    parser.add_argument("--fits", type=int, default=0, help="candidates of a set that are fitted")
    parser.add_argument("--only", nargs="+", help="the names of some sets")
    parser.add_argument("--data", type=Path, default=os.environ.get("ASTRO_FLUC_DATA"))
    args = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    print("set                 found holds inconclusive fails  failed checks")
    for name, method, curves in sets(args.data, args.size, HALVES[args.half]):
        if args.only and name not in args.only:
            continue
        tables = vetted(curves, method, args.fits)
        results = Counter(table["result"][-1] for table in tables)
        failed = (row for table in tables for row in table[:-1] if row["result"] == "fails")
        kinds = Counter(str(row["check"]).rstrip(" 0123456789") for row in failed)
        counts = "{holds:5} {inconclusive:12} {fails:5}".format_map(results)
        print(f"{name:19} {len(tables):5} {counts}  {dict(kinds)}", flush=True)


if __name__ == "__main__":
    main()
