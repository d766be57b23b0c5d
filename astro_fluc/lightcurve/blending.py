"""Sum resolved images into the blend that a survey would see."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from astropy.timeseries import TimeSeries

from astro_fluc.exceptions import DataError
from astro_fluc.io.frames import is_table
from astro_fluc.lightcurve.columns import find_images
from astro_fluc.lightcurve.groups import rows_in_band
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.preparing import observe
from astro_fluc.lightcurve.reading import parts_of, table_sheet, warn_of
from astro_fluc.lightcurve.timeseries import to_timeseries


def blend_images(
    timeseries: Any, *, images: Sequence[str] | None = None, **options: Any
) -> TimeSeries:
    """Sum a lens's resolved images into the light curve of the unresolved source.

    Parameters
    ----------
    timeseries : `~astropy.timeseries.TimeSeries`
        A column of fluxes or magnitudes for each image, such as ``mag_A`` and ``mag_B``, with
        errors such as ``mag_err_A`` if there are any.
    images : sequence of str, optional
        The letters of the images to sum, such as ``["A", "B"]``. All of them by default.
    **options
        The keywords of `read_lightcurve`.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        ``flux`` and ``flux_err``, masked where an image is missing, and any band, instrument and
        object labels. Fluxes keep their unit, AB magnitudes become Jy, and other magnitudes become
        ``10 ** (-0.4 * mag)``.

    Examples
    --------
    >>> from astropy import units as u
    >>> from astropy.timeseries import TimeSeries
    >>> from astro_fluc import blend_images
    >>> resolved = TimeSeries(time_start="2020-01-01", time_delta=1 * u.day, n_samples=2)
    >>> resolved["flux_A"] = [3, 4] * u.mJy
    >>> resolved["flux_B"] = [1000, 2000] * u.uJy
    >>> blend_images(resolved)["flux"]
    <Quantity [4., 6.] mJy>
    """
    settings = Options(**options)
    if not all(find_images(table_sheet(x).names) for x in parts_of(timeseries) if is_table(x)):
        raise DataError(
            "found no resolved images among the columns; name them mag_A, mag_B, ... or "
            "flux_A, flux_B, ..."
        )
    resolved = observe(timeseries, settings)
    chosen = list(resolved.images if images is None else dict.fromkeys(map(str.upper, images)))
    if not chosen or not set(chosen) <= set(resolved.images):
        raise ValueError(f"images={images!r} must be chosen from {', '.join(resolved.images)}")
    warn_of(resolved.notes, stacklevel=3)
    blend = resolved.take(rows_in_band(resolved, settings.band)).blended(chosen)
    result = to_timeseries(blend, blend.own_time())
    result.meta.update(deepcopy(getattr(timeseries, "meta", {})), blended_images=" ".join(chosen))
    return result
