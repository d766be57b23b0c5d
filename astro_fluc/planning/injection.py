"""A lens in a user's own light curve."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.stats import binom_conf_interval

from astro_fluc.analyzer import LensedFluctuation
from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.delays import is_right
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.scene.injection import Injector, Lens
from astro_fluc.simulation.astrometry import MAX_SEPARATION, Scene
from astro_fluc.simulation.galaxies import sersic
from astro_fluc.simulation.lenses import RandomLenses
from astro_fluc.simulation.sets import RUBIN, SETS
from astro_fluc.units import bounded, finite, random_generator

TYPICAL_SEPARATION = 1 * u.arcsec
_FAINTEST = 40  # No telescope reaches this magnitude.
# These options of the simulator are drawn for each lens, as in its population like Rubin's.
_PROFILE = ("galaxy_size", "galaxy_index", "galaxy_axis_ratio", "galaxy_angle")


class Truth(NamedTuple):
    """A lens as `inject_lens` takes it, in days, arcsec and degrees. What is not given is NaN."""

    delay: float
    mu: float
    separation: float
    n_images: int
    magnitude: float
    galaxy: float
    position_angle: float = np.nan

    def drawn(self, rng: np.random.Generator) -> "Truth":
        """The same with an angle and a galaxy. Without a second image, no galaxy is needed."""
        galaxy, angle = SETS["rubin"]["galaxy"](rng)["r"] * (self.mu > 0), rng.uniform(0, 360)
        return self._replace(
            galaxy=galaxy if np.isnan(self.galaxy) else self.galaxy,
            position_angle=angle if np.isnan(self.position_angle) else self.position_angle,
        )

    def brightness(self, prepared: Prepared) -> float | None:
        """The images' flux over the real quasar's, if they have a magnitude."""
        if np.isnan(self.magnitude):
            return None
        if np.isnan(prepared.magnitude):
            raise DataError(
                "the light curve has no magnitude to change; give magnitudes, or total fluxes in "
                "a unit such as nJy"
            )
        return 10 ** (0.4 * (prepared.magnitude - self.magnitude))

    def lens(
        self, bands: Sequence[str], brightness: float | None, rng: np.random.Generator
    ) -> Lens:
        """Draw the galaxy's profile, and a quad's two fainter and earlier images on the ring."""
        ranges = sorted([0.0, self.delay]), (0.0, self.mu), (self.separation, self.separation)
        ring = RandomLenses(2, *ranges, False, float(self.n_images == 4), None).draw(0, rng)
        delays, mu = np.append(self.delay, ring.delays[1:]), np.append(self.mu, ring.mu[1:])
        angles = ring.position_angle - ring.position_angle[0] + self.position_angle
        *_, centre, place = Scene("total", 0, 0, ring.separation, angles).places(np.append(1, mu))
        shares, sizes = sersic(*(SETS["rubin"][name](rng) for name in _PROFILE))
        light = RUBIN["galaxy"]
        colours = [light.get(band[-1:], light["r"]) / light["r"] for band in bands]
        lit = self.galaxy * shares > 0
        galaxy = self.galaxy * np.outer(colours, shares[lit])
        images = Images.of(delays, mu, ring.separation, angles)
        return Lens(images, galaxy, sizes[lit], place - centre, brightness)


def inject_lens(
    lightcurve: Any,
    delay: Any,
    mu: float,
    separation: Any = TYPICAL_SEPARATION,
    position_angle: Any = 0 * u.deg,
    *,
    n_images: int = 2,
    magnitude: Any = None,
    galaxy: float | None = None,
    rng: Any = 0,
) -> LensedFluctuation:
    """Exchange a real curve's source for a lensed one that varies as much.

    The epochs, bands and real noise are kept. Any real positions lose the old source's
    motion and get the lens's. With a ``seeing``, flux, position and moments are those that a
    pipeline would measure.

    Parameters
    ----------
    lightcurve : `~astro_fluc.LensedFluctuation`, or anything that it takes
        One object's data.
    delay : `~astropy.units.Quantity`
        How much later the fainter image arrives; either sign.
    mu : float
        The fainter image's flux over the brighter's. Zero gives an unlensed control. The real
        object's response to the seeing stays, so start from one that is not itself a lens.
    separation, position_angle : `~astropy.units.Quantity`, optional
        Where the fainter image lies from the brighter, from north through east.
    n_images : {2, 4}, optional
        A quad has two more images on the ring through the first two. They are fainter than the
        second, and arrive between those two.
    magnitude : float, optional
        That of all the images together, in the band of a ranking's ``magnitude``. The source is
        then a quasar like the real one. By default the blend is as bright as the real curve.
    galaxy : float, optional
        The lens galaxy's flux over the images' in the r band, or in a band that is not one of
        ugrizy. By default it is drawn about 0.45, and is zero for a control.
    rng : int or `~numpy.random.Generator`, optional
        The seed of the new source.

    Returns
    -------
    `~astro_fluc.LensedFluctuation`
        An analyzer of the new curve.
    """
    truth, *others = grid(delay, mu, separation, n_images, magnitude, galaxy)
    angle = finite("position_angle", position_angle, u.deg)
    if others or angle.ndim:
        raise ValueError("give one delay and one of each other value; completeness takes many")
    analyzer, generator = copy(as_analyzer(lightcurve)), stream(rng)
    truth, real = truth._replace(position_angle=float(angle)).drawn(generator), analyzer._prepared
    lens = truth.lens(real.band_names, truth.brightness(real), generator)
    analyzer._photometry = Injector(real.photometry).draw(lens, generator)
    name = f"{analyzer._prepared.name} with an injected lens".strip()
    analyzer._prepared = replace(analyzer._prepared, photometry=analyzer._photometry, name=name)
    return analyzer


def as_analyzer(lightcurve: Any) -> LensedFluctuation:
    return (
        lightcurve if isinstance(lightcurve, LensedFluctuation) else LensedFluctuation(lightcurve)
    )


def stream(rng: Any) -> np.random.Generator:
    """A new generator, since the seed's own numbers may have simulated the light curve's noise."""
    return np.random.default_rng(random_generator(rng).integers(2**63))


def grid(
    delays: Any, mu: Any, separations: Any, n_images: Any, magnitudes: Any, galaxy: Any
) -> list[Truth]:
    """A lens for each combination of these values."""
    if not set(counts := np.ravel(n_images).tolist()) <= {2, 4}:
        raise ValueError(f"n_images must be 2 or 4, not {n_images!r}")
    if np.ndim(galaxy):
        raise ValueError("galaxy must be one value")
    if isinstance(magnitudes, u.Magnitude):
        magnitudes = magnitudes.to_value(u.ABmag)
    values = (
        finite("delay", delays, u.day),
        bounded("mu", mu, 0, 1),
        bounded("separation", separations, 0, MAX_SEPARATION, u.arcsec),
        np.array(counts, int),
        np.nan if magnitudes is None else bounded("magnitude", magnitudes, 0, _FAINTEST, u.mag),
        np.nan if galaxy is None else bounded("galaxy", galaxy),
    )
    truths = [Truth(*each) for each in product(*(np.ravel(x).tolist() for x in values))]
    if not truths:
        raise ValueError("give at least one delay, mu, separation, n_images and magnitude")
    return truths


def completeness_columns(recovered: Any, trials: int) -> dict[str, Any]:
    """The share of trials that were recovered, and Wilson's 68% interval about it."""
    low, high = binom_conf_interval(recovered, trials)
    return {"completeness": recovered / trials, "completeness_lo": low, "completeness_hi": high}


def is_flagged(outcome: Outcome, max_fap: float) -> bool:
    """Whether an outcome passes: by its ``fap`` or, for a method that gives none, its verdict."""
    return outcome.verdict != "none" if np.isnan(outcome.fap) else outcome.fap < max_fap


def is_recovered(outcome: Outcome, lens: Truth, tolerance: float) -> bool:
    """Whether a flagged outcome has the lens's delay, whose sign it cannot tell."""
    return bool(is_right(outcome.delay, abs(lens.delay), tolerance))
