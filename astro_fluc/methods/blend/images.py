"""Any number of images of one source: when they arrive, how bright they are, and where they lie."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.rows import Floats

MICROLENSING_RATE = 1 / 2000  # At this rate per day it is nearly a random walk within a survey.
MICROLENSING = 0.046  # The usual rms of an image's logarithm, which is 0.05 mag.


class Images(NamedTuple):
    """Each image's arrival in days, its share of the light, and its place (east, north) in arcsec.

    An image may also vary on its own, as by microlensing: by a sum of exponentials with
    ``own_rates``, whose variances are its row of ``own_amplitudes``.
    """

    arrivals: Floats
    shares: Floats
    places: Floats
    own_rates: Floats
    own_amplitudes: Floats

    @classmethod
    def of(
        cls,
        delay: Floats,
        mu: Floats,
        separation: Floats | None = None,
        position_angle: Floats | None = None,
    ) -> "Images":
        """Each image is given relative to the first. The places are then
        measured from the images' centre of light.
        """
        places = np.zeros((len(mu) + 1, 2))
        if separation is not None and position_angle is not None and len(separation):
            places[1:] = (separation * direction(position_angle)).T
        shares = np.concatenate([[1.0], mu]) / (1 + mu.sum())
        own = np.empty(0), np.empty((len(places), 0))
        return cls(np.concatenate([[0.0], delay]), shares, places - shares @ places, *own)


def direction(angle: Floats | float) -> Floats:
    """The unit vector (east, north) at a position angle in degrees."""
    return np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])


def position_angle(vector: Floats) -> float:
    """The position angle of a vector (east, north), in degrees from 0 to 360."""
    return float(np.degrees(np.arctan2(*vector)) % 360)
