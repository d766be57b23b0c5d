"""Lenses and mimics as pipelines measure them: recall, false alarms and the fit.

    python benchmarks/seeing.py [--only pipeline known_geometry ...] [--half design]

All are at fap < 0.01, with default settings. The data are read from ASTRO_FLUC_DATA.
"""

import warnings
from functools import partial

import astropy.units as u
import centroid_sets
import numpy as np
import pipeline_sets as sets
from centroid_accuracy import compare
from fit_accuracy import WRONG, deviations, estimate, is_doubted
from likelihood_accuracy import below, command_line, run_parts, values

from astro_fluc import LensedFluctuation
from astro_fluc.methods.delays import is_right
from astro_fluc.planning import completeness

MIMICS = ("single", "star", "host", "pair")
CENTROID = {"centroid": "centroid"}
SEEING = {"with": (), "without": ("seeing",)}


def pipeline(run, args):
    """Objects drawn as pixels by another simulator, with their seeing and without it."""
    for survey in sets.SURVEYS:
        for label, without in SEEING.items():
            curves, truth = sets.pipeline(args.data, survey, args.half, ("lens", *MIMICS), without)
            delays = [np.array([x]) if np.isfinite(x) else None for x in truth["delay"]]
            yield from compare(run, f"{survey}, {label} the seeing", curves, delays)


def other_psf(run, args):
    """Drawn as pixels with a PSF of wide wings in one band, and a Gaussian one in three."""
    for name, options in (("Moffat 2.2", {}), ("Gaussian, 3 bands", {"index": 100, "bands": 3})):
        count = args.size // 10
        curves, truth = sets.other_psf(count, args.half, **options)
        delays = list(truth["delays"].to_value(u.day))
        for mimic in MIMICS:
            curves += sets.other_psf(count // 4, args.half, mimic, **options)[0]
        delays += [None] * (len(curves) - count)
        yield from compare(run, name, curves, delays, methods=CENTROID)


def _fit(job):
    make_curve, truth = job
    with warnings.catch_warnings(action="ignore"):
        known = {name: truth[name] for name in ("separation", "position_angle")}
        fit = LensedFluctuation(make_curve()).fit(**known)
    found = estimate(fit, "delay")
    off = deviations(*found, truth["delay"])
    return is_right(found[0], truth["delay"], 0.1), off > WRONG, off <= 1, is_doubted(fit)


def known_geometry(run, args):
    """The fit of Rubin's pipeline lenses, given their separation and angle."""
    curves, truth = sets.pipeline(args.data, "rubin", args.half, ["lens"])
    shares = np.mean(run(list(zip(curves, truth.to_dict("records"), strict=True)), _fit), axis=0)
    names = ("right", f"over {WRONG} sigma off", "coverage", "doubted")
    yield {"lenses": len(curves), **dict(zip(names, shares, strict=True))}


def real_quasars(run, args):
    """Real quasars, and the share of their best tenth whose delay is 22 to 32 days."""
    samples = {
        "ZTF": sets.ztf_quasars(args.data, args.half),
        "ZTF, no depth": sets.ztf_quasars(args.data, args.half, ["limitmag"]),
        "ZTF, no seeing": sets.ztf_quasars(args.data, args.half, ["seeing"]),
        "ZTF, neither": sets.ztf_quasars(args.data, args.half, ["seeing", "limitmag"]),
        "MACHO": sets.macho(args.data, args.half),
        "MACHO, both halves": sets.macho(args.data, "all"),
    }
    for name, curves in samples.items():
        for method in ("likelihood", "centroid")[: 1 + name.startswith("ZTF")]:
            outcomes = run(curves, method=method)
            score, delay = values(outcomes, "score", "delay")
            top = delay[np.argsort(-score)[: len(score) // 10]]
            crowd = {"22-32 d": f"{np.sum((top >= 22) & (top <= 32))} of {len(top)}"}
            yield {
                "set": name,
                "method": method,
                "n": len(curves),
                **below(outcomes, 0.01, 0.05),
                **crowd,
            }


def _promised_and_found(method, job):
    """One lens of the kind that ``sensitivity`` counts at each of eight delays."""
    number, make_curve = job
    rng = np.random.default_rng(number)
    with warnings.catch_warnings(action="ignore"):
        analyzer = LensedFluctuation(make_curve())
        lenses = zip(
            8 + 122 * (np.arange(8) + rng.random()) / 8,
            rng.uniform(0.3, 1, 8),
            rng.uniform(0.5, 1.5, 8),
            strict=True,
        )
        options = {"trials": 1, "rng": rng, "progress": False, "max_nulls": 480}
        found = [completeness(analyzer, method, *x, **options)["completeness"][0] for x in lenses]
        return analyzer.detect(method).summary["sensitivity"][0], np.mean(found)


def sensitivity(run, args):
    """What ``sensitivity`` promises for real ZTF quasars, and what injection recovers."""
    count = args.size // 25
    samples = {
        "with the seeing": sets.ztf_quasars(args.data, args.half)[:count],
        "bright, without": centroid_sets.ztf(args.data, "ztf_bright", args.half)[0][:count],
    }
    for name, curves in samples.items():
        for method in ("centroid", "likelihood"):
            pairs = np.array(run(list(enumerate(curves)), partial(_promised_and_found, method)))
            halves = np.array_split(pairs[np.argsort(pairs[:, 0])], 2)
            for label, half in zip(("lower", "upper"), halves, strict=True):
                promised, found = half.mean(axis=0)
                yield {"set": name, "method": method, "half": label, "injected": 8 * len(half)} | {
                    "sensitivity": promised,
                    "recovered": found,
                }


if __name__ == "__main__":
    run_parts(
        command_line(__doc__), (other_psf,), (pipeline, known_geometry, real_quasars, sensitivity)
    )
