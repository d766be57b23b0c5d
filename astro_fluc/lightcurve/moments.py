"""The second moments of each row's light and of its PSF, as (ee, nn, en) in square arcsec."""

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.formats.layout import Cut, Layout, rejected_by
from astro_fluc.lightcurve.observations import MOMENTS, SQUARE_ARCSEC
from astro_fluc.lightcurve.options import Options
from astro_fluc.methods.blend.response import round_psf
from astro_fluc.methods.rows import Floats

# This is a Gaussian's ratio, by which Rubin too defines its seeing.
_FWHM_PER_SIGMA = 2.3548
# No quasar's image is larger than this in square arcsec, but stand-ins such as 999 are.
_LARGEST = 90.0
_MEASURED = Cut("shape_flag", "==", False)


def read_moments(layout: Layout, options: Options, seeing: Floats | None) -> dict[str, Floats]:
    """Return whichever of the ``moments``, ``psf_moments`` and ``seeing`` these columns give."""
    sheet = layout.table
    light, psf = (_read(sheet, names) for names in MOMENTS.values())
    found = {}
    if psf is not None:
        width = _FWHM_PER_SIGMA * np.sqrt((psf[:, 0] + psf[:, 1]) / 2)
        found["seeing"] = width if seeing is None else np.where(np.isnan(seeing), width, seeing)
    if light is None:
        return found
    if psf is None:
        if seeing is None:
            sheet.notes.append("the moments are not used without those of the PSF, or the seeing")
            return found
        psf = round_psf(seeing)
    light[rejected_by(options.cuts_on(sheet, [*layout.centroid_cuts, _MEASURED]), sheet)] = np.nan
    return found | paired(light, psf)


def paired(light: Floats, psf: Floats) -> dict[str, Floats]:
    """Keep what each row knows of both: all three moments, only the size, or nothing."""
    both = np.array([_valid(light), _valid(psf)])
    is_sized = np.isnan(both[..., 2]).any(axis=0)
    both[:, is_sized] = both[:, is_sized, :2].mean(axis=2, keepdims=True) * [1, 1, np.nan]
    both[:, np.isnan(both[..., 0]).any(axis=0)] = np.nan
    return {} if np.isnan(both).all() else dict(zip(MOMENTS, both, strict=True))


def _read(sheet: Sheet, names: tuple[str, ...]) -> Floats | None:
    """Return three columns side by side, or None if no row has moments. The last may be absent."""
    if not sheet.has(*names[:2]):
        return None
    values = np.full((sheet.length, 3), np.nan)
    for axis, name in enumerate(filter(None, map(sheet.find, names))):
        try:
            scale = columns.scale_to(SQUARE_ARCSEC, sheet, name, SQUARE_ARCSEC)
            values[:, axis] = scale * sheet.numbers(name)
        except DataError as error:
            sheet.notes.append(f"{name!r} is not used: the table {error}")
            return None
    values = _valid(values)
    values[values[:, 0] + values[:, 1] > 2 * _LARGEST] = np.nan
    return None if np.isnan(values).all() else values


def _valid(moments: Floats) -> Floats:
    """Return the moments, with NaN in the rows that are not positive definite."""
    a, b, cross = moments.T
    with np.errstate(over="ignore", invalid="ignore"):
        is_valid = (a > 0) & (np.nan_to_num(cross) ** 2 < a * b) & np.isfinite(a * b)
    return np.where(is_valid[:, None], moments, np.nan)
