"""The share of injected lenses that a method recovers."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from tqdm.auto import tqdm

from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.io.frames import is_table
from astro_fluc.methods.detection import check_request, detect
from astro_fluc.methods.flux.false_alarms import recorded_seed
from astro_fluc.methods.rows import Integers
from astro_fluc.methods.scene.injection import Double, Injector
from astro_fluc.planning.injection import (
    TYPICAL_SEPARATION,
    as_analyzer,
    completeness_columns,
    is_flagged,
    is_recovered,
    lenses,
    stream,
    turned,
)
from astro_fluc.results import make_table
from astro_fluc.units import bounded, plain_options, whole

_DELAYS = [15, 30, 60, 100] * u.day


def completeness(
    lightcurves: Any,
    method: str = "likelihood",
    delays: Any = _DELAYS,
    mu: Any = (0.4, 0.8),
    separations: Any = TYPICAL_SEPARATION,
    *,
    trials: int = 25,
    max_fap: float = 0.01,
    tolerance: float = 0.1,
    rng: Any = 0,
    progress: bool = True,
    **options: Any,
) -> QTable:
    """Inject lenses into real light curves, as `inject_lens` does, and count those found.

    Parameters
    ----------
    lightcurves : table or `~astro_fluc.LensedFluctuation`, or a list or dict of them
        One object, or a sample with an item for each object. An object that the method cannot
        analyse counts as missed, with a warning.
    method : str, optional
        As for `~astro_fluc.LensedFluctuation.detect`.
    delays : `~astropy.units.Quantity`, optional
        How much later the fainter image arrives.
    mu : float or array-like, optional
        Flux ratios up to 1. With zero there is no lens, and ``flagged`` is the false-alarm rate.
    separations : `~astropy.units.Quantity`, optional
        They matter only to a method that uses positions. The angle is random.
    trials : int, optional
        How often each lens is injected into each object.
    max_fap : float, optional
        A curve is flagged below this ``fap``; or, if the method gives none, by any verdict.
    tolerance : float, optional
        A delay is right within this share of the truth, or within 3 days if that is more.
    rng : int or `~numpy.random.Generator`, optional
        The seed of the injections.
    progress : bool, optional
        Show a progress bar on a terminal.
    **options
        For `~astro_fluc.LensedFluctuation.detect`, such as ``max_delay``.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``delay``, ``mu`` and ``separation``. ``completeness`` is the share of
        ``n_trials`` flagged at a right delay, with a 68% interval in ``_lo``
        and ``_hi``. ``flagged`` is the share flagged at any delay.
    """
    injected, generator = lenses(delays, mu, separations), stream(rng)
    trials, max_fap = whole("trials", trials, 1), float(bounded("max_fap", max_fap, 0, 1))
    options, tolerance = plain_options(options), float(bounded("tolerance", tolerance))
    settings = {"method": method, **options, "trials": trials, "max_fap": max_fap}
    settings["tolerance"] = tolerance
    limits = options.pop("min_delay", None), options.pop("max_delay", None)
    check_request(method, *limits, options)
    sample, counts, errors = _sample(lightcurves), np.zeros((len(injected), 2), int), []

    def count(injector: Injector, lens: Double, done: Callable[[], Any]) -> Integers:
        """How many were flagged, and how many of those at the right delay."""
        total = np.zeros(2, np.intp)
        for _ in range(trials):
            curve = injector.draw(turned(lens, generator), generator)
            outcome = detect(curve, method, *limits, **options)
            if is_flagged(outcome, max_fap):
                total += [1, is_recovered(outcome, lens, tolerance)]
            done()
        return total

    n_trials = trials * len(sample)
    with tqdm(total=n_trials * len(injected), disable=None if progress else True) as bar:
        for lightcurve in sample:
            try:
                injector = Injector(as_analyzer(lightcurve)._photometry)
                counts += list(map(partial(count, injector, done=bar.update), injected))
            except DataError as error:
                errors.append(error)
    if len(errors) == len(sample):
        raise errors[0]
    if errors:
        message = f"{len(errors)} of {len(sample)} objects count as missed; the first: {errors[0]}"
        warnings.warn(message, DataWarning, stacklevel=2)

    (flagged, recovered), (delay, ratio, separation, _) = counts.T, np.transpose(injected)
    columns = {
        **{"delay": delay, "mu": ratio, "separation": separation},
        **completeness_columns(recovered, n_trials),
        **{"flagged": flagged / n_trials, "n_trials": np.full(len(delay), n_trials)},
    }
    return make_table(columns, [settings | {"n_objects": len(sample), "rng": recorded_seed(rng)}])


def _sample(lightcurves: Any) -> list[Any]:
    if (
        is_table(lightcurves)
        or isinstance(lightcurves, str)
        or not isinstance(lightcurves, Iterable)
    ):
        return [lightcurves]
    sample = list(lightcurves.values() if isinstance(lightcurves, Mapping) else lightcurves)
    if not sample:
        raise ValueError("the sample is empty; give at least one light curve")
    return sample
