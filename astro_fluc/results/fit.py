"""The result of a fit."""

import warnings
from functools import cached_property
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any, Self

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time, TimeBase
from astropy.timeseries import TimeSeries

from astro_fluc._version import __version__
from astro_fluc.exceptions import DataWarning
from astro_fluc.lightcurve import Prepared
from astro_fluc.lightcurve.clock import to_days
from astro_fluc.methods.posterior.fitter import restored
from astro_fluc.methods.posterior.images import separate
from astro_fluc.methods.posterior.summary import Posterior, Summary, decimals, quantiles, summarise
from astro_fluc.methods.progress import progress_bar
from astro_fluc.methods.rows import FRACTION_PER_MAG, Floats
from astro_fluc.methods.scene.model import Scene
from astro_fluc.methods.scene.series import Measurements
from astro_fluc.results.base import Result
from astro_fluc.results.lightcurve import flags_apart, flags_rebuilt
from astro_fluc.results.samples import flat_samples
from astro_fluc.results.storage import Columns, Stored
from astro_fluc.results.tables import column_unit, make_table
from astro_fluc.units import finite, random_generator, whole

if TYPE_CHECKING:
    from astropy.modeling import Model
    from matplotlib.figure import Figure

_MAG = u.mag / FRACTION_PER_MAG  # This is a change of one in the logarithm of the flux.
_CENTURY = 36525.0  # No survey lasts so many days, so a time that far from one is a mistake.
_ENDS = ("", "_lo", "_hi")
# The names in a file are spelt out, since it must open whatever becomes of the classes.
_SAMPLES: tuple[str, ...] = ("delay", "mu", "separation", "position_angle", "source", "flicker")
_SAMPLES += (
    "microlensing",
    "chromatic",
    "unrelated",
    "centre",
    "galaxy",
    "steady",
    "gain",
    "noise",
    "shared",
)
MOST_TIMES = 100_000  # The images take about a minute for so many.
_NUMBERS = ("effective_size", "score")


class LensFit(Result):
    """The posterior of a lens; `LensedFluctuation.fit` returns it.

    A quad's cells hold three values, one for each image after the brightest.

    Attributes
    ----------
    summary : `~astropy.table.QTable`
        One row. ``delay``, ``mu``, ``separation`` and ``position_angle`` are the medians of the
        leading mode, and each has ``_lo`` and ``_hi``, its 68% interval over all modes. Where the
        flux alone leaves the sign unknown, ``delay`` is absolute. ``score`` is the logarithm of
        the Bayes factor against no delay, and ``flags`` has the reasons for caution.
    modes : `~astropy.table.QTable`
        The same quantities within each mode that has a ``probability`` of 5% or more.
    posterior : `~astropy.table.QTable`
        Samples, each with a ``weight``. Besides the lens they have the source's ``sigma``, ``tau``
        and ``tau_smooth``, and the rms of each image's ``microlensing``.
    flags : tuple of str
        The reasons for caution. Each also has a ``code``, a ``severity`` and ``is_grave``.
    settings : dict
        The priors and options used. Each table has them too, as JSON in ``meta["settings"]``.
    name : str
        The object's name, or else its file's, or else empty. Set it to title the figure.
    files : tuple of str
        The names of the files that the light curve was read from.
    """

    _kind = "LensFit"

    def __init__(
        self,
        posterior: Posterior,
        prepared: Prepared,
        settings: dict[str, Any],
        version: str = __version__,
        measurements: Measurements | None = None,
        summary: Summary | None = None,
    ) -> None:
        super().__init__(prepared, version)
        self._measurements = measurements
        self._posterior, self.settings, self.flags = posterior, settings, posterior.flags
        self._found, samples = summary or summarise(posterior), posterior.samples
        self.summary = self._table(
            _estimates([self._found.overall])
            | {"score": [posterior.score], "n_effective": [round(posterior.effective_size)]}
            | {"n_images": [samples.delay.shape[1] + 1], "flags": ["; ".join(posterior.flags)]}
        )
        modes = _estimates(self._found.modes)
        self.modes = self._table({"probability": self._found.probabilities, **modes})
        samples = samples._replace(position_angle=samples.position_angle % 360)
        lens = {name: _cells(getattr(samples, name)) for name in self._found.overall}
        self.posterior = self._table({"weight": posterior.weights, **lens})
        self.posterior["sigma"] = samples.source[:, 0] * _MAG
        self.posterior["tau"], self.posterior["tau_smooth"] = samples.source[:, 1:].T * u.day
        shape = len(samples.delay), samples.delay.shape[1] + 1
        self.posterior["microlensing"] = np.broadcast_to(samples.microlensing, shape) * _MAG

    @property
    def source(self) -> "Model":
        """The source's variability at its posterior medians, as `simulate_lightcurve` takes it.

        It is a `~astro_fluc.models.SmoothRandomWalk`, plus a faster
        `~astro_fluc.models.DampedRandomWalk` if the source flickers, as a blazar does. The
        magnitudes are those of the flux above ``settings["flux_zero"]``, which is zero unless the
        light curve is a difference or holds much steady light.
        """
        from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk  # Slow to import.

        samples, weights = self._posterior.samples, self._posterior.weights
        columns = np.hstack([samples.source, samples.flicker]).T
        rms, tau, smooth, *fast = (float(quantiles(each, weights, 0.5)) for each in columns)
        walk = SmoothRandomWalk(tau * u.day, rms * _MAG, smooth * u.day)
        return walk + DampedRandomWalk(fast[1] * u.day, fast[0] * _MAG) if fast else walk

    def images(self, time: Any = None, *, rng: Any = 0) -> TimeSeries:
        """Each image's light curve, with errors that include the spread of the posterior.

        Parameters
        ----------
        time : `~astropy.time.Time`, `~astropy.units.Quantity` or array-like, optional
            Any times; by default the epochs. Numbers are MJDs, or the light curve's own days.
        rng : int or `~numpy.random.Generator`, optional
            The seed or generator of the draws over which the images are averaged.

        Returns
        -------
        `~astropy.timeseries.TimeSeries`
            ``flux_A`` and ``flux_err_A`` for the brightest image, then ``flux_B``, ... They are on
            the flux scale of the reference band, and sum to the fitted blend, except that a PSF in
            a known seeing weighs them unequally. AB magnitudes have become Jy, and other magnitudes
            ``10 ** (-0.4 * mag)``.
        """
        prepared = self._prepared
        if time is None:
            days, first = np.unique(prepared.photometry.time, return_index=True)
            time = prepared.times()[first]
        else:
            time, days = self._times(time)
        with progress_bar("Separating", None if len(days) > MOST_TIMES / 20 else False) as progress:
            found = separate(*self._fitted, days, random_generator(rng), progress)
        images, unit = TimeSeries(time=time, meta={"version": __version__}), prepared.unit or u.one
        for label, flux, error in zip(ascii_uppercase, found.flux[:-1], found.error, strict=False):
            images[f"flux_{label}"], images[f"flux_err_{label}"] = flux * unit, error * unit
        return images

    def samples(self, n: int | None = None, *, rng: Any = 0) -> dict[str, Floats]:
        """Samples of equal weight in flat columns, for corner, ArviZ, pandas or a CSV file.

        Parameters
        ----------
        n : int, optional
            How many. By default ``n_effective``; more only repeat the same samples.
        rng : int or `~numpy.random.Generator`, optional
            The seed or generator of the draws.

        Returns
        -------
        dict of `~numpy.ndarray`
            Each column of ``posterior`` that was free, as plain numbers in its unit. One with
            several images becomes ``delay_B``, ``delay_C``, ... An angle may pass 0 or 360 degrees,
            so that a peak near north is in one piece.
        """
        count = round(self._posterior.effective_size) if n is None else whole("n", n, 1)
        angles = self._found.overall["position_angle"][:, 0]
        return flat_samples(self.posterior, angles, count, random_generator(rng))

    def latex(self) -> str:
        """The summary as a row of a LaTeX table, with each number rounded to its errors.

        Returns
        -------
        str
            The name, delay in days, flux ratio, separation in arcsec and position angle in
            degrees. A quad has a row for each fainter image. A delay of unknown sign has ±. Flags
            that put the delay in doubt come first, as comments.
        """
        from astro_fluc.plotting.notation import table_rows  # matplotlib is slow to import.

        return table_rows(str(self.name), self._found, self.flags)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the light curve with its fit, the images, and the posterior.

        A fit that used positions also gets the centroid's motion, and the residuals.

        Parameters
        ----------
        figure : `~matplotlib.figure.Figure`, optional
            A figure or subfigure to clear and draw in. By default a new one is made.

        Returns
        -------
        `~matplotlib.figure.Figure`
            Its ``axes`` are in that order.
        """
        from astro_fluc.plotting.fit import plot_fit  # matplotlib is slow to import.

        return plot_fit(*self._fitted, self._named(), figure)

    @cached_property
    def _fitted(self) -> tuple[Posterior, Measurements]:
        """The posterior and what it was fitted to. For a stored fit, that is found again."""
        if self._measurements:
            return self._posterior, self._measurements
        longest = max(max(-each["low"], each["high"]) for each in self.settings["priors"]["delay"])
        return restored(self._prepared.photometry, self._posterior, longest)

    def _parts(self) -> tuple[dict[str, Columns], dict[str, Any]]:
        found = self._posterior
        summary = _estimates([self._found.overall])
        samples = {name: getattr(found.samples, name) for name in _SAMPLES}
        tables = {
            "summary": summary | {"flags": np.array(["; ".join(found.flags)])},
            "samples": _filled({"weight": found.weights, **samples}),
        }
        record = {name: getattr(found, name) for name in _NUMBERS} | flags_apart(found.flags)
        record |= {"outliers": np.flatnonzero(found.outliers), "settings": self.settings}
        return tables, record

    @classmethod
    def _from_stored(cls, stored: Stored) -> Self:
        samples, record = stored.tables["samples"], stored.record
        weights, epochs = samples["weight"], len(stored.prepared.photometry.time)
        posterior = Posterior(
            Scene(**_matrices(samples, _SAMPLES, len(weights))),
            weights,
            has_positions=record["settings"]["positions"],
            outliers=np.isin(np.arange(epochs), record["outliers"]),
            flags=flags_rebuilt(record),
            **{name: record[name] for name in _NUMBERS},
        )
        # What was quoted stays as it was, however intervals are drawn now.
        summary, quoted = summarise(posterior), stored.tables["summary"]
        for name, estimates in summary.overall.items():
            if len(estimates):
                estimates[:] = np.column_stack([quoted[name + end].ravel() for end in _ENDS])
        return cls(posterior, stored.prepared, record["settings"], stored.version, summary=summary)

    def __repr__(self) -> str:
        images = self.summary["n_images"][0]
        data = "flux and centroid" if self.settings["positions"] else "flux"
        lines = [f"Fit of {images} images to the {data}: score {self._posterior.score:.1f}"]
        lines += [f"Caution: {flag}" for flag in self._posterior.flags]
        lines.append("Estimates and 68% intervals:")
        lines += [f"  {x:16}{_in_words(x, y)}" for x, y in self._found.overall.items() if len(y)]
        if len(self.modes) > 1:
            lines.append("Modes of the delay:")
            for share, mode in zip(self._found.probabilities, self._found.modes, strict=True):
                lines.append(f"{share:5.0%} at {_in_words('delay', mode['delay'])}")
        return "\n".join(lines)

    def _table(self, columns: dict[str, Any]) -> QTable:
        table = make_table(columns, [self.settings])
        table.meta["version"] = self._version
        return table

    def _times(self, time: Any) -> tuple[TimeBase, Floats]:
        """The times as a column, and as days since the first epoch."""
        clock, origin = self._prepared.clock, self._prepared.origin
        if (count := np.size(time)) > MOST_TIMES:
            raise ValueError(
                f"{count:,} times exceed the limit of {MOST_TIMES:,}; the images are smooth, so "
                "interpolate between fewer"
            )
        if not isinstance(time, Time):
            days = finite("time", time, u.day).ravel()
            time = clock.time(days)
        elif clock.format is None:
            raise TypeError("the light curve has no dates; give time in its own days")
        else:
            time = time.ravel()
            days = finite("time", to_days(getattr(time, clock.scale)))
        if (np.abs(days - origin) > _CENTURY).any():
            message = f"time is over a century from the data, which start at {origin:.0f} d"
            warnings.warn(f"{message}; give a JD as a Time", DataWarning, stacklevel=3)
        return time, days - origin


def _cells(values: Floats) -> Floats:
    """A column from rows of a value for each fainter image: plain for a double, NaN for none."""
    if not values.shape[1]:
        return np.full(len(values), np.nan)
    return values[:, 0] if values.shape[1] == 1 else values


def _estimates(rows: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {
        name + end: _cells(np.array([row[name][:, place] for row in rows]))
        for name in rows[0]
        for place, end in enumerate(_ENDS)
    }


def _in_words(name: str, estimates: Floats) -> str:
    """Each fainter image's value and interval. What was fixed has no interval."""
    parts = []
    for value, low, high in estimates:
        style = f"z.{decimals(low, high)}f"
        measured = f"{value:{style}} ({low:{style}} to {high:{style}})"
        parts.append(measured if low < high else f"{value:g} (fixed)")
    return f"{', '.join(parts)} {column_unit(name) or ''}".rstrip()


def _filled(columns: dict[str, Any]) -> dict[str, Any]:
    """FITS has no place for a column without width."""
    return {name: values for name, values in columns.items() if values.size}


def _matrices(columns: dict[str, Any], names: tuple[str, ...], count: int) -> dict[str, Any]:
    """The reverse of `_filled`, for columns that have several values in a row."""
    return {name: columns.get(name, np.empty(0)).reshape(count, -1) for name in names}
