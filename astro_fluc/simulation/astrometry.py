"""Where the light of a simulated blend is centred. Offsets are (east, north), in arcsec."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import erfa
import numpy as np
from astropy import units as u

from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.rows import Floats, Integers
from astro_fluc.units import bounded, finite

MOVING_CENTROIDS = ("total", "difference")
# This RA and Dec, in degrees, are of an equatorial field, which every survey can see.
_USUAL_POSITION = (150.0, 2.0)
# No blend is a degree wide, so a larger number of arcsec is a slip in the unit.
MAX_SEPARATION = 3600.0


class Light(NamedTuple):
    """What each epoch would measure without noise.

    A ``shape`` is the centroid's offset and, with a seeing, the three second moments. A difference
    image takes off the flux ``template``. Its shape is ``centre`` plus ``pull`` over its flux.
    """

    flux: Floats
    shape: Floats
    template: Floats
    centre: Floats
    pull: Floats

    def observe(self, flux: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
        """The flux and shape to report, and the factor on the shape's errors.

        ``flux`` is that of all the light with its noise, and ``noise`` is that of its shape.
        """
        if not self.template.any():
            return flux, self.shape + noise, np.ones((len(flux), 1))
        if np.any(np.isclose(flux, self.template, rtol=1e-14, atol=0)):
            raise ValueError("a difference of zero has no centroid; give the flux some noise")
        # The flux's own noise is spread like the template's light, so it pulls in no direction.
        whole, difference = self.flux[:, None], (flux - self.template)[:, None]
        shape = self.centre + (self.pull + noise * whole) / difference
        return difference[:, 0], shape, whole / np.abs(difference)


@dataclass(frozen=True)
class Sources:
    """A row for each point that varies, then for any steady point, and last for the galaxies.

    ``fluxes`` has a column for each epoch. A galaxy's ``profile`` is its Gaussians' shares of the
    light and their covariances.
    """

    fluxes: Floats
    places: Floats
    n_varying: int
    n_points: int
    profile: tuple[Floats, Floats]

    def summed(self, band: Integers, difference: bool) -> Light:
        """The sum of the light and its centre, as if the seeing blurred the sources into one."""
        flux, moment = self.fluxes.sum(axis=0), self.places.T @ self.fluxes
        if np.any(flux <= 0):
            raise ValueError("the flux is not always positive, so it has no centroid; lower sigma")
        mean = band_means(flux, band)
        centre = np.array([band_means(axis, band) / mean for axis in moment])
        return Light(
            flux, (moment / flux).T, mean * difference, centre.T, (moment - centre * flux).T
        )

    def gaussians(self) -> tuple[Floats, Floats, Floats]:
        """The fluxes, places and covariances of those points and Gaussians that have any light."""
        point = np.ones(1), np.zeros((1, 3))
        profiles = [point] * self.n_points + [self.profile] * (len(self.places) - self.n_points)
        shares, sizes = map(np.concatenate, zip(*profiles, strict=True))
        source = np.repeat(np.arange(len(profiles)), [len(each[0]) for each in profiles])
        lit = (shares > 1e-9) & (self.fluxes.max(axis=1) > 0)[source]
        return shares[lit, None] * self.fluxes[source[lit]], self.places[source[lit]], sizes[lit]


@dataclass(frozen=True)
class Scene:
    """The first image's RA and Dec in degrees, and the other lights as seen from it."""

    centroid: str
    ra: float
    dec: float
    separation: Floats
    position_angle: Floats

    @classmethod
    def plan(
        cls, centroid: str | None, position: Any, separation: Any, position_angle: Any, count: int
    ) -> "Scene":
        """Check the arguments, for ``count`` lights after the first."""
        if centroid not in (None, *MOVING_CENTROIDS):
            raise ValueError(f"centroid must be 'total' or 'difference', not {centroid!r}")
        if position_angle is None and count == 1:
            position_angle = 0
        separation, position_angle = (() if x is None else x for x in (separation, position_angle))
        separations = bounded("separation", separation, 0, MAX_SEPARATION, u.arcsec).ravel()
        angles = finite("position_angle", position_angle, u.deg).ravel()
        for name, values in (("separation", separations), ("position_angle", angles)):
            if len(values) != count:
                raise ValueError(
                    f"positions need one {name} for each value of mu, so {count} and not "
                    f"{len(values)}"
                )
        return cls(centroid or "total", *_ra_and_dec(position), separations, angles)

    @property
    def offsets(self) -> Floats:
        """Each light's offset (east, north) from the first, which has a row too."""
        directions = np.column_stack([*direction(np.append(0, self.position_angle))])
        return np.append(0, self.separation)[:, None] * directions

    def truth(self, delays: Floats) -> dict[str, Any]:
        """The true geometry, as the light curve's ``meta`` holds it."""
        east, north = self.offsets.T.tolist()
        return {
            "centroid": self.centroid,
            "position": [self.ra, self.dec],
            "separation": self.separation.tolist(),
            "position_angle": towards_trailing(self.position_angle, delays).tolist(),
            "east": east,
            "north": north,
        }

    def places(self, ratios: Floats) -> Floats:
        """The offsets, then those of the host and the lens galaxy of images with these fluxes."""
        images = self.offsets[: len(ratios)]
        # The host lies where the images' light is centred on average. An isothermal lens lies at a
        # distance from each image that is in proportion to the image's flux.
        host = np.average(images, axis=0, weights=ratios)
        galaxy = np.average(images, axis=0, weights=1 / np.maximum(ratios, np.finfo(float).eps))
        return np.vstack([self.offsets, host, galaxy])

    def columns(self, offset: Floats, error: Floats) -> dict[str, u.Quantity]:
        """Offsets in the tangent plane as places on the sky, which holds at the poles too."""
        east, north = (offset * u.arcsec).to_value(u.rad).T
        ra, dec = np.degrees(erfa.tpsts(east, north, *np.radians([self.ra, self.dec])))
        return {
            "ra": ra % 360 * u.deg,
            "dec": dec * u.deg,
            "ra_err": error[:, 0] * u.arcsec,
            "dec_err": error[:, 1] * u.arcsec,
        }


def towards_trailing(position_angle: Floats, delays: Floats) -> Floats:
    """Angles from the first image, turned about where the other image is the one that leads."""
    return (position_angle + (180 * (delays < 0) if len(delays) else 0)) % 360


def band_means(values: Floats, band: Integers) -> Floats:
    """The mean of each row's band."""
    return (np.bincount(band, values) / np.bincount(band))[band]


def _ra_and_dec(position: Any) -> tuple[float, float]:
    if hasattr(position, "transform_to"):
        position = position.icrs.ra, position.icrs.dec
    angles = finite("position", _USUAL_POSITION if position is None else position, u.deg)
    if angles.shape != (2,) or abs(angles[1]) > 90:
        raise ValueError("position must be one SkyCoord, or an RA and a Dec from -90 to 90 degrees")
    return float(angles[0] % 360), float(angles[1])
