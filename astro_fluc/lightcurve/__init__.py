"""From any table to observations, and from those to clean arrays. Internal."""

from astro_fluc.lightcurve.blending import blend_images
from astro_fluc.lightcurve.cleaning import Prepared, clean
from astro_fluc.lightcurve.formats import FORMATS
from astro_fluc.lightcurve.observations import Observations
from astro_fluc.lightcurve.preparing import prepare
from astro_fluc.lightcurve.reading import read_lightcurve, read_observations, tell_astropy

__all__ = [
    "Observations",
    "Prepared",
    "blend_images",
    "clean",
    "prepare",
    "read_lightcurve",
    "read_observations",
]

tell_astropy([name for name in FORMATS if name != "generic"])
