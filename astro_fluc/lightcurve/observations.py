"""The rows of a light curve as plain arrays: what the interpreter makes of any table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import TimeBase
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve.brightness import Signal
from astro_fluc.lightcurve.clock import Clock
from astro_fluc.methods.rows import Floats

# This limits one light curve in memory, after unnesting. `io.source` limits each file.
MAX_OBSERVATIONS = 2_000_000
# These entries of ``meta`` are lists, with a text for each file.
META_LISTS = ("files", "history")
# This key of ``meta`` marks a file whose name says more than its one identifier does.
NAMED_BY_FILE = "named_by_file"
# These keys of ``meta`` are repeated in columns, since CSV has no place for them.
STATED = {"centroid": ("centroid",), "site": ("site_longitude", "site_latitude")}
# These are known of each epoch's image. They have these names and units in every table.
CONDITIONS = {"seeing": u.arcsec, "limitmag": u.mag}
# Each of these fields has three columns in a table.
MOMENTS = {
    "moments": ("moment_ee", "moment_nn", "moment_en"),
    "psf_moments": ("psf_moment_ee", "psf_moment_nn", "psf_moment_en"),
}
# These describe the light that a row's position is of.
OF_CENTROID = ("ra", "dec", "east", "north", "ra_err", "dec_err", *MOMENTS)
SQUARE_ARCSEC = u.arcsec**2
Labels = NDArray[np.str_]


@dataclass  # Freezing it would treble the cost of each copy.
class Observations:
    """Named columns with a row for each epoch, in any order. A column that is None is unknown.

    Attributes
    ----------
    time, value, error
        Native float64 with NaN for whatever is missing; ``time`` is in days.
    is_magnitude, unit, images
        What ``value`` is. For resolved images it has a column for each of these letters.
    band, instrument, object_id
        ``instrument`` names whatever has its own zero point within a band: a telescope, a camera,
        a ZTF ``oid``, a reference image.
    rejected
        The rows that fail the quality cut.
    ra, dec, east, north, ra_err, dec_err
        Positions in degrees, or offsets in arcsec; and their errors on the sky, in arcsec.
    centroid, centroid_flux, site
        The kind of those positions; the signed flux that goes with difference centroids, if that is
        not ``value``, in the unit of its flux; the telescope's longitude and latitude in degrees.
    seeing, limitmag
        Each image's FWHM in arcsec, and the faintest magnitude that it shows.
    moments, psf_moments
        The second moments (ee, nn, en) of the centroid's light and of the PSF, in square arcsec.
        Where only the size is known, ee equals nn and en is NaN.
    clock, given_time
        What kind of time ``time`` counts, and the table's own Time or bare days.
    band_names
        The usual name for each of the survey's codes for a band.
    notes, meta
        What the user should be told about how the rows were obtained, and where they came from.
    """

    time: Floats
    value: Floats
    error: Floats | None = None
    is_magnitude: bool = False
    unit: u.UnitBase | None = None
    images: tuple[str, ...] = ()
    band: Labels | None = None
    instrument: Labels | None = None
    object_id: Labels | None = None
    rejected: NDArray[np.bool_] | None = None
    ra: Floats | None = None
    dec: Floats | None = None
    east: Floats | None = None
    north: Floats | None = None
    ra_err: Floats | None = None
    dec_err: Floats | None = None
    centroid: str | None = None
    centroid_flux: Floats | None = None
    site: tuple[float, float] | None = None
    seeing: Floats | None = None
    limitmag: Floats | None = None
    moments: Floats | None = None
    psf_moments: Floats | None = None
    clock: Clock = field(default_factory=Clock)
    given_time: Any = None
    band_names: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    meta: dict[str, Any] = field(default_factory=dict)

    @property
    def signal(self) -> Signal:
        """The brightness."""
        return Signal(self.value, self.error, self.is_magnitude, self.unit)

    @property
    def columns(self) -> dict[str, Any]:
        """The fields that have a value for each row, by name."""
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray | TimeBase)}

    def but(self, **changes: Any) -> "Observations":
        """Return a copy with these fields changed."""
        return Observations(**vars(self) | changes)

    def take(self, rows: NDArray[Any]) -> "Observations":
        """Return the rows picked by an index array or a mask."""
        return self.but(**{name: values[rows] for name, values in self.columns.items()})

    def blended(self, images: Sequence[str] | None = None) -> "Observations":
        """Sum the resolved images that are named, or else all, if there are any."""
        if not self.images:
            return self
        chosen = [self.images.index(label) for label in images or self.images]
        flux, error, _, unit = self.signal.as_flux()
        with np.errstate(over="ignore", invalid="ignore"):
            if error is not None:  # Errors add in quadrature.
                error = np.hypot.reduce(np.where(error >= 0, error, np.nan)[:, chosen], axis=1)
            flux = flux[:, chosen].sum(axis=1)
        return self.but(value=flux, error=error, is_magnitude=False, unit=unit, images=())

    def unstacked(self) -> "Observations":
        """Give each measurement its own row, where the columns of ``images`` are really bands."""
        band, row = np.nonzero(np.isfinite(self.value).T)
        value, error = (x if x is None else x[row, band] for x in (self.value, self.error))
        return self.take(row).but(
            value=value, error=error, band=np.take(self.images, band), images=()
        )

    def measured(self) -> "Observations":
        """Return one brightness for each row, which is NaN where the row was rejected."""
        rows = self.blended()
        if self.rejected is None:
            return rows
        value = np.where(self.rejected, np.nan, rows.value)
        error = None if rows.error is None else np.where(self.rejected, np.nan, rows.error)
        return rows.but(value=value, error=error, rejected=None)

    def own_time(self) -> TimeBase:
        """Return the times as the table gave them. Bare numbers are days from any origin."""
        if self.given_time is None:
            return self.clock.time(self.time)
        is_bare = isinstance(self.given_time, np.ndarray)
        return Clock().time(self.given_time) if is_bare else self.given_time.copy()


def check_length(n_rows: int) -> None:
    """Refuse a table that is too long, before any work is done on it."""
    if n_rows > MAX_OBSERVATIONS:
        raise DataError(
            f"has {n_rows:,} rows and the limit is {MAX_OBSERVATIONS:,}; bin it first, "
            "or use astro_fluc.search if it holds many objects"
        )
