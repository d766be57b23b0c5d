"""The analyzer: units in, tables out."""

import warnings
from collections.abc import Callable, Mapping
from string import ascii_uppercase
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.timeseries import TimeSeries

from astro_fluc._version import __version__
from astro_fluc.exceptions import DataWarning
from astro_fluc.lightcurve import prepare
from astro_fluc.lightcurve.preparing import table_from_arrays
from astro_fluc.methods import detector
from astro_fluc.methods.delays import check_delay_count
from astro_fluc.methods.flux.false_alarms import recorded_seed
from astro_fluc.methods.flux.seeing import correct
from astro_fluc.methods.paper.curves import TRIAL_RATIO, acf_curve, fluctuation_curve
from astro_fluc.methods.paper.reconstruction import reconstruct
from astro_fluc.methods.paper.scan import Scan
from astro_fluc.methods.paper.seasons import single_curve
from astro_fluc.methods.rows import Floats, Photometry
from astro_fluc.results import Detection, LensFit, make_table
from astro_fluc.results.detection import run_detection
from astro_fluc.results.fitting import run_fit
from astro_fluc.units import finite, plain_options, random_generator
from astro_fluc.vetting import vet

__all__ = ["LensedFluctuation"]


class LensedFluctuation:
    """Look for the delayed copy that a gravitational lens leaves in a blended light curve.

    Every duration is in the observer's frame, and is a `~astropy.units.Quantity` or bare days.

    Parameters
    ----------
    timeseries : `~astropy.timeseries.TimeSeries`
        One object's fluxes or magnitudes: also any astropy table, a pandas or polars frame, or a
        list of those to be joined. Masked and non-finite rows are dropped with a warning.
    signal_column_name : str, optional
        The column of fluxes or magnitudes. By default, the one with a usual name.
    uncertainty : str, float or `~astropy.units.Quantity`, optional
        The errors, or their column. By default the usual column, or else an estimate.
    band : str, optional
        Use this band alone. By default all bands are brought to one scale.
    bin_nightly : bool, optional
        Average the exposures of each night.
    use_seeing : bool, optional
        If False, ignore each epoch's ``seeing`` and ``limitmag``. See :doc:`/seeing`.
    **options
        The other keywords of `read_lightcurve`, such as ``time_column`` and ``quality_cut``.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from astro_fluc import LensedFluctuation, simulate_lightcurve
    >>> from astro_fluc.models import DampedRandomWalk
    >>> source = DampedRandomWalk(tau=316 * u.day, sigma=0.2 * u.mag)
    >>> time = np.arange(2000) * u.day
    >>> ts = simulate_lightcurve(time, source, delays=[22] * u.day, mu=[0.86], noise=1e-4)
    >>> summary = LensedFluctuation(ts).detect().summary[0]
    >>> print(summary["verdict"], summary["delay"].round())
    strong 22.0 d
    """

    def __init__(
        self,
        timeseries: Any,
        signal_column_name: str | None = None,
        uncertainty: Any = None,
        *,
        band: str | None = None,
        bin_nightly: bool = False,
        use_seeing: bool = True,
        **options: Any,
    ) -> None:
        self._prepared = prepare(
            timeseries,
            signal_column_name,
            uncertainty,
            band=band,
            bin_nightly=bin_nightly,
            use_seeing=use_seeing,
            **options,
        )
        self._photometry = self._prepared.photometry
        self._unit = self._prepared.unit or u.one

    @classmethod
    def from_timeseries(
        cls,
        timeseries: Any,
        signal_column_name: str | None = None,
        uncertainty: Any = None,
        **options: Any,
    ) -> Self:
        """The constructor, under the name that astropy's periodograms use."""
        return cls(timeseries, signal_column_name, uncertainty, **options)

    @classmethod
    def from_arrays(cls, t: Any, y: Any, dy: Any = None, *, bin_nightly: bool = False) -> Self:
        """Start from arrays.

        Parameters
        ----------
        t : `~astropy.time.Time`, `~astropy.units.Quantity` or array-like
            The epochs; bare numbers are days.
        y, dy : `~astropy.units.Quantity` or array-like
            The brightness and its error: fluxes, unless the unit is a magnitude.
        bin_nightly : bool, optional
            Average the exposures of each night.
        """
        return cls(table_from_arrays(t, y, dy), bin_nightly=bin_nightly)

    def autodelay(self, *, max_delay: Any = None, delay_step: Any = "auto") -> u.Quantity:
        """The default trial delays: an even grid through zero.

        Parameters
        ----------
        max_delay : `~astropy.units.Quantity`, optional
            By default 130 days, or less if the longest well-sampled stretch is short.
        delay_step : `~astropy.units.Quantity` or "auto", optional
            The spacing; by default it follows from the cadence.

        Returns
        -------
        `~astropy.units.Quantity`
            The delays, in days.
        """
        grid = plain_options({"max_delay": max_delay, "delay_step": delay_step})
        return Scan(self._steady).trial_delays(**grid) * u.day

    def reconstruct(self, delay: Any, mu: Any) -> TimeSeries:
        """The light curves of the images, if the lens had these delays and ratios.

        Parameters
        ----------
        delay : `~astropy.units.Quantity`
            How much later than the brightest image each other image arrives; either sign.
        mu : float or array-like
            Each other image's flux over the brightest's. They must add up to less than 1.

        Returns
        -------
        `~astropy.timeseries.TimeSeries`
            ``flux_A``, the brightest image, then ``flux_B``, ... They sum to the blend's flux.
        """
        delays, ratios = finite("delay", delay, u.day).ravel(), finite("mu", mu).ravel()
        if len(delays) != len(ratios) or not 0 < len(delays) < len(ascii_uppercase):
            raise ValueError(
                "give one delay and one mu for each image after the brightest, up to the limit "
                f"of {len(ascii_uppercase)} images; got {len(delays)} and {len(ratios)}"
            )
        time, flux, _ = single_curve(self._steady)
        epochs = self._prepared.times()[np.searchsorted(self._photometry.time, time)]
        meta = {"version": __version__, "delays": delays.tolist(), "mu": ratios.tolist()}
        images = TimeSeries(time=epochs, meta=meta)
        for label, image in zip(
            ascii_uppercase, reconstruct(time, flux, delays, ratios), strict=False
        ):
            images[f"flux_{label}"] = image * self._unit
        return images

    def fluctuation(
        self,
        delays: Any = None,
        mu: float = TRIAL_RATIO,
        smoothing: Any = "auto",
        max_gap: Any = "auto",
        min_length: Any = "auto",
        *,
        iterations: int = 10,
    ) -> QTable:
        """The fluctuation of the reconstructed image, which dips at a lens's delay.

        Parameters
        ----------
        delays : `~astropy.units.Quantity`, optional
            The trial delays; by default `autodelay`. An even grid through zero is fastest.
        mu : float, optional
            The trial ratio, between 0 and 1. It need not be the true one.
        smoothing : `~astropy.units.Quantity`, "auto" or None, optional
            The smoothing scale or scales, whose curves are added. None switches it off.
        max_gap : `~astropy.units.Quantity`, "auto" or None, optional
            Split at longer gaps and analyse each stretch alone. None switches it off.
        min_length : `~astropy.units.Quantity`, "auto" or None, optional
            Leave out shorter stretches.
        iterations : int, optional
            The number of smoothing passes.

        Returns
        -------
        `~astropy.table.QTable`
            ``delay`` in days, ``epsilon`` in flux squared, and ``sigma``, which has mean 0 and
            standard deviation 1. ``meta["settings"]`` has the settings used, as JSON.
        """
        scan = self._scan(smoothing, max_gap, min_length, iterations)
        return self._curve(fluctuation_curve, scan, delays, **plain_options({"mu": mu}))

    def acf(
        self,
        delays: Any = None,
        derivative: bool = True,
        smoothing: Any = "auto",
        max_gap: Any = "auto",
        min_length: Any = "auto",
        *,
        iterations: int = 10,
    ) -> QTable:
        """The autocorrelation, which peaks at a lens's delay.

        Parameters
        ----------
        delays : `~astropy.units.Quantity`, optional
            The trial delays; by default `autodelay`.
        derivative : bool, optional
            Correlate the differences between successive fluxes; if False, the flux itself.
        smoothing, max_gap, min_length, iterations : optional
            As for `fluctuation`.

        Returns
        -------
        `~astropy.table.QTable`
            ``delay`` in days, ``acf`` and ``sigma``, with ``meta`` as for `fluctuation`.
        """
        scan = self._scan(smoothing, max_gap, min_length, iterations)
        return self._curve(acf_curve, scan, delays, derivative=bool(derivative))

    def detect(
        self,
        method: str = "fluctuation",
        min_delay: Any = None,
        max_delay: Any = None,
        **options: Any,
    ) -> Detection:
        """Decide whether the source is lensed, and at what delay.

        Parameters
        ----------
        method : {"fluctuation", "acf", "likelihood", "centroid"}, optional
            The statistic and its rules. "centroid" needs a measured position at each epoch.
        min_delay, max_delay : `~astropy.units.Quantity`, optional
            The range of absolute delays to search; by default it follows from the sampling.
        **options
            The method's own options; see :doc:`/methods` and :doc:`/significance`.

        Returns
        -------
        `~astro_fluc.Detection`
            The verdict, the candidate delays and the statistic.

        See Also
        --------
        fit : Measures a source that is known to be a lens.

        References
        ----------
        The fluctuation and the ACF are from Bag, Sohn, Shafieloo & Liao, *Harnessing Unresolved
        Lensed Quasars*. The use of the centroid follows Springer & Ofek 2021, arXiv:2101.11024.
        :doc:`/likelihood` and :doc:`/centroid` state those two methods, with their sources.
        """
        options = plain_options({"min_delay": min_delay, "max_delay": max_delay, **options})
        return Detection(run_detection(self._photometry, method, **options), self._prepared)

    def vet(
        self,
        method: str | None = None,
        min_delay: Any = None,
        max_delay: Any = None,
        *,
        fit: bool = True,
        rng: Any = 0,
    ) -> QTable:
        """Check whether a candidate holds in each part of its data, and in a full fit.

        The best lens, with or without a measured delay, is compared with each mimic in each band,
        without each season, with one row a night, and in good and bad seeing. A part fails only if
        a lens would have shown there. See :doc:`/vetting`.

        Parameters
        ----------
        method : {"centroid", "likelihood"}, optional
            By default the centroid method if the positions allow it, and otherwise the likelihood.
        min_delay, max_delay : `~astropy.units.Quantity`, optional
            The range of absolute delays, as for `detect`.
        fit : bool, optional
            Run the full fit too if a delay was measured, which takes most of the time.
        rng : int or `~numpy.random.Generator`, optional
            The seed or generator of the null curves and of the fit.

        Returns
        -------
        `~astropy.table.QTable`
            A row for all the data, one for each ``check``, and last the conclusion. A check's
            ``result`` is "holds", "fails", "inconclusive" or "not run", and ``note`` says why.
            ``evidence`` is the log likelihood ratio of the lens over its closest ``rival``, and
            ``needed`` the least that a lens would leave. A part's ``sensitivity`` is the chance
            that this lens would hold there. Only all the data and the fit have a ``delay``, and
            only all the data a ``fap``.

        See Also
        --------
        classify : Weighs a lens against the objects that resemble one.
        """
        return vet(self._prepared, method, min_delay, max_delay, fit=fit, rng=rng)

    def fit(
        self,
        delay: Any = None,
        mu: Any = None,
        separation: Any = None,
        position_angle: Any = None,
        *,
        positions: bool = True,
        n_samples: int = 200,
        progress: bool | None = None,
        rng: Any = 0,
    ) -> LensFit:
        """Measure a lens: the posterior of its delay, ratio, separation and angle.

        For each of the four, one value fixes it, two values bound a flat prior, and a frozen
        `scipy.stats` distribution, in days, arcsec or degrees, is its prior. For a quad, give a
        list of three of those, one for each image after the brightest. See :doc:`/fitting`.

        Parameters
        ----------
        delay : optional
            How much later the fainter image arrives. By default within 130 days either way, or
            half the span of shorter data. A quad's three delays may share one prior.
        mu : optional
            The fainter image's flux over the brighter's; by default 0.1 to 1.
        separation : optional
            The distance between the images; by default 0.1 to 3 arcsec.
        position_angle : optional
            From the brighter image to the fainter, from north through east; by default any.
        positions : bool, optional
            Fit each epoch's centroid too, if the light curve has them.
        n_samples : int, optional
            The effective number of samples to draw. The ends of an interval are then good to
            about 1.5 / sqrt(n_samples) standard deviations.
        progress : bool, optional
            Show a progress bar; by default only in a terminal.
        rng : int or `~numpy.random.Generator`, optional
            The seed or generator of the samples.

        Returns
        -------
        `~astro_fluc.LensFit`
            The estimates, the samples, the images and the source. The fit takes it that the object
            is a lens; `detect` tests that.

        Warns
        -----
        ~astro_fluc.exceptions.ConvergenceWarning
            If the samples are too few to be trusted.
        """
        known = {"delay": delay, "mu": mu, "separation": separation}
        options = {"positions": positions, "n_samples": n_samples, "progress": progress, "rng": rng}
        return run_fit(self._prepared, known | {"position_angle": position_angle}, **options)

    def classify(self, prior: Mapping[str, float] | None = None) -> QTable:
        """The probability that the object is single, has a neighbour, or is a pair or a lens.

        It uses all that the data have: the flux, the positions and the seeing. A lens needs no
        measurable delay to be told apart. See :doc:`/classifying`.

        Parameters
        ----------
        prior : dict, optional
            A weight for each kind, in place of the rarities among a survey's quasars. They need not
            sum to one, and a kind that is left out has none.

        Returns
        -------
        `~astropy.table.QTable`
            A row for each ``kind``: "single", "neighbour" (a steady star or galaxy), "pair" (two
            unrelated quasars) and "lens". ``log_evidence`` is the logarithm of the Bayes factor
            against "single", and ``probability`` follows from it and the ``prior``.
            ``separation``, ``position_angle`` (east of north) and ``mu`` (the flux ratio) place the
            fainter point from the brighter, if the object is of that kind. Each has a standard
            error, such as ``separation_err``. They are masked for a single or a host galaxy, and
            where the data cannot show them.
            ``meta["untested"]`` says what the data could not show, and ``meta["flags"]`` gives any
            reasons for caution.

        Warns
        -----
        ~astro_fluc.exceptions.DataWarning
            Without measured positions, since the flux alone can test so little.
        """
        found = detector.classify(self._photometry, prior)
        if not found.has_positions:
            warnings.warn("; ".join(found.untested), DataWarning, stacklevel=2)
        table = make_table(found.columns, [{**self._prepared.settings, **found.settings}])
        untested = filter(None, [*found.untested, self._prepared.advice])
        table.meta |= {"untested": "; ".join(untested), "flags": "; ".join(found.flags)}
        return table

    def sensitivity(self, delays: Any = None, mu: Any = None, *, rng: Any = 0) -> QTable:
        """The chance that the likelihood method would find a lens in data like these.

        Parameters
        ----------
        delays : `~astropy.units.Quantity`, optional
            Positive delays; by default twelve across the range that `detect` searches.
        mu : float or array-like, optional
            Flux ratios up to 1; by default 0.35, 0.45, ... 0.95.
        rng : int or `~numpy.random.Generator`, optional
            Checked and recorded; the result does not depend on it.

        Returns
        -------
        `~astropy.table.QTable`
            ``delay`` in days, ``mu``, and ``sensitivity``: the chance of ``fap`` < 0.01. There is
            a row for each pair of delay and ratio.
        """
        days = None if delays is None else finite("delays", delays, u.day).ravel()
        ratios = None if mu is None else finite("mu", mu).ravel()
        columns = detector.sensitivity_map(self._photometry, days, ratios)
        random_generator(rng)
        return make_table(columns, [{**self._prepared.settings, "rng": recorded_seed(rng)}])

    def plot_scene(self, prior: Mapping[str, float] | None = None, figure: Any = None) -> Any:
        """Draw what the probability of a lens rests on; see :ref:`show-why`.

        The figure has the scene on the sky and the evidence. Below are the flux, the centroid and
        the moments, beside what a lens and one varying point predict.

        Parameters
        ----------
        prior : dict, optional
            As for `classify`.
        figure : `~matplotlib.figure.Figure`, optional
            Where to draw, after clearing it. By default a new figure is made.

        Returns
        -------
        `~matplotlib.figure.Figure`
            The figure drawn on.

        Raises
        ------
        ~astro_fluc.exceptions.DataError
            If the light curve has no measured positions, or no model describes it.
        """
        from astro_fluc.plotting.scene import plot_scene  # matplotlib is slow to import.

        return plot_scene(self._prepared, prior, figure)

    def plot_seeing(self, axes: Any = None) -> Any:
        """Draw the flux and the position against the seeing, with each band's fitted response.

        The flux is over its smooth curve, without its outliers. The position lies along the
        direction in which it responds most. See :doc:`/seeing`.

        Parameters
        ----------
        axes : one or two `~matplotlib.axes.Axes`, optional
            Where to draw the flux and the position. By default a new figure is made, with a second
            panel only if there are positions.

        Returns
        -------
        one or two `~matplotlib.axes.Axes`
            Those that were given, or an array of the new ones.

        Raises
        ------
        ~astro_fluc.exceptions.DataError
            If the light curve has no seeing, or ``use_seeing`` is False.
        """
        from astro_fluc.plotting.seeing import plot_seeing  # matplotlib is slow to import.

        return plot_seeing(self._prepared, axes)

    def __repr__(self) -> str:
        time = self._photometry.time
        return f"<LensedFluctuation: {len(time)} epochs over {time[-1]:.0f} days>"

    @property
    def _steady(self) -> Photometry:
        """The flux at one seeing, for the paper's statistics, which have no model of it."""
        return correct(self._photometry).photometry

    def _scan(self, smoothing: Any, max_gap: Any, min_length: Any, iterations: int) -> Scan:
        durations = {"smoothing": smoothing, "max_gap": max_gap, "min_length": min_length}
        return Scan(self._steady, iterations=iterations, **plain_options(durations))

    def _curve(
        self, statistic: Callable[..., dict[str, Floats]], scan: Scan, delays: Any, **options: Any
    ) -> QTable:
        if delays is None:
            days = scan.trial_delays()
        else:
            check_delay_count(len(delays) if isinstance(delays, range | list) else np.size(delays))
            days = finite("delays", delays, u.day).ravel()
            scan.check_delays(days)
        settings = {**self._prepared.settings, **options, **scan.settings}
        return make_table(statistic(scan, days, **options), [settings], self._unit)
