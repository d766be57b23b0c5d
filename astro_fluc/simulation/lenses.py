"""The lenses of a population: drawn from ranges, or taken from a table of mock lenses."""

import os
import re
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from numpy.random import Generator

from astro_fluc.io.sheet import Sheet, floats
from astro_fluc.lightcurve.columns import known_unit
from astro_fluc.methods.rows import Floats
from astro_fluc.simulation.astrometry import MAX_SEPARATION
from astro_fluc.units import bounded, to_value, whole

_MAX_IMAGES = 100
# A table has these columns for each image, as x1, x2 and so on, by default in these units.
_PER_IMAGE = {"x": u.arcsec, "y": u.arcsec, "mu": u.one, "t": u.day}
# It may have these facts of each lens, in a column whose name matches the pattern.
_PER_LENS = {"redshift": "redshift|z_src|z_source", "magnitude": r"magnitude|mag|[ugrizy]_total"}


@dataclass(frozen=True)
class MockLens:
    """Each image after the first, in days, arcsec and degrees; and what else is known of it."""

    delays: Floats
    mu: Floats
    separation: Floats
    position_angle: Floats
    facts: dict[str, Any] = field(default_factory=dict)

    def without_images(self, keep_second: bool) -> "MockLens":
        """An unlensed quasar, perhaps with the second image's flux and place left for a mimic."""
        kept = slice(int(keep_second))
        mu, separation, angle = self.mu[kept], self.separation[kept], self.position_angle[kept]
        return MockLens(np.zeros(0), mu, separation, angle, self.facts)


class RandomLenses:
    """Lenses whose images are drawn independently from ranges."""

    def __init__(
        self,
        n_images: int,
        delay_range: Any,
        mu_range: Any,
        separation_range: Any,
        log_delays: bool,
        quad_share: float,
        magnitude_range: Any,
    ) -> None:
        self._size = whole("n_images", n_images, 2, _MAX_IMAGES) - 1
        self._quad_share = bounded("quad_share", quad_share, 0, 1).item() * (self._size == 1)
        self.n_delays = 3 if self._quad_share else self._size
        self._magnitudes = None
        if magnitude_range is not None:
            self._magnitudes = _limits("magnitude_range", magnitude_range, 0, 40, u.mag)
        self._delays = _limits("delay_range", delay_range, -np.inf, np.inf, u.day)
        self._mu = _limits("mu_range", mu_range, 0, np.inf, u.one)
        self.has_positions = separation_range is not None
        separations = separation_range if self.has_positions else (0, 0)
        self._separations = _limits("separation_range", separations, 0, MAX_SEPARATION, u.arcsec)
        if log_delays and self._delays[0] <= 0:
            raise ValueError("log_delays needs a delay_range above zero")
        self._log_delays = log_delays

    def draw(self, place: int, rng: Generator) -> MockLens:
        """One lens. Its positions come from a stream of their own, and leave its flux as it is."""
        (sky,) = rng.spawn(1)
        is_quad = self._quad_share and sky.random() < self._quad_share
        size = 3 if is_quad else self._size
        if self._log_delays:
            low, high = np.log(self._delays)
            delays = np.exp(rng.uniform(low, high, size))
        else:
            delays = rng.uniform(*self._delays, size)
        mu = rng.uniform(*self._mu, size)
        separation, angle = sky.uniform(*self._separations, size), sky.uniform(0, 360, size)
        if is_quad:  # The other two images lie on the ring, one on each side of its diameter.
            turn = np.array([0, -1, 1]) * sky.uniform(20, 70, size)
            separation, angle = separation[0] * np.cos(np.radians(turn)), angle[0] + turn
        facts = {"magnitude": sky.uniform(*self._magnitudes)} if self._magnitudes else {}
        return MockLens(delays, mu, separation, angle, facts)


class TableLenses:
    """The rows of a table in a random order, each once before any comes again."""

    has_positions = True

    def __init__(self, table: Any, rng: Generator) -> None:
        if isinstance(table, str | os.PathLike):
            table = Table.read(os.fspath(table))
        if not isinstance(table, Table):
            raise TypeError(f"lenses must be a Table or a file's path, not {type(table).__name__}")
        self._images = _images(table)
        self.n_delays = int(np.isfinite(self._images[..., 0]).sum(axis=1).max()) - 1
        self._facts = _facts(table)
        self._order = rng.permutation(len(table))

    def draw(self, place: int, rng: Generator) -> MockLens:
        """One row, with its images in order of brightness."""
        row = int(self._order[place % len(self._order)])
        images = self._images[row][np.isfinite(self._images[row, :, 0])]
        x, y, mu, arrival = images[np.argsort(-np.abs(images[:, 2]), kind="stable")].T
        east, north = x[1:] - x[0], y[1:] - y[0]
        return MockLens(
            arrival[1:] - arrival[0],
            np.abs(mu[1:] / mu[0]),
            np.hypot(east, north),
            np.degrees(np.arctan2(east, north)),
            {"row": row} | {name: float(values[row]) for name, values in self._facts.items()},
        )


def _images(table: Table) -> Floats:
    """Each row's images' x, y, magnification and arrival, all NaN where there is no image."""
    numbers = list(takewhile(lambda n: f"mu{n}" in table.colnames, count(1)))
    wanted = [f"{name}{n}" for n in {1, 2, *numbers} for name in _PER_IMAGE]
    if missing := [name for name in wanted if name not in table.colnames]:
        raise ValueError(
            f"lenses has no column {missing[0]!r}; it needs x1, y1, mu1 and t1 for the first "
            "image, x2, y2, mu2 and t2 for the second, and so on"
        )
    if not len(table):
        raise ValueError("lenses has no rows")
    columns = [[_column(table, f"{k}{n}", unit) for k, unit in _PER_IMAGE.items()] for n in numbers]
    images = np.moveaxis(np.array(columns), -1, 0)
    present = np.nan_to_num(images[..., 2], posinf=1, neginf=1) != 0  # Some tables pad with zeros.
    _refuse_rows(present.sum(axis=1) < 2, "has fewer than two images")
    whole_images = np.isfinite(images).all(axis=2)
    _refuse_rows((present & ~whole_images).any(axis=1), "has an image without all of x, y, mu, t")
    images[~present] = np.nan
    return images


def _facts(table: Table) -> dict[str, Floats]:
    facts = {}
    for fact, pattern in _PER_LENS.items():
        names = [name for name in table.colnames if re.fullmatch(pattern, name)]
        if len(names) > 1 and fact not in names:
            raise ValueError(f"lenses has {' and '.join(names)}; rename the one to use {fact!r}")
        if names:
            name = fact if fact in names else names[0]
            facts[fact] = floats(table[name])
            _refuse_rows(~np.isfinite(facts[fact]), f"has no {name}")
    return facts


def _column(table: Table, name: str, unit: u.UnitBase) -> Floats:
    sheet = Sheet.from_table(table)
    return to_value(name, sheet.numbers(name) * (known_unit(sheet.units.get(name)) or unit), unit)


def _refuse_rows(bad: Any, problem: str) -> None:
    if bad.any():
        raise ValueError(f"row {np.argmax(bad)} of lenses {problem}; mend it or remove it")


def _limits(
    name: str, value: Any, low: float, high: float, unit: u.UnitBase
) -> tuple[float, float]:
    limits = bounded(name, value, low, high, unit)
    if limits.shape != (2,) or limits[0] > limits[1]:
        raise ValueError(f"{name} must be two values, the lower first")
    return limits[0], limits[1]
