"""A light curve from repeated spectra, since a fibre blends a lens's images too."""

import warnings
from typing import Any

import numpy as np
from astropy import units as u
from astropy.nddata import StdDevUncertainty, UnknownUncertainty
from astropy.timeseries import TimeSeries

from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.io.sheet import floats
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.passbands import Windows, line_weights, mean_weights, merge_windows
from astro_fluc.lightcurve.preparing import as_astropy_time
from astro_fluc.lightcurve.timeseries import as_column
from astro_fluc.methods.rows import Floats

# A narrow line sets an epoch's scale only if it is this significant, and more than rounding.
_MIN_LINE_SIGMA, _ROUNDING = 3.0, 1e-9
_LOST = (np.nan, np.nan, np.nan)


def lightcurve_from_spectra(
    spectra: Any,
    times: Any,
    region: Any,
    *,
    redshift: float | None = None,
    narrow_line: Any = None,
) -> TimeSeries:
    """Measure the mean flux density in a spectral region at each epoch.

    Parameters
    ----------
    spectra : sequence of `~specutils.Spectrum`, or one with a time axis
        Observed-frame spectra, on any grids and in any units of flux density. Pixels that are
        masked, not finite, without weight or with an error of 0 are bridged by their neighbours.
    times : `~astropy.time.Time` or `~astropy.units.Quantity`
        The time of each spectrum; also a list of those, or of ISO dates. Bare numbers are days.
    region : `~specutils.SpectralRegion`
        Where to average, over wavelength. It may have several parts, in any spectral unit.
    redshift : float, optional
        If given, ``region`` and ``narrow_line`` are in the rest frame. Times and flux densities
        stay as observed.
    narrow_line : `~specutils.SpectralRegion`, optional
        One window around a line that does not vary, such as [O III]. Each epoch is scaled so that
        the line has its median flux, above a straight continuum through two windows of half the
        width on either side.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        ``flux`` in the unit of the first spectrum, and ``flux_err`` if the spectra have
        uncertainties. An epoch that cannot be measured is masked, with a warning.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy import units as u
    >>> from specutils import SpectralRegion, Spectrum
    >>> from astro_fluc import lightcurve_from_spectra
    >>> axis = np.arange(4000, 6000) * u.AA
    >>> spectra = [Spectrum(np.full(2000, level) * u.mJy, axis) for level in (2, 3)]
    >>> region = SpectralRegion(500 * u.nm, 520 * u.nm)
    >>> lightcurve_from_spectra(spectra, [0, 7] * u.day, region)["flux"]
    <Quantity [2., 3.] mJy>
    """
    from specutils import Spectrum

    stretch = 1.0 if redshift is None else 1 + float(redshift)
    if not 0 < stretch < np.inf:
        raise ValueError(f"redshift must be finite and above -1, not {redshift}")
    windows = _windows(region, "region", stretch)
    line = None if narrow_line is None else _windows(narrow_line, "narrow_line", stretch)
    if line is not None and len(line) > 1:
        raise ValueError("narrow_line must be a single window around one line")
    time = as_astropy_time(times)

    unit, measured = None, []
    for spectrum in [spectra] if isinstance(spectra, Spectrum) else spectra:
        if not isinstance(spectrum, Spectrum):
            raise TypeError(f"expected specutils Spectrum objects, not {type(spectrum).__name__}")
        unit = spectrum.flux.unit if unit is None else unit
        measured += [_measure(*epoch, windows, line) for epoch in _epochs(spectrum, unit)]
    if not measured or time.shape != (len(measured),):
        raise ValueError(f"got {len(measured)} spectra and {time.size} times; give a time for each")
    flux, error, line_flux = np.transpose(measured)
    lost = np.isnan(flux)
    cause = "do not cover the region or are mostly masked there"
    cause += "" if line is None else ", or do not show the narrow line"
    if lost.all():
        observed = f"{windows[0][0]:.6g}-{windows[-1][1]:.6g} Angstrom as observed"
        raise DataError(f"the spectra {cause}; check the region ({observed}) and the redshift")
    if lost.any():
        message = f"masked {lost.sum()} of {len(lost)} epochs whose spectra {cause}"
        warnings.warn(message, DataWarning, stacklevel=2)

    scale = np.median(line_flux[~lost]) / line_flux
    result = TimeSeries(time=time.copy())
    result["flux"] = as_column(scale * flux, unit)
    if not np.isnan(error).all():
        result["flux_err"] = as_column(scale * error, unit)
    result.meta["observed_region_angstrom"] = [list(window) for window in windows]
    if line is not None:
        result["scale"] = as_column(scale, None)
    return result


def _measure(
    wavelength: Floats, flux: Floats, error: Floats, windows: Windows, line: Windows | None
) -> tuple[float, float, float]:
    """Return the mean flux, its error including the line's, and the line's flux; or NaN."""
    good = np.isfinite(flux)
    flux, error = flux[good], error[good]
    weights = mean_weights(wavelength, good, windows)
    if weights is None:
        return _LOST
    mean, line_flux = float(weights @ flux), 1.0
    if line is not None:
        if (on_line := line_weights(wavelength, good, line[0])) is None:
            return _LOST
        line_flux = float(on_line @ flux)
        rounding = _ROUNDING * np.abs(on_line) @ np.abs(flux)
        if line_flux <= np.fmax(_MIN_LINE_SIGMA * np.linalg.norm(on_line * error), rounding):
            return _LOST
        # The result is mean / line_flux, whose error follows from this derivative by each pixel.
        weights = weights - on_line * mean / line_flux
    return mean, float(np.linalg.norm(weights * error)), line_flux


def _windows(region: Any, name: str, stretch: float) -> Windows:
    from specutils import SpectralRegion

    if not isinstance(region, SpectralRegion):
        raise TypeError(f"{name} must be a specutils SpectralRegion, not {type(region).__name__}")
    bounds = [stretch * _angstrom(u.Quantity(list(part)), name) for part in region.subregions]
    return merge_windows([(float(pair.min()), float(pair.max())) for pair in bounds])


def _angstrom(values: u.Quantity, name: str) -> Floats:
    if not values.unit.is_equivalent(u.AA, u.spectral()):
        raise u.UnitConversionError(
            f"{name} is in '{values.unit}'; give it as a wavelength, a frequency or an energy"
        )
    return u.Quantity(values, dtype=float).to_value(u.AA, u.spectral())


def _epochs(spectrum: Any, unit: u.UnitBase) -> list[tuple[Floats, Floats, Floats]]:
    """Return each epoch's rising wavelengths in Å, flux with NaN in bad pixels, and error."""
    own, shape = spectrum.flux.unit, spectrum.flux.shape
    if len(shape) > 2:
        raise DataError(f"a spectrum has shape {shape}; only a time axis may be added")
    if columns.is_magnitude("", own):
        raise u.UnitsError(f"a spectrum is in {own}; convert it to a flux density")
    wavelength = _angstrom(spectrum.spectral_axis, "the spectral axis")
    density = u.spectral_density(wavelength * u.AA)
    if not own.is_equivalent(unit, density):
        raise u.UnitConversionError(
            f"one spectrum is in '{own}' and the first in '{unit}'; calibrate them alike"
        )
    flux, error = floats(spectrum.flux), _error(spectrum)
    bad = ~np.isfinite(flux) | np.asarray(spectrum.mask, dtype=bool)
    if error is None or not error.any():  # Zeros throughout stand for no errors.
        error = np.full(shape, np.nan)
    else:
        bad |= ~(np.isfinite(error) & (error > 0))
    both = np.array([np.where(bad, np.nan, flux), error])
    both = np.moveaxis(both, spectrum.spectral_axis_index + 1, -1).reshape(2, -1, len(wavelength))
    both *= own.to(unit, np.ones(len(wavelength)), density)
    order = np.argsort(wavelength)
    return [(wavelength[order], x[order], dx[order]) for x, dx in zip(*both, strict=True)]


def _error(spectrum: Any) -> Floats | None:
    """Return the standard deviation in the flux's unit, whichever way it is stored."""
    uncertainty = spectrum.uncertainty
    if isinstance(uncertainty, UnknownUncertainty):
        message = "ignored an uncertainty of unknown kind; wrap it in StdDevUncertainty or its like"
        warnings.warn(message, DataWarning, stacklevel=4)
    if uncertainty is None or isinstance(uncertainty, UnknownUncertainty):
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        deviation = uncertainty.represent_as(StdDevUncertainty)
    factor = 1.0 if deviation.unit is None else deviation.unit.to(spectrum.flux.unit)
    return np.broadcast_to(factor * deviation.array.astype(float), spectrum.flux.shape)
