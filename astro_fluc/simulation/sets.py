"""The defaults of each named `Population`. A function among them is called for each curve."""

from functools import partial
from typing import Any

import numpy as np
from astropy import units as u
from numpy.random import Generator

from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk
from astro_fluc.simulation import cadences


def _ugrizy(*values: Any) -> dict[str, Any]:
    return dict(zip("ugrizy", values, strict=True))


# Each has a stream of its own, which leaves the sources as they were.
def _drawn(distribution: str, first: float, second: float, rng: Generator) -> float:
    return getattr(rng.spawn(1)[0], distribution)(first, second)


def _galaxy(rng: Generator) -> dict[str, float]:
    brightness = _drawn("lognormal", 0, 0.7, rng)
    return {band: brightness * light for band, light in RUBIN["galaxy"].items()}


def _colour(rng: Generator, mimic: str | None) -> dict[str, float]:
    """Dust tints an image a little, and a star or a galaxy is redder than a quasar."""
    slope = _drawn("normal", 0.4 * (mimic in ("star", "galaxy", "host")), 0.1, rng)
    return _ugrizy(*np.exp(slope * np.arange(-3, 3)))


def _quasar(rng: Generator) -> SmoothRandomWalk:
    tau, sigma = rng.lognormal(np.log([400, 0.15]), [0.5, 0.3])
    return SmoothRandomWalk(tau * u.day, sigma * u.mag, rng.uniform(2, 10) * u.day)


# These options of `simulate_lightcurve` give rows like Rubin's, with a usual galaxy.
RUBIN: dict[str, Any] = {
    "bands": _ugrizy(1.4, 1.25, 1.1, 1.0, 0.9, 0.85),
    "seeing": _ugrizy(1.05, 1.0, 0.93, 0.89, 0.86, 0.85),
    "depth": _ugrizy(23.8, 24.6, 24.1, 23.5, 22.8, 21.8),
    "noise": 0.005 * u.mag,
    "astrometric_noise": 7 * u.mas,
    "moments": True,
    "galaxy": _ugrizy(0.11, 0.2, 0.45, 0.8, 1.2, 1.6),
    "galaxy_index": 4,
    "galaxy_axis_ratio": 0.7,
}
# A seeing brings these to any set.
PIPELINE: dict[str, Any] = {
    "galaxy": partial(_drawn, "uniform", 0.02, 0.15),
    "seeing_slope": partial(_drawn, "normal", 0, 0.02),
}
_MICROLENSING = DampedRandomWalk(2000 * u.day, 0.05 * u.mag)
SETS: dict[str, dict[str, Any]] = {
    "clean": {"cadence": cadences.regular_cadence, "noise": 1e-4},
    "daily": {"cadence": cadences.regular_cadence, "noise": 0.02},
    "seasonal": {"cadence": cadences.seasonal_cadence, "noise": 0.02},
    "astrometric": {
        "cadence": cadences.random_cadence,
        "noise": 0.01,
        "astrometric_noise": 10 * u.mas,
        "source": SmoothRandomWalk(400 * u.day, 0.15 * u.mag, 8 * u.day),
        "microlensing": _MICROLENSING,
        "mu_range": (0.2, 1.0),
        "separation_range": (0.4, 1.0) * u.arcsec,
        "log_delays": True,
    },
    "rubin": {
        **RUBIN,
        "cadence": cadences.rubin_cadence,
        "source": _quasar,
        "microlensing": _MICROLENSING,
        "delay_range": (0, 80) * u.day,
        "mu_range": (0.1, 1.0),
        "separation_range": (0.3, 1.2) * u.arcsec,
        "magnitude_range": (19.0, 22.5),
        "quad_share": 0.15,
        "mimic": (None, "star", "galaxy", "pair"),
        "mu_by_band": _colour,
        "galaxy": _galaxy,
        "galaxy_size": partial(_drawn, "uniform", 0.5, 2),
        "galaxy_index": partial(_drawn, "uniform", 1, 4),
        "galaxy_axis_ratio": partial(_drawn, "uniform", 0.4, 1),
        "galaxy_angle": partial(_drawn, "uniform", 0, 180),
    },
}
