"""The fitted walk, the completeness and the forecast, each against something independent.

Run ``python benchmarks/planning.py [walk] [completeness] [forecast] [selection] [unknown_seeing]``,
with ASTRO_FLUC_DATA set.
"""

import os
import sys
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import Table, vstack
from threadpoolctl import threadpool_limits

from astro_fluc import LensedFluctuation, read_lightcurve, simulate_lightcurve
from astro_fluc.methods.delays import is_right
from astro_fluc.models import DampedRandomWalk
from astro_fluc.planning import completeness, forecast
from astro_fluc.simulation import fit_damped_random_walk

SOURCE = DampedRandomWalk(100 * u.day, 0.2 * u.mag)
DELAYS, RATIOS = [20, 50, 80, 110] * u.day, [0.45, 0.85]


def ztf(folder, count):
    bands = [sorted(Path(os.environ["ASTRO_FLUC_DATA"], folder, x).glob("*.csv")) for x in "gr"]
    return [read_lightcurve(list(paths)) for paths in list(zip(*bands, strict=True))[:count]]


def spoilt(seed):
    """3,000 days with 1% of outliers, and error bars that are 30% too small."""
    rng = np.random.default_rng(seed)
    curve = simulate_lightcurve(np.arange(0, 3000, 3) * u.day, SOURCE, noise=0.03, rng=rng)
    curve["flux"] *= np.exp(rng.normal(0, 0.5, len(curve)) * (rng.random(len(curve)) < 0.01))
    curve["flux_err"] *= 0.7
    return curve


def walk(fit=fit_damped_random_walk):
    fits = [fit(spoilt(seed)) for seed in range(60)]
    print(f"60 spoilt curves, tau = 100 d: median {np.median([x.tau.value for x in fits]):.0f} d")
    for name, true in (("tau", 100), ("sigma", 0.2)):
        held = [x.meta.get(f"{name}_lo", 0) < true < x.meta.get(f"{name}_hi", 0) for x in fits]
        print(f"  the interval of {name} holds the truth in {np.mean(held):.2f}")
    taus = np.array([fit(curve).tau.value for curve in ztf("ztf_quasars", 60)])
    print(f"60 ZTF quasars: {np.sum(taus < 30)} have tau < 30 d; median {np.median(taus):.0f} d")


def against_sensitivity():
    analyzers = [LensedFluctuation(curve) for curve in ztf("ztf_bright", 40)]
    for method in ("likelihood", "centroid"):
        stated = np.array([x.detect(method).summary["sensitivity"][0] for x in analyzers])
        for name, chosen in zip(("lower", "upper"), np.split(np.argsort(stated), 2), strict=True):
            sample = [analyzers[index] for index in chosen]
            table = completeness(sample, method, DELAYS, RATIOS, trials=1)
            print(
                f"{method}, {name} half of 40 in ZTF: sensitivity {stated[chosen].mean():.3f}, "
                f"flagged {table['flagged'].mean():.3f}, at the right delay "
                f"{table['completeness'].mean():.3f} ({table['n_trials'].sum()} injections)"
            )
    control = completeness(analyzers, delays=20 * u.day, mu=0, trials=5)
    print(f"without a lens: {control['flagged'][0]:.3f} of 200 flagged")


def against_brute_force():
    """Three poor years, then one or two good ones; the truth is simulated whole."""
    rng = np.random.default_rng(0)
    days = np.sort(rng.uniform(0, 1100, 350))
    past, planned = days[days % 365.25 < 240], np.arange(2, 730, 2.0)
    planned = planned[planned % 365.25 < 240]
    curves = [simulate_lightcurve(past * u.day, SOURCE, noise=0.03, rng=rng) for _ in range(12)]
    plan = {"durations": [0, 1, 2] * u.yr, "trials": 10, "rng": rng}
    told = vstack([forecast(curve, 2 * u.day, 0.015, **plan) for curve in curves])
    for years in range(3):
        new = past[-1] + planned[planned < 365.25 * years]
        time = np.r_[past, new + rng.uniform(-0.5, 0.5, len(new))] * u.day
        noise = np.r_[np.full(len(past), 0.03), np.full(len(new), 0.015)]
        typical = zip(rng.uniform(8, 130, 120), rng.uniform(0.3, 1, 120), strict=True)
        found, rows = [_is_found(time, noise, *lens, rng) for lens in typical], told[years::3]
        print(
            f"{years} more years: forecast {rows['completeness'].mean():.2f}, simulated whole "
            f"{np.mean(found):.2f}, sensitivity {rows['sensitivity'].mean():.2f} (120 lenses each)"
        )


def _made_up(folder, rows, truth):
    """Each object's rows by its name, and the truth."""
    folder = Path(os.environ["ASTRO_FLUC_DATA"], folder)
    groups = Table.read(folder / rows).group_by("object_id").groups
    return dict(zip(groups.keys["object_id"], groups, strict=True)), Table.read(folder / truth)


def against_scenes(count=80):
    """Two years of lenses that were drawn as pixels, and their like in the file's single quasars.

    The truth has a quad's two brightest images, which stand here for the ends of its ring.
    """
    curves, truth = _made_up("rubin_scenes", "sources.parquet", "truth.csv")
    curves = {name: rows[rows["expMidptMJD"] < 61730] for name, rows in curves.items()}
    singles, pairs = truth[truth["kind"] == "single"], []
    for seed, lens in enumerate(truth[truth["kind"] == "lens"][:count]):
        single = singles[np.abs(singles["i"] - lens["i"]).argmin()]
        real = LensedFluctuation(curves[single["object_id"]])
        delay = max(map(float, lens["delays"].split()))
        given = {"n_images": lens["n_images"], "trials": 1, "rng": seed, "progress": False}
        given["magnitudes"] = real._prepared.magnitude + lens["i"] - single["i"]
        geometry = delay, lens["mu"], lens["separation"]
        (row,) = completeness(real, "centroid", *geometry, p_lens=0.5, **given)
        kinds = LensedFluctuation(curves[lens["object_id"]]).classify()
        pairs.append([row["completeness"], kinds["probability"][kinds["kind"] == "lens"][0] > 0.5])
    injected, found = np.transpose(pairs)
    print(
        f"p_lens > 0.5 for {injected.mean():.2f} of {count} injections and {found.mean():.2f} of "
        f"the lenses; the difference's error is {np.std(injected - found) / count**0.5:.2f}"
    )


def unknown_seeing(count=20):
    """Lenses that were drawn as pixels, without their seeing. A withheld promise is left out."""
    for survey in ("rubin", "ztf"):
        curves, truth = _made_up("pipeline", f"{survey}.parquet", f"{survey}_truth.csv")
        promised, found = np.zeros((2, count))
        for place, lens in enumerate(truth[truth["kind"] == "lens"][:count]):
            analyzer = LensedFluctuation(curves[lens["object_id"]], use_seeing=False)
            summary = analyzer.detect("centroid").summary
            promised[place], row = summary["sensitivity"].filled(np.nan)[0], summary[0]
            found[place] = row["fap"] < 0.01 and is_right(row["delay"].value, lens["delay"], 0.1)
        stated = np.isfinite(promised)
        print(
            f"{survey}: {found.sum():.0f} of {count} recovered; {stated.sum()} have a sensitivity, "
            f"which promises {np.nansum(promised):.1f} where {found[stated].sum():.0f} are"
        )


def _is_found(time, noise, delay, mu, rng):
    """The lensed source varies more, so that the blend varies as much as the single one did."""
    source = DampedRandomWalk(100 * u.day, 0.2 * u.mag * (1 + mu) / np.hypot(1, mu))
    curve = simulate_lightcurve(time, source, [delay] * u.day, [mu], noise, rng)
    row = LensedFluctuation(curve).detect("likelihood").summary[0]
    return row["fap"] < 0.01 and is_right(row["delay"].value, delay, 0.1)


if __name__ == "__main__":
    parts = {"walk": walk, "completeness": against_sensitivity, "forecast": against_brute_force}
    parts |= {"selection": against_scenes, "unknown_seeing": unknown_seeing}
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            parts[part]()
