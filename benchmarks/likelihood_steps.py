"""What each step of the likelihood method buys: one set of curves, with the step and without.

python benchmarks/likelihood_steps.py [--only outliers ...] [--half design]
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import likelihood_sets as sets
import numpy as np
from astropy.table import Table
from likelihood_accuracy import analyse, values
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from astro_fluc import read_lightcurve
from astro_fluc.methods.flux import nuisance
from astro_fluc.models import FlaringSource

DAYS = np.arange(700.0)


def omit(function, kernel):
    original = getattr(nuisance, function)

    def others(*args):
        return {name: each for name, each in original(*args).items() if name != kernel}

    return patch.object(nuisance, function, others)


def replace(name, value):
    return patch(f"astro_fluc.methods.{name}", value)


WITHOUT = {
    "outliers": partial(replace, "gaussian.process.OUTLIER_SIGMA", np.inf),
    "compression": partial(replace, "flux.source._DEPTHS", np.empty(0)),
    "colour": partial(omit, "between_bands", "colour"),
    "exact likelihood": partial(replace, "flux.statistic._WORTH_REFINING", np.inf),
    "moonlight": partial(replace, "flux.nuisance._LUNAR_AMPLITUDES", np.zeros(4)),
    "trend": partial(omit, "flux_regressors", "trend"),
    "cut-off": partial(replace, "flux.unlensed._STEEP", np.inf),
    "periods": partial(replace, "flux.unlensed._RARE", np.inf),
    "sandwich variance": partial(replace, "flux.echo._CHANCE_DISPERSION", np.inf),
    "negative echo": partial(replace, "flux.statistic._MISFIT_ODDS", 1e-300),
    "veto": partial(replace, "detector.veto", lambda *_: None),
}


def shaped(shape, seed):
    """A daily curve of a variable that is no quasar, or not only one."""
    rng = np.random.default_rng(seed)
    walk = lfilter([0.01], [1, -0.99], rng.normal(size=len(DAYS)))
    phase = DAYS / rng.uniform(20, 100) + rng.uniform()
    flux = {
        "fading": np.exp(-DAYS / rng.uniform(300, 1000)),
        "periodic": walk + 0.1 * np.sin(2 * np.pi * phase),
        "sawtooth": 0.3 * (phase % 1),
    }[shape]
    return Table({"time": DAYS, "flux": rng.normal(1 + flux, 0.01), "flux_err": 0.01 + 0 * DAYS})


def coloured(make_curve, seed):
    """The curve, with a slow change of colour."""
    curve, rng = make_curve(), np.random.default_rng(seed)
    curve.sort("time")
    blue = curve["band"] == "g"
    curve["flux"][blue] *= 1 + lfilter([0.01], [1, -0.98], rng.normal(size=blue.sum()))
    return curve


def trials(n, half, data):
    """Each step, with curves that call for it."""

    def simulated(name, lensed, count=n, **options):
        return sets.simulated(name, count * lensed, count * (not lensed), half, **options)[0]

    def shapes(shape):
        return [partial(shaped, shape, [sets.SEEDS[half], i]) for i in range(n // 2)]

    flares = {"source": FlaringSource()}
    bands = simulated("seasonal", True, bands={"g": 1.0, "r": 1.0})
    smooth = simulated("seasonal", False, **sets.UNLENSED["Gaussian spectrum"])
    blazar = partial(read_lightcurve, data / "fermi" / "4FGL+J1833.6-2103.json")
    return [
        ("outliers", "lenses, 3% outliers", simulated("seasonal", True, outliers=0.03)),
        ("compression", "flaring lenses", simulated("seasonal", True, **flares, noise=0.1)),
        ("compression", "PKS 1830-211", [blazar]),
        ("colour", "lenses, two bands", [partial(coloured, x, i) for i, x in enumerate(bands)]),
        ("exact likelihood", "seasonal lenses", simulated("seasonal", True)),
        ("moonlight", "ZTF quasars in g", sets.ztf(data, "g", half)),
        ("trend", "fading sources", shapes("fading")),
        ("cut-off", "Gaussian spectrum", smooth),
        ("periods", "quasars with a period", shapes("periodic")),
        ("sandwich variance", "flares", simulated("daily", False, 5 * n, **flares)),
        ("negative echo", "Gaussian spectrum", smooth),
        ("veto", "sawtooth variables", shapes("sawtooth")),
    ]


def analyse_without(step, make_curve):
    with WITHOUT[step]():
        return analyse(make_curve)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=WITHOUT, default=WITHOUT)
    parser.add_argument("--half", choices=sets.HALVES, default="test")
    parser.add_argument("--size", type=int, default=200, help="simulated curves in a set")
    parser.add_argument("--data", type=Path, default=os.environ.get("ASTRO_FLUC_DATA"))
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    chosen = [each for each in trials(args.size, args.half, args.data) if each[0] in args.only]
    print(f"{'step':18}{'curves':24}{'n':>4}  share at fap < 0.01, with the step and without")
    with ProcessPoolExecutor(args.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for step, label, curves in chosen:
            runs = (pool.map(run, curves) for run in (analyse, partial(analyse_without, step)))
            shares = (np.mean(values(list(run), "fap")[0] < 0.01) for run in runs)
            print(f"{step:18}{label:24}{len(curves):4}", *(f"{x:6.3f}" for x in shares), flush=True)


if __name__ == "__main__":
    main()
