"""The share of injected lenses that a method recovers."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, ValuesView
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astro_fluc.analyzer import LensedFluctuation
from astro_fluc.exceptions import DataError, DataWarning, PositionError
from astro_fluc.lightcurve import Observations, Prepared, clean
from astro_fluc.methods.detection import detect
from astro_fluc.methods.detector import classify
from astro_fluc.methods.flux.false_alarms import recorded_seed
from astro_fluc.methods.rows import Photometry
from astro_fluc.methods.scene.injection import Injector
from astro_fluc.planning.injection import (
    TYPICAL_SEPARATION,
    Truth,
    as_analyzer,
    completeness_columns,
    grid,
    is_flagged,
    is_recovered,
    stream,
)
from astro_fluc.results import make_table
from astro_fluc.survey.analysis import OK, Row
from astro_fluc.survey.engines import choose_engine
from astro_fluc.survey.objects import batched, release
from astro_fluc.survey.settings import DELAY_LIMITS, Settings
from astro_fluc.survey.sources import open_source
from astro_fluc.units import bounded, whole

Curve = Prepared | str  # A text says why an object has no rows.

_DELAYS = [15, 30, 60, 100] * u.day
_BATCH = 16  # A task fits the real curve once, for this many injections.
_MISSED = {
    **dict.fromkeys(("flagged", "recovered"), False),
    **dict.fromkeys(("p_lens", "fap", "delay_found", "mu_found", "separation_found"), np.nan),
}


def completeness(
    lightcurves: Any,
    method: str = "likelihood",
    delays: Any = _DELAYS,
    mu: Any = (0.4, 0.8),
    separations: Any = TYPICAL_SEPARATION,
    *,
    p_lens: float | None = None,
    n_images: Any = 2,
    magnitudes: Any = None,
    galaxy: float | None = None,
    trials: int = 25,
    max_fap: float = 0.01,
    tolerance: float = 0.1,
    rng: Any = 0,
    progress: bool = True,
    n_jobs: int = 1,
    client: Any = None,
    return_injections: bool = False,
    **options: Any,
) -> QTable | tuple[QTable, QTable]:
    """Inject lenses into real light curves, as `inject_lens` does, and count those found.

    Parameters
    ----------
    lightcurves : table or `~astro_fluc.LensedFluctuation`, or a sample
        One object; a list or dict of them; or anything that `~astro_fluc.search` takes. An object
        that the method cannot analyse counts as missed, with a warning.
    method : str, optional
        As for `~astro_fluc.LensedFluctuation.detect`.
    delays : `~astropy.units.Quantity`, optional
        How much later the fainter image arrives.
    mu : float or array-like, optional
        Flux ratios up to 1. With zero there is no lens, and ``flagged`` is the false-alarm rate.
    separations : `~astropy.units.Quantity`, optional
        The angle is random.
    p_lens : float, optional
        With ``"centroid"``, count the lenses whose ``p_lens`` is above this, whatever their delay.
        The images together are then as bright as the real quasar, and their source varies like it.
    n_images, magnitudes, galaxy : optional
        As for `inject_lens`. The first two may have several values.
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
    n_jobs, client : optional
        As for `~astro_fluc.search`. The results do not depend on them.
    return_injections : bool, optional
        Return each injection's row too.
    **options
        As for `~astro_fluc.search`, such as ``max_delay``, ``prior`` or ``id_column``.

    Returns
    -------
    table : `~astropy.table.QTable`
        A row for each ``delay``, ``mu``, ``separation``, ``n_images`` and ``magnitude``.
        ``completeness`` is the share of ``n_trials`` above ``p_lens``, or else flagged at a right
        delay, with a 68% interval in ``_lo`` and ``_hi``. ``flagged`` is the share at any delay.
    injections : `~astropy.table.QTable`
        If asked for, a row for each: the object's ``id`` and ``status``, the lens's truth, and
        whether it was ``flagged`` and ``recovered``. The result is in ``p_lens``, ``fap`` and the
        columns that end in ``_found``, which are masked where it was not measured.
    """
    truths = grid(delays, mu, separations, n_images, magnitudes, galaxy)
    trials, engine = whole("trials", trials, 1), choose_engine(n_jobs, client)
    settings = Settings.from_options(method, options.pop("id_column", None), options)
    rule = {
        "max_fap": float(bounded("max_fap", max_fap, 0, 1)),
        "tolerance": float(bounded("tolerance", tolerance)),
    }
    if p_lens is not None:
        if method != "centroid":
            raise ValueError(f'p_lens comes from the method "centroid", not from {method!r}')
        rule = {"p_lens": float(bounded("p_lens", p_lens, 0, 1))}
    experiment = _Experiment(settings, int(stream(rng).integers(2**63)), **rule)
    planned = list(enumerate(truth for truth in truths for _ in range(trials)))
    count, sample = _sample(lightcurves, settings)
    tasks = (
        ((place, batch[0][0]), partial(experiment.rows, place, name, curve, batch))
        for place, (name, curve) in enumerate(sample)
        for batch in batched(planned, _BATCH)
    )

    from astro_fluc.survey.progress import ProgressBar  # tqdm is slow to import.

    done, shown = {}, None if progress else False
    with (
        closing(engine(tasks)) as results,
        ProgressBar(count and count * len(planned), shown) as bar,
    ):
        for label, rows in results:
            done[label] = rows
            bar.update(len(rows))
    rows = [row for label in sorted(done) for row in done[label]]
    if not rows:
        raise ValueError("the sample is empty; give at least one light curve")
    each = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    _report_failures(each["status"].reshape(-1, len(planned)))

    n_trials = len(rows) // len(truths)
    flagged, recovered = (
        each[name].reshape(-1, len(truths), trials).sum(axis=(0, 2))
        for name in ("flagged", "recovered")
    )
    columns = {name: np.array([getattr(x, name) for x in truths]) for name in Truth._fields[:5]}
    columns |= completeness_columns(recovered, n_trials)
    columns |= {"flagged": flagged / n_trials, "n_trials": np.full(len(truths), n_trials)}
    used = settings.plain() | rule | {"trials": trials, "n_objects": n_trials // trials}
    used |= {"rng": recorded_seed(rng)} | ({} if galaxy is None else {"galaxy": truths[0].galaxy})
    table = make_table(columns, [used])
    return (table, make_table(each, [used])) if return_injections else table


@dataclass(frozen=True)
class _Experiment:
    """What a worker does. Each injection has its own seed, so their order does not matter."""

    settings: Settings
    seed: int
    p_lens: float | None = None
    max_fap: float = np.nan
    tolerance: float = np.nan

    def rows(
        self, place: int, name: str, curve: Curve, batch: list[tuple[int, Truth]]
    ) -> list[Row]:
        rows, injector = [], None
        for number, given in batch:
            rng = np.random.default_rng([self.seed, place, number])
            truth = given.drawn(rng)
            row = {"id": name, "status": OK, **truth._asdict(), "magnitude_band": "", **_MISSED}
            try:
                if isinstance(curve, str):
                    raise DataError(curve)
                injector = injector or Injector(curve.photometry)
                brightness = truth.brightness(curve)
                if brightness is None and self.p_lens is not None:
                    brightness, row["magnitude"] = 1.0, curve.magnitude
                row["magnitude_band"] = curve.reference_band
                lens = truth.lens(curve.band_names, brightness, rng)
                row |= self._result(injector.draw(lens, rng), truth)
            except DataError as error:
                row["status"] = str(error)
                curve = str(error) if isinstance(error, PositionError) else curve  # It would recur.
            rows.append(row)
        return rows

    def _result(self, curve: Photometry, truth: Truth) -> Row:
        options = self.settings.detecting
        if self.p_lens is not None and not options.keys() & DELAY_LIMITS:
            return self._classified(classify(curve, options.get("prior")).columns)
        found = detect(curve, self.settings.method, **options)
        row = {f"{name}_found": getattr(found, name) for name in ("delay", "mu", "separation")}
        row |= {"fap": found.fap} | (self._classified(found.kinds) if found.kinds else {})
        if self.p_lens is None:
            row["flagged"] = is_flagged(found, self.max_fap)
            row["recovered"] = row["flagged"] and is_recovered(found, truth, self.tolerance)
        return row

    def _classified(self, kinds: Mapping[str, Any]) -> Row:
        lens = list(kinds["kind"]).index("lens")
        p_lens, mu, separation = (kinds[x][lens] for x in ("probability", "mu", "separation"))
        passes = self.p_lens is not None and bool(p_lens > self.p_lens)
        found = {"p_lens": p_lens, "mu_found": mu, "separation_found": separation}
        return found | {"flagged": passes, "recovered": passes}


def _sample(given: Any, settings: Settings) -> tuple[int | None, Iterable[tuple[str, Curve]]]:
    """The number of objects if it is known, and each one's name and rows."""
    if isinstance(given, Iterator | ValuesView):
        given = list(given)
    given = [given] if isinstance(given, LensedFluctuation) else given
    named = dict(enumerate(given)) if isinstance(given, list | tuple) else given
    if isinstance(named, Mapping) and any(isinstance(x, LensedFluctuation) for x in named.values()):
        # The user's own times are of no use to a worker, and may not pickle.
        curves = (replace(as_analyzer(x)._prepared, source_time=None) for x in named.values())
        return len(named), zip(map(str, named), curves, strict=True)
    survey = open_source(given, None, settings.options)

    def read() -> Iterator[tuple[str, Curve]]:
        try:
            for reader in chain.from_iterable(survey.chunks(_BATCH)):
                yield from ((name, _cleaned(rows, settings)) for name, rows in reader())
        finally:
            release()

    return survey.count, read()


def _cleaned(rows: Observations | str, settings: Settings) -> Curve:
    try:
        return rows if isinstance(rows, str) else clean(rows, **settings.cleaning)
    except DataError as error:
        return str(error)


def _report_failures(status: np.ndarray) -> None:
    """``status`` has a row for each object, and a column for each of its injections."""
    failed = status != OK
    if failed.all():
        raise DataError(status[0, 0])
    if failed.any():
        warnings.warn(
            f"{failed.sum()} injections into {failed.any(axis=1).sum()} of {len(status)} objects "
            f"count as missed; the first: {status[failed][0]}",
            DataWarning,
            stacklevel=3,
        )
