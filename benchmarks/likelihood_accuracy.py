"""Recall, calibration and delay errors of the likelihood method, with its default settings.

    python benchmarks/likelihood_accuracy.py [--only simulated tdc1 ...] [--half design]

The real data are read from the folder that ASTRO_FLUC_DATA names.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import astropy.units as u
import likelihood_sets as sets
import numpy as np
from astropy.table import Table
from threadpoolctl import threadpool_limits

from astro_fluc import read_lightcurve
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.methods.delays import is_right
from astro_fluc.methods.detection import detect
from astro_fluc.methods.outcome import Outcome
from astro_fluc.models import BentPowerLaw, FlaringSource
from astro_fluc.planning.injection import as_analyzer
from astro_fluc.results import summary_table
from astro_fluc.simulation import regular_cadence, score_detections, ztf_cadence


def analyse(make_curve, method="likelihood", **options):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            return detect(as_analyzer(make_curve())._photometry, method, **options)
        except DataError:
            return Outcome(method)


def values(outcomes, *names):
    return [np.array([getattr(outcome, name) for outcome in outcomes]) for name in names]


def below(outcomes, *levels):
    (fap,) = values(outcomes, "fap")
    return {f"fap<{level:g}": np.mean(fap[np.isfinite(fap)] < level) for level in levels}


def is_among(delay, truths, tolerance=0.05):
    return bool(np.any(is_right(delay, truths, tolerance)))


def delay_errors(outcomes, truth):
    """Coverage among lenses with fap < 0.01, and the challenge's metrics for those recovered."""
    delay, low, high, fap = values(outcomes, "delay", "delay_lo", "delay_hi", "fap")
    found = fap < 0.01
    right = found & np.array([is_among(*pair) for pair in zip(delay, truth, strict=True)])
    return {
        "recall fap<0.01": right.mean(),
        "wrong": np.mean(found & ~right),
        "sensitivity": np.ma.masked_invalid(values(outcomes, "sensitivity")).mean(),
        "coverage": np.mean(((low <= truth) & (truth <= high))[found]),
        "chi2": np.mean((2 * (delay - truth) / (high - low))[right] ** 2),
        "A": np.mean((delay / truth - 1)[right]),
        "called quad": np.mean(values(outcomes, "n_images")[0][found] == 4),
    }


def simulated(run, args):
    """Doubles."""
    for name, options in (("daily", {}), ("seasonal", {}), ("ZTF-like", {"cadence": ztf_cadence})):
        n = args.size // (4 if options else 1)
        curves, truth = sets.simulated("daily" if options else name, n, 4 * n, args.half, **options)
        outcomes = run(curves)
        scores = score_detections(summary_table(outcomes), truth)[0]
        mu, fap = values(outcomes[:n], "mu", "fap")
        yield {
            "set": name,
            "recall at 1%": scores["recall_at_1pct"],
            **delay_errors(outcomes[:n], truth["delays"][:n, 0].to_value(u.day)),
            "mu rms": np.sqrt(np.nanmean((mu - truth["mu"][:n, 0])[fap < 0.01] ** 2)),
            **below(outcomes[n:], 0.0001, 0.001, 0.01, 0.05),
        }


def quads(run, args):
    """Simulated quads, with arrivals within 120 days and ratios of 0.3-1."""
    for name, noise in (("daily", 0.02), ("daily", 0.002), ("seasonal", 0.005)):
        curves, truth = sets.simulated(name, args.size // 5, 0, args.half, n_images=4, noise=noise)
        outcomes = run(curves)
        scores = score_detections(summary_table(outcomes), truth, max_fap=0.01)[0]
        fap, n_images = values(outcomes, "fap", "n_images")
        yield {
            "set": name,
            "noise": noise,
            "recall fap<0.01": scores["recall"],
            "called quad": np.mean(n_images[fap < 0.01] == 4),
        }


def unlensed(run, args):
    """Unlensed sources that are not DRWs, half daily and half seasonal."""
    for label, options in sets.UNLENSED.items():
        halves = (
            sets.simulated(name, 0, args.size // 2, args.half, **options)[0]
            for name in ("daily", "seasonal")
        )
        outcomes = run([curve for half in halves for curve in half])
        yield {"source": label, "n": len(outcomes), **below(outcomes, 0.0001, 0.001, 0.01, 0.05)}


def sensitivity(run, args):
    """The mean sensitivity against the share of lenses recovered, where the model is not exact."""
    cases = {
        "microlensing": {"microlensing": 0.1 * u.mag},
        "strong microlensing": {"microlensing": 0.4 * u.mag},
        "flares": {"source": FlaringSource()},
        "flares, 20% noise": {"source": FlaringSource(), "noise": 0.2},
        "flares, 50% noise": {"source": FlaringSource(), "noise": 0.5},
    }
    for label, options in cases.items():
        curves, truth = sets.simulated("seasonal", args.size // 5, 0, args.half, **options)
        errors = delay_errors(run(curves), truth["delays"][:, 0].to_value(u.day))
        yield {"case": label, **{name: errors[name] for name in ("sensitivity", "recall fap<0.01")}}


def steadiness(run, args):
    """The largest fap of five seeds over the smallest, for curves with a fap of 0.001-0.05."""
    for noise in (0.02, 0.06):
        curves, _ = sets.simulated("seasonal", args.size // 4, 0, args.half, noise=noise)
        (fap,) = values(run(curves), "fap")
        marginal = [curve for curve, p in zip(curves, fap, strict=True) if 0.001 < p < 0.05]
        faps = np.array([values(run(marginal, rng=seed), "fap")[0] for seed in range(1, 6)])
        ratios = faps.max(axis=0) / faps.min(axis=0)
        median, most = np.quantile(ratios, [0.5, 0.9])
        yield {"noise": noise, "n": len(ratios), "median": median, "9 in 10": most}


def ranking(outcomes, lensed):
    """The chance that a lens outscores one single image, and that it outscores 25."""
    (score,) = values(outcomes, "score")
    beaten = np.mean(score[lensed][:, None] > score[~lensed], axis=1)
    return {"above one single": beaten.mean(), "above 25": np.mean(beaten**25)}


def steep(run, args):
    """Curves like Springer & Ofek's default: 240 days, slope 3, a delay of 25.7 days, ratio 0.5."""
    options = {
        "source": BentPowerLaw(3, 0.3 * u.mag),
        "cadence": regular_cadence()[:240],
        "noise": 0.01,
        "delay_range": [25.7, 25.7] * u.day,
        "mu_range": (0.5, 0.5),
    }
    curves, truth = sets.simulated("daily", args.size // 2, args.size // 2, args.half, **options)
    yield ranking(run(curves), np.array(truth["lensed"]))


def power_law(run, args):
    """Springer & Ofek's own simulations, both halves: lenses above every single image."""
    for name in ("paper300", "default240"):
        curves, delays = sets.power_law(args.data, name, "all")
        outcomes, lensed = run(curves), np.isfinite(delays)
        score, fap = values(outcomes, "score", "fap")
        yield {
            "set": name,
            "above every single": np.sum(score[lensed] > score[~lensed].max()),
            "above one single": ranking(outcomes, lensed)["above one single"],
            "lenses at fap<0.01": np.sum(fap[lensed] < 0.01),
            "singles at fap<0.01": np.sum(fap[~lensed] < 0.01),
        }


def fermi(run, args):
    """Fermi's blazars, and its two lenses."""
    outcomes = run(sets.blazars(args.data, args.half))
    print(f"{len(outcomes)} blazars:", below(outcomes, 0.001, 0.01, 0.05))
    paths = sorted((args.data / "fermi").glob("*.json"))
    for path, found in zip(paths, run([partial(read_lightcurve, x) for x in paths]), strict=True):
        names = ("delay", "delay_lo", "delay_hi", "score", "sensitivity")
        yield {"lens": path.stem, "fap": f"{found.fap:.2g}"} | {x: getattr(found, x) for x in names}


def rules(run, args):
    """The paper's methods with significance=True, on the daily set."""
    n = args.size // 10
    curves, truth = sets.simulated("daily", n, 2 * n, args.half)
    for method in ("fluctuation", "acf"):
        outcomes = run(curves, method=method, significance=True, max_nulls=300)
        errors = delay_errors(outcomes[:n], truth["delays"][:n, 0].to_value(u.day))
        kept = {name: errors[name] for name in ("recall fap<0.01", "coverage", "chi2")}
        yield {"method": method, **kept, **below(outcomes[n:], 0.01, 0.05, 0.2)}


def tdc1(run, args):
    """TDC1 doubles."""
    for rung in range(5):
        systems = sets.tdc1(args.data, rung, "double", args.half)
        paths, truth = zip(*(system.popitem() for system in systems), strict=True)
        errors = delay_errors(run([partial(sets.blend, path) for path in paths]), np.array(truth))
        singles = below(run([partial(sets.image, path) for path in paths]), 0.01, 0.05)
        yield {"rung": rung, "n": len(paths), **errors, **singles}


def tdc1_quads(run, args):
    """TDC1 quads, for which two of the six delays are published. Counts at fap < 0.01."""
    for rung in range(5):
        systems = sets.tdc1(args.data, rung, "quad", args.half)
        outcomes = run([partial(sets.blend, *system) for system in systems])
        found = [pair for pair in zip(outcomes, systems, strict=True) if pair[0].fap < 0.01]
        yield {
            "rung": rung,
            "n": len(systems),
            "found": len(found),
            "at a published delay": sum(
                is_among(outcome.delay, np.array([*system.values()])) for outcome, system in found
            ),
            "called quad": sum(outcome.n_images == 4 for outcome, _ in found),
        }


def ztf(run, args):
    """ZTF quasars."""
    for bands in ("g", "r", "gr"):
        outcomes = run(sets.ztf(args.data, bands, args.half))
        score, delay, sensitivity = values(outcomes, "score", "delay", "sensitivity")
        top = delay[np.argsort(-score)[: len(score) // 10]]
        yield {
            "bands": bands,
            "n": np.isfinite(score).sum(),
            **below(outcomes, 0.001, 0.01, 0.05),
            "top tenth at 22-32 d": np.mean((top >= 22) & (top <= 32)),
            "sensitivity": np.nanmean(sensitivity),
        }


def lenses(run, args):
    """Real lenses."""
    chosen = sets.HALVES["design" if args.half == "design" else "all"]
    for name, path, published in sets.real_lenses(args.data)[chosen]:
        singles = [partial(sets.image, path, column) for column in sets.images(path)]
        blend, *alone = run([partial(sets.blend, path), *singles])
        yield {
            "lens": name,
            "published": " ".join(f"{delay:g}" for delay in published),
            "delay": f"{blend.delay:.1f}",
            "right": is_among(blend.delay, published),
            "fap": f"{blend.fap:.2g}",
            "sensitivity": blend.sensitivity,
            "fap of single images": " ".join(f"{each.fap:.2g}" for each in alone),
        }


SIMULATED = (simulated, quads, unlensed, sensitivity, steadiness, steep, rules)
REAL = (tdc1, tdc1_quads, ztf, lenses, fermi, power_law)


def command_line(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--half", choices=sets.HALVES, default="test")
    parser.add_argument("--size", type=int, default=1000, help="simulated curves in a set")
    parser.add_argument("--data", type=Path, default=os.environ.get("ASTRO_FLUC_DATA"))
    parser.add_argument("--jobs", type=int, default=2)
    return parser


def show(rows):
    table = Table(list(rows))
    for column in table.itercols():
        column.format = ".4g" if column.dtype.kind == "f" else None
    print(*table.pformat(max_lines=-1, max_width=-1), "", sep="\n", flush=True)


def run_parts(parser, simulated, real):
    """Print the table of each part that the command line asks for."""
    named = {part.__name__: part for part in (*real, *simulated)}
    parser.add_argument("--only", nargs="+", choices=named, default=named)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:

        def run(jobs, work=analyse, **options):
            return list(pool.map(partial(work, **options), jobs, chunksize=1 + len(jobs) // 64))

        for part in map(named.get, args.only):
            print(part.__doc__)
            if part in real and not args.data:
                print("Skipped: set ASTRO_FLUC_DATA.\n")
            else:
                show(part(run, args))


if __name__ == "__main__":
    run_parts(command_line(__doc__), SIMULATED, REAL)
