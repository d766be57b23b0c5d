"""Light curves as a fit of one PSF measures them, real and simulated, each with its seeing."""

from functools import cache, partial

import centroid_sets
import likelihood_sets as sets
import numpy as np
import pandas as pd
import pixels

from astro_fluc import read_lightcurve
from astro_fluc.simulation import Population

SURVEYS = ("rubin", "ztf")
RING_RADIUS = 0.35  # In arcsec.


@cache
def objects(path):
    return dict(iter(pd.read_parquet(path).groupby("object_id")))


def _object(path, name, without=()):
    return objects(path)[name].drop(columns=list(without))


def pipeline(data, survey, half, kinds=None, without=()):
    """Objects drawn as pixels by another simulator, and a table of their truth."""
    truth = pd.read_csv(data / "pipeline" / f"{survey}_truth.csv")[sets.HALVES[half]]
    truth = truth[truth["kind"].isin(kinds)] if kinds else truth
    path = data / "pipeline" / f"{survey}.parquet"
    return [partial(_object, path, name, without) for name in truth["object_id"]], truth


def ztf_quasars(data, half, without=()):
    """Real quasars, with the seeing and the depth of each exposure."""
    path = data / "ztf_seeing" / "quasars.parquet"
    names = sorted(objects(path))[sets.HALVES[half]]
    return [partial(_object, path, name, without) for name in names]


def files(data, folder):
    return [partial(read_lightcurve, path) for path in sorted((data / folder).glob("*.csv"))]


def macho(data, half):
    paths = sorted((data / "macho").glob("*.dat"))[sets.HALVES[half]]
    return [partial(read_lightcurve, path, signal_kind="mag") for path in paths]


def other_psf(count, half, mimic="lens", index=2.2, bands=1):
    """The astrometric set's sources, drawn here as pixels with another PSF, and their truth."""
    lenses = count * (mimic == "lens")
    options = {"resolved": True, "noise": 0.0, "rng": sets.SEEDS[half]}
    population = Population("astrometric", count, 0, **options)
    draw = partial(_as_pixels, population, mimic, index, bands)
    return [partial(draw, n) for n in range(count)], population.truth[:lenses]


def _as_pixels(population, mimic, index, bands, number):
    """A pair takes its second quasar from the next lens; a star is steady."""
    curve, other = population[number], population[(number + 1) % len(population)]
    mjd = np.array(curve.time.mjd if hasattr(curve.time, "mjd") else curve.time.jd)
    first, second = (np.array(curve[name]) for name in ("flux_A", "flux_B"))
    if mimic == "pair":
        unrelated = np.interp(mjd - mjd[0], (other.time - other.time[0]).jd, other["flux_A"])
        second = unrelated * second.mean() / np.mean(unrelated)
    elif mimic != "lens":
        second = np.full(len(mjd), second.mean() * (mimic == "star"))
    places = np.column_stack([curve.meta["east"], curve.meta["north"]])
    galaxy = {"lens": 0.08, "host": 0.4}.get(mimic, 0.0)
    where = np.zeros(2) if mimic == "host" else None
    tables = []
    for band in range(bands):  # Each has its own nights, seeing and ratio.
        rows, fluxes = slice(band, None, bands), np.column_stack([first, second * (1 + 0.1 * band)])
        seeing, seed = 0.85 * (1 - 0.08 * band), [number, band]
        table = pixels.observe(
            mjd[rows],
            fluxes[rows],
            places,
            galaxy,
            seeing,
            0.01,
            seed,
            index=index,
            galaxy_place=where,
        )
        tables.append(table.to_pandas().assign(band="gri"[band]))
    return pd.concat(tables)


def real_lenses(data):
    """The real lenses' fluxes drawn as pixels: each blend, and each of its images alone."""
    paths = [path for _, path, _ in sets.real_lenses(data)]
    blends = [partial(_on_a_ring, path, sets.images(path)) for path in paths]
    return blends, [partial(_on_a_ring, x, [name]) for x in paths for name in sets.images(x)]


def _on_a_ring(path, columns):
    """The images lie evenly on a circle, around a galaxy with 8% of their light."""
    resolved = read_lightcurve(path)
    fluxes = np.transpose([10 ** (-0.4 * centroid_sets.plain(resolved[x])) for x in columns])
    kept, angles = (
        np.isfinite(fluxes).all(axis=1),
        2 * np.pi * np.arange(len(columns)) / len(columns),
    )
    places = RING_RADIUS * np.column_stack([np.sin(angles), np.cos(angles)])
    seed, galaxy = [len(fluxes), *columns[0].encode()], 0.08 * (len(columns) > 1)
    return pixels.observe(resolved.time.mjd[kept], fluxes[kept], places, galaxy, seed=seed)
