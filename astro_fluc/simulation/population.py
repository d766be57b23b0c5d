"""Many simulated light curves whose truth is known."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import QTable
from astropy.timeseries import TimeSeries
from numpy.random import Generator

from astro_fluc.models import DampedRandomWalk
from astro_fluc.simulation.astrometry import towards_trailing
from astro_fluc.simulation.epochs import has_measurements
from astro_fluc.simulation.lenses import MockLens, RandomLenses, TableLenses
from astro_fluc.simulation.lightcurve import check_mimic, simulate_lightcurve
from astro_fluc.simulation.sets import PIPELINE, SETS
from astro_fluc.units import random_generator, whole

_MU_RANGE = (0.3, 1.0)
_DELAY_RANGE = (10, 120) * u.day
_RANGES: dict[str, Any] = {
    "n_images": 2,
    "delay_range": _DELAY_RANGE,
    "mu_range": _MU_RANGE,
    "separation_range": None,
    "log_delays": False,
    "quad_share": 0,
    "magnitude_range": None,
}
_USUAL = _RANGES | {"source": DampedRandomWalk(316 * u.day, 0.2 * u.mag)}
_POSITIONS = ("position", "astrometric_noise", "centroid", "seeing")


class Population(Sequence):
    """A sequence of labelled light curves, lensed ones first, each simulated when asked for.

    A curve depends only on ``rng`` and its place among the lensed or the unlensed, so a larger
    population holds a smaller one, and any process may draw any member.

    Parameters
    ----------
    name : {"daily", "clean", "seasonal", "astrometric", "rubin"}, optional
        The set that gives the cadence and the noise. "daily" is 700 daily epochs with 2% noise,
        and "clean" the same with 0.01%. "seasonal" has 2% noise, every 3 ± 1 days, 240 days a
        year for 6 years. "astrometric" has positions, and "rubin" six bands, moments and galaxies
        too. Each has its own source, microlensing and ranges: see :doc:`/simulation`.
    n_lensed, n_unlensed : int, optional
        How many curves of each kind.
    source : `~astropy.modeling.Model` or callable, optional
        The source, or a function that takes ``rng`` and returns one for each curve. The default is
        a damped random walk with a damping time of 316 days and an rms of 0.2 mag.
    cadence : time-like or callable, optional
        The epochs, as `~astro_fluc.simulate_lightcurve` takes them, or a function that takes
        ``rng`` and returns them for each curve, such as `ztf_cadence`. Without ``noise``, a time
        series that has errors lends them too.
    delay_range : `~astropy.units.Quantity`, optional
        The limits of the uniform distribution of delays.
    mu_range : (float, float), optional
        The same for the magnification ratios.
    n_images : int, optional
        The number of images in each lens.
    rng : int, `~numpy.random.Generator` or None, optional
        The seed or generator.
    separation_range : `~astropy.units.Quantity`, optional
        The limits of the uniform distribution of each further image's distance from the first, at
        any angle. With this, every curve has positions.
    log_delays : bool, optional
        Whether the delays are uniform in their logarithm.
    mimic : {"star", "galaxy", "host", "pair"} or a sequence of them, optional
        What the unlensed curves have in a second image's place. Several take turns, and None among
        them is a single quasar.
    lenses : `~astropy.table.Table` or path-like, optional
        Take the lenses from these rows, in a random order, and not from ranges. Each image has
        ``x1`` (east), ``y1`` (north), ``mu1`` and ``t1``, and so on. ``redshift`` and the total AB
        ``magnitude`` are optional. An unlensed curve has the redshift and magnitude of a row too.
    years : int, optional
        The survey's length, for a ``cadence`` that is a function of it.
    quad_share : float, optional
        The share of doubles that gain two more images, on the ring that has them for a diameter.
    magnitude_range : (float, float), optional
        The limits of the uniform distribution of the images' total AB ``magnitude``.
    **options
        ``noise`` and the keyword-only options of `~astro_fluc.simulate_lightcurve`. Like ``source``
        and ``cadence``, each may be a function, which is called for each curve with those of
        ``rng``, ``mimic``, ``redshift`` and ``magnitude`` that it has as parameters. With a seeing,
        each curve has by default a ``galaxy`` of 2-15% and a ``seeing_slope`` of rms 0.02.

    Examples
    --------
    >>> from astro_fluc.simulation import Population
    >>> curves = Population("seasonal", n_lensed=100, n_unlensed=300, outliers=0.01)
    >>> len(curves), curves[0].meta["n_images"], curves[-1].meta["n_images"]
    (400, 2, 1)
    """

    def __init__(
        self,
        name: str = "daily",
        n_lensed: int = 500,
        n_unlensed: int = 500,
        *,
        source: "Model | Callable[..., Model] | None" = None,
        cadence: Any = None,
        delay_range: u.Quantity = _DELAY_RANGE,
        mu_range: tuple[float, float] = _MU_RANGE,
        n_images: int = 2,
        rng: int | Generator | None = 0,
        separation_range: u.Quantity | None = None,
        log_delays: bool | None = None,
        mimic: str | Sequence[str | None] | None = None,
        lenses: Any = None,
        years: int | None = None,
        quad_share: float | None = None,
        magnitude_range: tuple[float, float] | None = None,
        **options: Any,
    ) -> None:
        if name not in SETS:
            raise ValueError(f"there is no set named {name!r}; choose from {', '.join(SETS)}")
        if has_measurements(cadence):
            options.setdefault("noise", None)
        if fixed := options.keys() & {"separation", "position_angle"}:
            raise TypeError(f"a population draws each {fixed.pop()}; give separation_range")
        # A set's own ranges apply where these arguments were left at their defaults.
        given = {
            "source": source,
            "cadence": cadence,
            "n_images": None if n_images == 2 else n_images,
            "delay_range": None if delay_range is _DELAY_RANGE else delay_range,
            "mu_range": None if mu_range is _MU_RANGE else mu_range,
            "separation_range": separation_range,
            "log_delays": log_delays,
            "quad_share": quad_share,
            "magnitude_range": magnitude_range,
            "mimic": mimic,
        }
        given = {key: value for key, value in given.items() if value is not None}
        chosen = SETS[name] | given | options
        self._options = _USUAL | ({} if chosen.get("seeing") is None else PIPELINE) | chosen
        self._cadence, mimic = self._options.pop("cadence"), self._options.pop("mimic", None)
        if years is not None:
            if (
                not callable(self._cadence)
                or "years" not in inspect.signature(self._cadence).parameters
            ):
                raise ValueError("years needs a cadence that takes it, such as rubin_cadence")
            self._cadence = partial(self._cadence, years=years)
        ranges = {key: self._options.pop(key) for key in _RANGES}
        # Refuse an unknown option now, and not in some worker later.
        inspect.signature(simulate_lightcurve).bind(None, delays=None, mu=None, **self._options)

        self._n_lensed = whole("n_lensed", n_lensed)
        self._size = self._n_lensed + whole("n_unlensed", n_unlensed)
        self._mimics = [mimic] if mimic is None or isinstance(mimic, str) else list(mimic) or [None]
        for each in set(self._mimics) - {None}:
            check_mimic(each)
        self._seed = int(random_generator(rng).integers(2**63))
        self._lenses: RandomLenses | TableLenses
        if lenses is None:
            self._lenses = RandomLenses(**ranges)
        elif idle := [key for key in _RANGES if key in given]:
            raise ValueError(f"{idle[0]} does not apply to a table of lenses; select its rows")
        else:
            # The streams 0 and 1 are those of the unlensed and the lensed members.
            self._lenses = TableLenses(lenses, np.random.default_rng([self._seed, 2]))
        wanted = any(options.get(key) is not None for key in _POSITIONS)
        if wanted and not self._lenses.has_positions:
            raise ValueError(
                "positions need a separation_range, or a table of lenses, as does seeing"
            )

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        return f"<Population of {self._n_lensed} lensed and {len(self) - self._n_lensed} unlensed>"

    def __getitem__(self, index: Any) -> Any:
        """One `~astropy.timeseries.TimeSeries`, or a list of them for a slice."""
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self._simulate(member) for member in chosen]
        return self._simulate(chosen)

    @property
    def truth(self) -> QTable:
        """A row for each curve: ``id``, ``lensed``, ``delays`` in days and ``mu``.

        The last two have a value for each image after the first, which is NaN where there is none.
        With positions, so do ``separation`` and ``position_angle``, which points from the leading
        image to the trailing one, or to a mimic. ``mimic`` names each control's. A table of lenses
        adds each curve's ``row`` in it, and its ``redshift`` and ``magnitude`` if it has them.
        """
        delays, mu, separation, angle = np.full((4, len(self), self._lenses.n_delays), np.nan)
        facts: dict[str, list[Any]] = defaultdict(list)
        for index in range(len(self)):
            lens, mimic, _ = self._member(index)
            images, lights = len(lens.delays), len(lens.mu)
            delays[index, :images], mu[index, :images] = lens.delays, lens.mu[:images]
            separation[index, :lights] = lens.separation
            angle[index, :lights] = towards_trailing(lens.position_angle, lens.delays)
            for name, value in (lens.facts | {"mimic": mimic or ""}).items():
                facts[name].append(value)
        if not any(self._mimics):
            facts.pop("mimic", None)
        ids = np.arange(len(self))
        columns = {"id": ids, "lensed": ids < self._n_lensed, "delays": delays * u.day, "mu": mu}
        if self._lenses.has_positions:
            columns |= {"separation": separation * u.arcsec, "position_angle": angle * u.deg}
        return QTable(columns | facts)

    def _member(self, index: int) -> tuple[MockLens, str | None, Generator]:
        """A member's lens and mimic, and the generator that goes on to draw its curve."""
        is_lensed = index < self._n_lensed
        place = index if is_lensed else index - self._n_lensed
        rng = np.random.default_rng([self._seed, int(is_lensed), place])
        if is_lensed:
            return self._lenses.draw(place, rng), None, rng
        # A control is a lens with its further images gone, or with a mimic in the second's place.
        lens = self._lenses.draw(place, rng.spawn(1)[0])
        mimic = self._mimics[place % len(self._mimics)]
        return lens.without_images(keep_second=bool(mimic)), mimic, rng

    def _simulate(self, index: int) -> TimeSeries:
        lens, mimic, rng = self._member(index)
        known = lens.facts | {"rng": rng, "mimic": mimic}
        time = _chosen("cadence", self._cadence, known)
        options = {name: _chosen(name, given, known) for name, given in self._options.items()}
        if self._lenses.has_positions:
            options |= {"separation": lens.separation, "position_angle": lens.position_angle}
        if "magnitude" in known:
            total = (known["magnitude"] * u.ABmag).to(u.uJy)
            options.setdefault("flux", total / (1 + lens.mu.sum()))
        curve = simulate_lightcurve(
            time, delays=lens.delays, mu=lens.mu, rng=rng, mimic=mimic, **options
        )
        curve.meta |= lens.facts | {"id": index}
        return curve


def _chosen(name: str, given: Any, known: dict[str, Any]) -> Any:
    """An option's value for one curve. A function is called with whatever it asks for by name."""
    if not callable(given) or isinstance(given, Model):
        return given
    signature = inspect.signature(given)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    asked = {*signature.parameters, *["rng"] * takes_any}
    arguments = {key: value for key, value in known.items() if key in asked}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise TypeError(
            f"the function for {name} can ask only for {', '.join(known)}, but is {error}; "
            "redshift and magnitude come from a table of lenses that has them"
        ) from None
    return given(**arguments)
