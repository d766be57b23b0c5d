"""How well `classify` tells lenses from their mimics, and what a blind search would yield.

    python benchmarks/classifying.py [--only pipeline real_lenses ...] [--half design]

The four kinds have equal priors unless a part says otherwise. The data are in ASTRO_FLUC_DATA.
"""

import warnings

import centroid_sets
import likelihood_sets
import numpy as np
import pipeline_sets as sets
import rubin_scenes
from fit_accuracy import PREMISES, geometry
from likelihood_accuracy import command_line, run_parts, values
from scipy.special import softmax

from astro_fluc import LensedFluctuation
from astro_fluc.exceptions import DataError
from astro_fluc.methods.scene.kinds import USUAL_PRIOR
from astro_fluc.simulation import Population

KINDS = list(USUAL_PRIOR)
MIMICS = ("single", "star", "host", "pair")


def _log_evidence(make_curve):
    with warnings.catch_warnings(action="ignore"):
        try:
            return np.array(LensedFluctuation(make_curve()).classify()["log_evidence"])
        except DataError:
            return np.zeros(len(KINDS))


def probabilities(run, curves, prior=None):
    """A row for each curve and a column for each kind, and ln(odds) of a lens."""
    heights = np.array(run(curves, _log_evidence)) + np.log(list(prior.values()) if prior else 1)
    return softmax(heights, axis=1), heights[:, -1] - np.logaddexp.reduce(heights[:, :-1], axis=1)


def ranking(name, kinds, chances, odds):
    mimics = np.isin(kinds, MIMICS)
    above = odds > np.quantile(odds[mimics], 0.99)
    row = {
        "set": name,
        "mimics": mimics.sum(),
        "of them over 0.9": np.mean(chances[mimics, -1] > 0.9),
    }
    lenses = (kind for kind in ("lens", "short") if kind in kinds)
    return row | {f"{kind} above 99%": f"{above[kinds == kind].mean():.2f}" for kind in lenses}


def pipeline(run, args):
    """Objects drawn as pixels by another simulator: lenses that rank above 99% of the mimics."""
    for survey in sets.SURVEYS:
        curves, truth = sets.pipeline(args.data, survey, args.half)
        yield ranking(survey, np.array(truth["kind"]), *probabilities(run, curves))


def reliability(run, args):
    """The share of lenses at each p_lens, with each set's own mix of kinds as the prior."""
    for survey in sets.SURVEYS:
        curves, truth = sets.pipeline(args.data, survey, args.half)
        rows = rubin_scenes.reliability(run(curves, method="centroid"), truth["kind"])
        yield from ({"set": survey} | row for row in rows)


def other_psf(run, args):
    """Drawn as pixels with a PSF of wide wings in one band, and a Gaussian one in three."""
    for name, options in (("Moffat 2.2", {}), ("Gaussian, 3 bands", {"index": 100, "bands": 3})):
        kinds = ("lens", *MIMICS)
        parts = [sets.other_psf(args.size // 20, args.half, x, **options)[0] for x in kinds]
        found = probabilities(run, [curve for part in parts for curve in part])
        yield ranking(name, np.repeat(kinds, args.size // 20), *found)


def real_lenses(run, args):
    """The real lenses' fluxes, drawn as pixels: how many have each kind as their likeliest."""
    for name, curves in zip(("blends", "single images"), sets.real_lenses(args.data), strict=True):
        chances = probabilities(run, curves)[0]
        counts = np.bincount(chances.argmax(axis=1), minlength=len(KINDS))
        yield {"set": name, "p_lens > 0.5": np.sum(chances[:, -1] > 0.5)} | dict(
            zip(KINDS, counts, strict=True)
        )


def ztf(run, args):
    """Real ZTF objects, with the usual prior: those less likely single than 95% of the quasars."""
    usual = probabilities(run, sets.ztf_quasars(args.data, args.half), USUAL_PRIOR)[0]
    samples = {"quasars": usual}
    for name in ("blends", "nuclei"):
        samples[name] = probabilities(
            run, sets.files(args.data, f"ztf_seeing/{name}"), USUAL_PRIOR
        )[0]
    for name, chances in samples.items():
        yield {
            "set": name,
            "n": len(chances),
            "p_lens > 0.1": np.sum(chances[:, -1] > 0.1),
            "unlike a single": np.sum(chances[:, 0] < np.quantile(usual[:, 0], 0.05)),
        }


def quads(run, args):
    """Simulated lenses that are found: the share called a quad. And those likeliest a pair."""
    for label, options in (("ideal", {}), ("with the seeing", {"seeing": 0.85})):
        for images in (2, 4):
            arguments = "astrometric", args.size // 4, 0, args.half
            curves, _ = likelihood_sets.simulated(*arguments, n_images=images, **options)
            outcomes = run(curves, method="centroid")
            fap, called = values(outcomes, "fap", "n_images")
            pairs = np.array([x.kinds["probability"][2:].argmax() == 0 for x in outcomes])
            yield {
                "rows": label,
                "images": images,
                "found": np.sum(fap < 0.01),
                "called a quad": np.mean(called[fap < 0.01] == 4),
                "found, but likelier a pair": np.mean(pairs[fap < 0.01]),
                "any, likelier a pair": pairs.mean(),
            }


def _is_grave(job):
    population, number, premise = job
    curve = population[number]
    given = {}
    if premise != "as a double":
        given = geometry(curve) | ({"mu": curve.meta["mu"]} if len(curve.meta["mu"]) > 1 else {})
        given["position_angle"] += 180 * (premise == "turned")
    with warnings.catch_warnings(action="ignore"):
        fit = LensedFluctuation(curve).fit(**given, n_samples=60)
    codes = {flag.code for flag in fit.flags if flag.is_grave}
    return bool(codes), bool(codes & PREMISES)


def premises(run, args):
    """Fits on a wrong premise and on a right one: any grave flag, and one about the premise."""
    count, rng = args.size // 100, likelihood_sets.SEEDS[args.half]
    four = Population("astrometric", count, 0, n_images=4, rng=rng)
    cases = {
        "doubles": (Population("astrometric", 2 * count, 0, rng=rng), "right"),
        "two unrelated quasars": (
            Population("astrometric", 0, count, mimic="pair", rng=rng),
            "as a double",
        ),
        "quads as doubles": (four, "as a double"),
        "quads": (four, "right"),
        "quads turned by 180 degrees": (four, "turned"),
    }
    for name, (population, premise) in cases.items():
        jobs = [(population, number, premise) for number in range(len(population))]
        grave, about_premise = np.sum(run(jobs, _is_grave), axis=0)
        yield {"fits": name, "n": len(jobs), "grave": grave, "about the premise": about_premise}


def blind_search(run, args):
    """OM10's unresolved lenses among a million quasars, at the usual prior's rarities.

    ``expected purity`` follows from the lenses alone, if p_lens is calibrated. The mimics that pass
    test that, but a few hundred cannot bound a rate as low as a lens's own.
    """
    for survey in centroid_sets.SURVEYS:
        count = args.size // 4
        lenses = centroid_sets.om10(args.data, survey, count, args.half)[0]
        p_lens = probabilities(run, lenses, USUAL_PRIOR)[0][:, -1]
        mimics = {}
        for name, kinds in (("pairs", ["pair"]), ("others", [None, "star", "host"])):
            curves = centroid_sets.om10_mimics(args.data, survey, count, args.half, kinds)
            mimics[name] = probabilities(run, curves, USUAL_PRIOR)[0][:, -1]
        for least in (0.1, 0.5, 0.9):
            passing = p_lens[p_lens > least]
            yield {
                "survey": survey,
                "p_lens >": least,
                "completeness": len(passing) / len(p_lens),
                "lenses in a million": 1e6 * USUAL_PRIOR["lens"] * len(passing) / len(p_lens),
                "expected purity": len(passing) / (np.sum(1 / passing) or np.nan),
            } | {f"{name} of {count}": np.sum(x > least) for name, x in mimics.items()}


if __name__ == "__main__":
    real = pipeline, reliability, real_lenses, ztf, blind_search
    run_parts(command_line(__doc__), (other_psf, quads, premises), real)
