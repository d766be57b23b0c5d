"""Recall and false alarms of the centroid method, beside those of the flux alone.

    python benchmarks/centroid_accuracy.py [--only astrometric ztf ...] [--half design]

All are at fap < 0.01, with default settings. The real data are read from ASTRO_FLUC_DATA.
"""

import astropy.units as u
import centroid_sets as sets
import likelihood_sets
import numpy as np
from likelihood_accuracy import command_line, is_among, run_parts, values

METHODS = {"centroid": "centroid", "flux alone": "likelihood"}


def flagged(outcomes, code):
    return np.mean([any(flag.code == code for flag in each.flags) for each in outcomes])


def compare(run, name, curves, truths, tolerance=0.1, methods=METHODS):
    """A row for the lenses among these curves and one for the controls, for each method."""
    lensed = np.array([each is not None for each in truths])
    delays = [each for each in truths if each is not None]
    for label, method in methods.items():
        outcomes = np.array(run(curves, method=method))
        if lensed.any():
            fap, delay, low, high = values(outcomes[lensed], "fap", "delay", "delay_lo", "delay_hi")
            found = fap < 0.01
            right = np.array([is_among(*x, tolerance) for x in zip(delay, delays, strict=True)])
            covered = np.array(
                [np.any((a < x) & (x < b)) for a, x, b in zip(low, delays, high, strict=True)]
            )
            yield {
                "set": name,
                "method": label,
                "lenses": len(delays),
                "recovered": np.mean(found & right),
                "at another delay": np.mean(found & ~right),
                "coverage": covered[found].sum() / max(found.sum(), 1),
                "sensitivity": np.nanmean(values(outcomes[lensed], "sensitivity")),
            }
        if not lensed.all():
            (fap,) = values(outcomes[~lensed], "fap")
            passing = {f"fap<{level:g}": np.mean(fap < level) for level in (0.001, 0.01, 0.05)}
            pairs = flagged(outcomes[~lensed], "wander")
            yield {
                "set": name,
                "method": label,
                "controls": len(fap),
                **passing,
                "a pair": pairs,
            } | {"seeing": flagged(outcomes[~lensed], "follows_seeing")}


def astrometric(run, args):
    """Simulations like Rubin's data."""
    for kind in ("lens", "single", "star", "host", "pair"):
        yield from compare(run, kind, *sets.astrometric(args.size // 2, args.half, kind))
    others = {"quad": {"n_images": 4}, "difference": {"centroid": "difference"}}
    for name, options in others.items():
        yield from compare(run, name, *sets.astrometric(args.size // 10, args.half, **options))
    stars = sets.astrometric(args.size // 10, args.half, "star", centroid="difference")
    yield from compare(run, "difference, star", *stars)


def geometry(run, args):
    """The errors of the separation and the angle, for the astrometric lenses that are found."""
    curves, truth = likelihood_sets.simulated("astrometric", args.size // 4, 0, args.half)
    fap, length, angle = values(
        run(curves, method="centroid"), "fap", "separation", "position_angle"
    )
    kept = (fap < 0.01) & np.isfinite(length)
    ratio = (length / truth["separation"][:, 0].to_value(u.arcsec))[kept]
    turn = np.abs((angle - truth["position_angle"][:, 0].to_value(u.deg) + 180) % 360 - 180)[kept]
    for share in (0.16, 0.5, 0.84):
        quantiles = {"separation over truth": ratio, "error in angle": turn}
        yield {"n": kept.sum(), "quantile": share} | {
            name: np.quantile(each, share) for name, each in quantiles.items()
        }


def ztf(run, args):
    """ZTF's real positions, with a lens injected and as they are."""
    yield from compare(run, "injected", *sets.ztf_injected(args.data, args.half))
    for folder in ("ztf_bright", "ztf_quasars"):
        yield from compare(run, folder, *sets.ztf(args.data, folder, args.half))


def ring(run, args):
    """The light curves of real lenses, both halves, with made-up positions."""
    yield from compare(run, "blends", *sets.ring(args.data, "all"), tolerance=0.15)
    yield from compare(run, "single images", *sets.ring_singles(args.data, "all"))


def power_law(run, args):
    """Springer & Ofek's own simulations, both halves."""
    for name in ("paper300", "default240"):
        yield from compare(run, name, *sets.power_law(args.data, name, "all"))


def forecast(run, args):
    """The unresolved lenses of Oguri & Marshall's mock catalogue, as a PSF fit measures them."""
    for survey in sets.SURVEYS:
        curves, delays, total = sets.om10(args.data, survey, args.size // 4, args.half)
        yield from compare(run, f"{survey}, of {total}", curves, delays)


if __name__ == "__main__":
    run_parts(command_line(__doc__), (astrometric, geometry), (ztf, ring, power_law, forecast))
