"""The simulated light curve of a lensed or unlensed quasar."""

from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.time import Time
from astropy.timeseries import TimeSeries
from numpy.random import Generator

from astro_fluc._version import __version__
from astro_fluc.methods.rows import FRACTION_PER_MAG, Floats
from astro_fluc.models import GaussianSpectrum
from astro_fluc.simulation.astrometry import Scene, Sources
from astro_fluc.simulation.epochs import MAX_EPOCHS, Epochs, plan_epochs
from astro_fluc.simulation.galaxies import sersic
from astro_fluc.simulation.noise import photon_noise
from astro_fluc.simulation.seeing import Seeing, moment_noise
from astro_fluc.simulation.sources import describe, draw
from astro_fluc.units import bounded, finite, positive, random_generator, whole

MIMICS = ("star", "host", "pair", "galaxy")
# Where no seeing is simulated, the host mimic's light scatters by this much in its logarithm.
_HOST_SEEING_SCATTER = 0.05
_MICROLENSING_TIME = 1000 * u.day
_MAX_MAGNITUDES = 100  # A larger variation is a slip in the amplitude, and might overflow.
_MAX_IMAGES = 1000  # No lens has more than a dozen.
_MAX_VALUES = 4 * MAX_EPOCHS  # Every image is held at every epoch; this allows the longest quad.


def simulate_lightcurve(
    time: Time | u.Quantity | TimeSeries,
    source: Model,
    delays: u.Quantity | None = None,
    mu: Any = None,
    noise: Any = None,
    rng: int | Generator | None = 0,
    *,
    flux: float | u.Quantity = 1.0,
    host: float | u.Quantity | Mapping[str, Any] = 0.0,
    microlensing: u.Quantity | Model | None = None,
    outliers: float = 0.0,
    outlier_size: float = 10.0,
    error_scale: float = 1.0,
    bands: Mapping[str, float] | None = None,
    band_correlation: float = 1.0,
    resolved: bool = False,
    separation: u.Quantity | None = None,
    position_angle: u.Quantity | None = None,
    position: Any = None,
    astrometric_noise: u.Quantity | None = None,
    centroid: str | None = None,
    mimic: str | None = None,
    seeing: u.Quantity | Mapping[str, Any] | None = None,
    seeing_scatter: float | None = None,
    seeing_slope: float | None = None,
    galaxy: float | u.Quantity | Mapping[str, Any] = 0.0,
    galaxy_size: u.Quantity | None = None,
    mu_by_band: Mapping[str, Any] | None = None,
    galaxy_index: float = 0.5,
    galaxy_axis_ratio: float = 1.0,
    galaxy_angle: float | u.Quantity = 0.0,
    depth: float | u.Quantity | Mapping[str, Any] | None = None,
    moments: bool = False,
    psf_error: float = 0.01,
) -> TimeSeries:
    """Simulate the blended light curve of a lensed quasar, or the curve of an unlensed one.

    Parameters
    ----------
    time : `~astropy.time.Time`, `~astropy.units.Quantity` or `~astropy.timeseries.TimeSeries`
        The epochs, in any order. A quantity, or bare days, is taken as time since MJD 0 in TAI. A
        time series lends its times, its bands and, unless ``noise`` is given, its errors.
    source : `~astropy.modeling.Model`
        The source's one-sided power spectrum: one of `astro_fluc.models`, or any other model. A
        model without units takes frequencies in 1/day and varies the flux by a fraction.
    delays : `~astropy.units.Quantity`, optional
        How much later than the first image each further image arrives; either sign. Leave it out
        for an unlensed source.
    mu : array-like, optional
        The flux of each further image relative to the first.
    noise : float, array-like or `~astropy.units.Quantity`, optional
        The Gaussian noise, for all epochs or for each: a fraction of the mean flux, a flux, or
        ``u.mag``. There is none by default.
    rng : int, `~numpy.random.Generator` or None, optional
        The seed or generator. None gives a new curve each time.
    flux : float or `~astropy.units.Quantity`, optional
        The level about which the first image varies, which sets the unit of the result.
    host : float, `~astropy.units.Quantity` or dict, optional
        Constant light, in all bands or in each: a fraction of the images' mean flux, or a flux.
    microlensing : `~astropy.units.Quantity` or `~astropy.modeling.Model`, optional
        A magnification drawn for each image on its own: an rms in ``u.mag``, which varies smoothly
        over 1,000 days, or any power spectrum.
    outliers : float, optional
        The chance that an epoch's noise is ``outlier_size`` times as large.
    outlier_size : float, optional
        The rms of the outliers, in units of the noise.
    error_scale : float, optional
        The ratio of the errors reported to the true noise.
    bands : dict, optional
        Each band's name and relative amplitude of variation, like ``{"g": 1, "r": 0.8}``. Every
        band is observed at every epoch, unless ``time`` has a ``band`` column.
    band_correlation : float, optional
        The correlation between the variations in any two bands, from 0 to 1.
    resolved : bool, optional
        Add the images as ``flux_A``, ``flux_err_A``, ... Without ``seeing`` they sum to the
        blend less the galaxies.
    separation : `~astropy.units.Quantity`, optional
        The distance of each further image from the first; arcsec if it has no unit. This, or any
        of the next four options, adds each epoch's centroid to the result.
    position_angle : `~astropy.units.Quantity`, optional
        The direction of each further image from the first, from north through east; degrees if it
        has no unit. A double's second image is to the north by default.
    position : `~astropy.coordinates.SkyCoord` or (RA, Dec), optional
        Where the first image is; by default at 150 and +2 degrees.
    astrometric_noise : `~astropy.units.Quantity`, optional
        The Gaussian noise of the total light's centroid on each axis, for all epochs or for each;
        arcsec if it has no unit. ``outliers`` and ``error_scale`` apply to it too.
    centroid : {"total", "difference"}, optional
        Measure all the light, which is the default, or its difference from each band's mean. Then
        ``flux`` is that difference, and the position's error grows as the difference nears zero.
    mimic : {"star", "galaxy", "host", "pair"}, optional
        In place of a second image, put a steady point or galaxy, a galaxy whose light follows the
        seeing even where none is simulated, or an unrelated quasar. It takes one ``mu`` and a
        position, and no ``delays``.
    seeing : `~astropy.units.Quantity` or dict, optional
        The FWHM of the PSF, as a median, each band's median, or for each epoch; arcsec if it has no
        unit. The rows are then what a pipeline measures, and further images need a ``separation``.
        One ``noise`` or ``astrometric_noise`` holds at the median seeing, and grows with it.
    seeing_scatter : float, optional
        The rms of ln(seeing) about a median; by default 0.22.
    seeing_slope : float, optional
        d ln(flux) / d ln(seeing) even for a point, as an imperfect PSF gives; by default zero.
    galaxy : float, `~astropy.units.Quantity` or dict, optional
        The lens galaxy's light, given as ``host`` is. It lies nearer the fainter images, or
        under an unlensed quasar.
    galaxy_size : `~astropy.units.Quantity`, optional
        With ``seeing``, every galaxy's half-light diameter, or a Gaussian's FWHM; by default 1″.
    mu_by_band : dict, optional
        Each band's factor on ``mu``, as dust or a mimic's colour gives: one for all further images,
        or one for each, like ``{"g": 0.8, "r": 1}``.
    galaxy_index, galaxy_axis_ratio, galaxy_angle : float, optional
        The galaxies' Sérsic index, from 0.5 (a Gaussian) to 6, their minor axis over their major,
        and its position angle in degrees.
    depth : float, array-like or dict, optional
        The AB magnitude that a visit detects at five sigma, given as ``seeing`` is. It adds the
        photons' noise, and ``noise`` and ``astrometric_noise`` are floors. ``flux`` needs a unit.
    moments : bool, optional
        With ``seeing``, make the PSF elliptical, and add its second moments and the source's.
    psf_error : float, optional
        The fractional error of each visit's stated PSF, in its size and both its ellipticities.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        ``flux`` and ``flux_err``, and any ``band``, ``seeing``, ``depth`` and moments. ``meta``
        holds the truth: ``delays`` in days, ``mu``, ``n_images`` and ``source``. With positions
        there are also ``ra`` and ``dec``, and ``ra_err`` and ``dec_err`` on the sky.
        :doc:`/simulation` lists their truth.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from astro_fluc import simulate_lightcurve
    >>> from astro_fluc.models import DampedRandomWalk
    >>> source = DampedRandomWalk(tau=316 * u.day, sigma=0.2 * u.mag)
    >>> time = np.arange(700) * u.day
    >>> ts = simulate_lightcurve(time, source, delays=[22] * u.day, mu=[0.86], noise=0.01, rng=1)
    >>> ts.colnames, ts.meta["delays"]
    (['time', 'flux', 'flux_err'], [22.0])
    """
    generator = random_generator(rng)
    epochs = plan_epochs(time, bands, noise)
    mimic_mu = _mimic_ratio(mimic, delays, mu)
    arrivals, ratios = _lens(delays, None if mimic else mu, len(epochs.days))
    placing = (centroid, position, separation, position_angle, astrometric_noise)
    has_positions = any(x is not None for x in placing)
    n_others = 1 if mimic else len(ratios) - 1
    needs_seeing = (seeing_scatter, seeing_slope, galaxy_size, depth, moments or None)
    if seeing is None and any(x is not None for x in needs_seeing):
        raise ValueError(
            "seeing_scatter, seeing_slope, galaxy_size, depth and moments need a seeing"
        )
    if seeing is not None and n_others and separation is None:
        raise ValueError("what the seeing does depends on where the images are; give separation")
    scene = None
    if has_positions or seeing is not None:
        scene = Scene.plan(centroid, position, separation, position_angle, n_others)
    level = _level(flux)

    correlation = float(bounded("band_correlation", band_correlation, 0, 1))

    # A seed must keep its curve, so the order in which random numbers are drawn may not change.
    def quasar(arrivals: Floats, ratios: Floats) -> Floats:
        variation = _variation(source, epochs, arrivals, correlation, generator)
        images = level.value * ratios[:, None] * _relative_flux("the source", variation, level)
        if microlensing is not None:
            images *= _microlensing(microlensing, epochs.days, len(images), generator)
        return images

    lights = quasar(arrivals, ratios)
    if mimic == "pair":
        lights = np.vstack([lights, quasar(np.zeros(1), np.array([mimic_mu]))])
    elif mimic:
        scatter = _HOST_SEEING_SCATTER * (mimic == "host" and seeing is None)
        steady = level.value * mimic_mu * generator.lognormal(0, scatter, len(epochs.days))
        lights = np.vstack([lights, steady])
    if mu_by_band is not None:
        lights[1:] *= _colours(mu_by_band, epochs, n_others)
    images = lights[: len(ratios)].sum(axis=0)
    galaxies = [
        _steady(*x, images, epochs, level.unit) for x in (("host", host), ("galaxy", galaxy))
    ]
    fluxes = np.vstack([lights, *galaxies])
    blend = fluxes.sum(axis=0)

    deviates = generator.standard_normal(len(blend))
    is_outlier = generator.random(len(blend)) < bounded("outliers", outliers, 0, 1)
    inflation = np.where(is_outlier, positive("outlier_size", outlier_size), 1)
    weather = None
    if seeing is not None:
        weather = Seeing.plan(seeing, seeing_scatter, seeing_slope, moments, epochs, generator)
    if scene:
        n_varying, n_points = (len(ratios) + (mimic in x) for x in (["pair"], ["pair", "star"]))
        profile = sersic(galaxy_size, galaxy_index, galaxy_axis_ratio, galaxy_angle)
        sources = Sources(fluxes, scene.places(ratios), n_varying, n_points, profile)
        seen = (epochs.band, scene.centroid == "difference")
        light = weather.measure(sources, *seen) if weather else sources.summed(*seen)
        blend = light.flux
    # Noise that is given for each epoch already holds what its seeing did.
    growth = weather.relative if weather and not np.ndim(epochs.noise) else 1
    observed, error = _observe(blend, epochs.noise, deviates * inflation * growth, level.unit)
    error = error * growth
    photons = error / np.abs(blend) if moments else 0 * error
    if weather and depth is not None:
        depth = weather.depths(depth, epochs, generator)
        photons = photon_noise(_ab_magnitudes(blend * level.unit), depth)
        observed += photons * blend * inflation * generator.standard_normal(len(blend))
        error = np.hypot(error, photons * blend)
    if outliers and not error.any():
        raise ValueError("outliers are multiples of the noise, so they need some; give noise")
    error_scale = positive("error_scale", error_scale)
    reported = error * error_scale

    columns = {"flux": observed * level.unit, "flux_err": reported * level.unit}
    if epochs.names is not None:
        columns["band"] = epochs.names[epochs.band]
    if resolved:
        parts = _resolve(lights, observed - blend, error, error_scale, generator)
        columns |= {name: values * level.unit for name, values in parts.items()}
    meta: dict[str, Any] = {
        "delays": arrivals[1:].tolist(),
        "mu": ratios[1:].tolist(),
        "n_images": len(ratios),
        "source": describe(source),
        "version": __version__,
    }
    if mimic:
        meta |= {"mimic": mimic, "mimic_mu": mimic_mu}
    if scene and (has_positions or moments):
        given = 0 if astrometric_noise is None else astrometric_noise
        blur = epochs.for_each_row("astrometric_noise", given, 0, np.inf, u.arcsec)[:, None]
        if weather and not np.ndim(given):
            blur = blur * weather.position_noise[:, None]
        if weather and depth is not None:
            blur = np.hypot(blur, photons[:, None] * weather.centring(light.shape[:, 2:]))
        jitter = np.zeros(light.shape.shape)
        jitter[:, :2] = blur * generator.standard_normal((len(blend), 2))
        if moments:
            jitter[:, 2:] = moment_noise(light.shape[:, 2:], photons, generator)
        measured, shape, amplification = light.observe(observed, jitter * inflation[:, None])
        columns["flux"] = measured * level.unit
    if scene and has_positions:
        columns |= scene.columns(shape[:, :2], blur * amplification * [error_scale, error_scale])
        meta |= scene.truth(arrivals[1:])
    if weather:
        columns["seeing"] = weather.fwhm * u.arcsec
        columns |= {} if depth is None else {"depth": depth * u.mag}
        columns |= weather.columns(shape[:, 2:], psf_error, generator) if moments else {}
    if galaxies[1].any():
        meta["galaxy_share"] = float(galaxies[1].sum() / fluxes.sum())
    return TimeSeries({"time": epochs.time, **columns}, meta=meta)


def _mimic_ratio(mimic: str | None, delays: Any, mu: Any) -> float:
    """The mimic's flux relative to the quasar's."""
    if mimic is None:
        return 0.0
    check_mimic(mimic)
    if (delays is not None and np.size(delays)) or mu is None or np.size(mu) != 1:
        raise ValueError("a mimic takes the place of a second image; give one mu and no delays")
    return bounded("mu", mu).item()


def check_mimic(mimic: Any) -> None:
    """Refuse a name that is not a mimic's."""
    if mimic not in MIMICS:
        raise ValueError(f"mimic must be one of {', '.join(MIMICS)}, not {mimic!r}")


def _colours(mu_by_band: Any, epochs: Epochs, n_others: int) -> Floats:
    """The factor on each light after the first (rows) at each epoch (columns)."""
    factors = [bounded("mu_by_band", x) for x in epochs.for_each_band("mu_by_band", mu_by_band)]
    if any(each.shape not in ((), (n_others,)) for each in factors):
        raise ValueError(
            f"mu_by_band needs one factor for a band, or one for each of {n_others} mu"
        )
    return np.array([np.broadcast_to(each, n_others) for each in factors])[epochs.band].T


def _steady(name: str, given: Any, images: Floats, epochs: Epochs, unit: u.UnitBase) -> Floats:
    """A galaxy's flux at each epoch."""
    by_band = epochs.for_each_band(name, given) if isinstance(given, Mapping) else [given]
    if any(map(np.ndim, by_band)):
        raise ValueError(f"{name} must be one value")
    return np.take([_as_flux(name, x, images, unit) for x in by_band], epochs.band, mode="clip")


def _ab_magnitudes(flux: u.Quantity) -> Floats:
    if not flux.unit.is_equivalent(u.Jy):
        raise u.UnitsError("with a depth, flux needs a unit: give it like 20 * u.ABmag or in u.uJy")
    return flux.to_value(u.ABmag)


def _resolve(
    images: Floats, noise: Floats, error: Floats, error_scale: float, rng: Generator
) -> dict[str, Floats]:
    """Each image's columns, with independent noise given that it sums to the blend's."""
    share = len(images) ** -0.5
    scatter = share * error * rng.standard_normal(images.shape)
    measured = images + (scatter - scatter.mean(axis=0) + noise / len(images))
    columns: dict[str, Floats] = {}
    for index, image in enumerate(measured):
        name = ascii_uppercase[index % 26] + str(index // 26 or "")
        columns |= {f"flux_{name}": image, f"flux_err_{name}": share * (error * error_scale)}
    return columns


def _lens(delays: Any, mu: Any, n_epochs: int) -> tuple[Floats, Floats]:
    """The arrival time and relative flux of every image, the first included."""
    arrivals = () if delays is None else finite("delays", delays, u.day)
    ratios = () if mu is None else bounded("mu", mu)
    if np.size(arrivals) != np.size(ratios):
        raise ValueError(
            "delays and mu need one value for each image after the first, but have "
            f"{np.size(arrivals)} and {np.size(ratios)}"
        )
    n_images = whole("the number of images", 1 + np.size(arrivals), 1, _MAX_IMAGES)
    whole("images times epochs", n_images * n_epochs, 1, _MAX_VALUES)
    return np.append(0.0, arrivals), np.append(1.0, ratios)


def _level(flux: Any) -> u.Quantity:
    """The first image's mean as a linear flux, which has the unit of the result."""
    if isinstance(flux, u.Magnitude):
        flux = flux.physical
    unit = getattr(flux, "unit", u.one)
    if unit.is_equivalent(u.mag):
        raise u.UnitsError("flux in u.mag has no zero point; use u.ABmag or a unit of flux")
    return positive("flux", flux, unit) * unit


def _variation(
    source: Model, epochs: Epochs, arrivals: Floats, correlation: float, rng: Generator
) -> u.Quantity:
    """The source as each image (rows) shows it at each epoch (columns), in that epoch's band."""
    times = epochs.days - arrivals[:, None]
    variation = draw(source, times, rng)
    if correlation < 1:
        variation *= np.sqrt(correlation)
        for band in range(len(epochs.amplitudes)):
            rows = epochs.band == band
            variation[:, rows] += np.sqrt(1 - correlation) * draw(source, times[:, rows], rng)
    return variation * epochs.amplitudes[epochs.band]


def _relative_flux(name: str, variation: u.Quantity, level: u.Quantity) -> Floats:
    """A variation in magnitudes, in flux or as a fraction, as a factor on the flux ``level``."""
    if variation.unit.is_equivalent(u.mag):
        magnitudes = variation.to_value(u.mag)
        if np.abs(magnitudes).max() > _MAX_MAGNITUDES:
            raise ValueError(f"{name} varies by over {_MAX_MAGNITUDES} mag; lower its amplitude")
        return np.exp(-FRACTION_PER_MAG * magnitudes)
    return 1 + _in_unit(name, variation, level.value, level.unit) / level.value


def _microlensing(microlensing: Any, days: Floats, n_images: int, rng: Generator) -> Floats:
    if not isinstance(microlensing, Model):
        rms = bounded("microlensing", microlensing, unit=u.mag) * u.mag
        microlensing = GaussianSpectrum(_MICROLENSING_TIME, rms)
    variation = u.Quantity([draw(microlensing, days, rng) for _ in range(n_images)])
    return _relative_flux("microlensing", variation, 1 * u.one)


def _in_unit(name: str, value: u.Quantity, reference: Any, unit: u.UnitBase) -> Floats:
    """A flux, or a fraction of ``reference``, as a plain flux."""
    if value.unit.is_equivalent(u.one):
        return value.to_value(u.one) * reference
    if isinstance(value, u.Magnitude) or not value.unit.is_equivalent(unit):
        raise u.UnitsError(
            f"{name} is in {value.unit}, but flux is in '{unit}'; give both in units of flux, "
            f"like flux=100 * u.uJy, or give {name} as a fraction"
        )
    return value.to_value(unit)


def _as_flux(name: str, value: Any, blend: Floats, unit: u.UnitBase) -> Floats:
    """An argument that is a flux, or a fraction of the blend's mean, as a plain flux."""
    given = getattr(value, "unit", None) or u.one
    if isinstance(given, u.FunctionUnitBase):
        raise u.UnitsError(
            f"{name} cannot be in {given}; use a flux or a fraction (or u.mag noise)"
        )
    return _in_unit(name, bounded(name, value, unit=given) * given, abs(blend.mean()), unit)


def _observe(
    blend: Floats, noise: Any, deviates: Floats, unit: u.UnitBase
) -> tuple[Floats, Floats]:
    """The measured flux and its true error."""
    if (getattr(noise, "unit", None) or u.one).is_equivalent(u.mag):
        fraction = FRACTION_PER_MAG * bounded("noise", noise, unit=u.mag)
        observed = blend * np.exp(fraction * deviates)
        return observed, fraction * np.abs(observed)
    error = np.broadcast_to(_as_flux("noise", noise, blend, unit), blend.shape)
    return blend + error * deviates, error
