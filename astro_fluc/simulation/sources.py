"""From an astropy model of a power spectrum to one realisation of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import CompoundModel, Model
from numpy.random import Generator

from astro_fluc.methods.rows import Floats
from astro_fluc.models import DampedRandomWalk, FlaringSource, RandomWalk, WhiteNoise
from astro_fluc.models.base import PER_DAY
from astro_fluc.simulation import processes
from astro_fluc.simulation.flares import draw_flares

# These sources are drawn exactly, from epoch to epoch. Any other is drawn from its spectrum.
_EXACT: dict[type, Callable[[Floats, float, Generator], Floats]] = {
    DampedRandomWalk: processes.damped_walk,
    RandomWalk: processes.random_walk,
    WhiteNoise: processes.white_noise,
}


def draw(source: Model, times: Floats, rng: Generator) -> u.Quantity:
    """One realisation about zero, at times in days of any shape and order."""
    if not isinstance(source, Model) or (source.n_inputs, source.n_outputs) != (1, 1):
        given = "a class" if isinstance(source, type) else type(source).__name__
        raise TypeError(
            "the source must be a one-dimensional astropy model of a power spectrum, such as "
            f"DampedRandomWalk(tau=316 * u.day, sigma=0.2 * u.mag), not {given}"
        )
    if len(source.parameters) != len(source.param_names):
        raise ValueError("the source must have one value for each parameter, not arrays")
    if isinstance(source, CompoundModel) and source.op == "+":
        left, right = draw(source.left, times, rng), draw(source.right, times, rng)
        if not left.unit.is_equivalent(right.unit):
            raise u.UnitsError(
                f"sources that are added must vary in one unit, not '{left.unit}' and "
                f"'{right.unit}'"
            )
        return left + right

    if isinstance(source, CompoundModel) and any(
        isinstance(each, FlaringSource) for each in source
    ):
        raise ValueError(
            f"a flaring source can only be added to others, as {source.op!r} loses its flares; "
            "lens it with delays and mu"
        )

    distinct, index = np.unique(times, return_inverse=True)
    if type(source) in _EXACT:
        values = _EXACT[type(source)](distinct, source._plain()["tau"], rng) * source._sigma
    elif isinstance(source, FlaringSource):
        values = draw_flares(source, distinct, rng)
    else:
        spectrum, unit = _plain_spectrum(source)
        values = processes.from_spectrum(distinct, spectrum, rng) * unit
    return values[index].reshape(times.shape)


def _plain_spectrum(source: Model) -> tuple[processes.Spectrum, u.UnitBase]:
    """The model as a function of plain frequencies in 1/day, and the unit of what varies."""
    has_units = any(getattr(source, name).unit is not None for name in source.param_names)

    def power(frequency: Any) -> Any:
        return source(frequency * PER_DAY if has_units else frequency)

    unit = u.Quantity(power(1.0)).unit if has_units else u.day
    varying = (unit / u.day) ** 0.5
    if any(exponent % 2 for exponent in (unit / u.day).decompose().powers):
        raise u.UnitsError(
            f"a power spectrum must be in a unit squared times a time, like mag2 d, not '{unit}'"
        )

    def spectrum(frequency: Floats) -> Floats:
        values = np.array(u.Quantity(power(frequency), unit).value)
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise ValueError("the source's power must be finite and not negative at any frequency")
        return values

    return spectrum, varying


def describe(source: Model) -> str:
    """The model on one line, for ``meta``."""
    if isinstance(source, CompoundModel):
        return f"({describe(source.left)} {source.op} {describe(source.right)})"
    parameters = (getattr(source, name) for name in source.param_names)
    settings = (f"{p.name}={float(np.squeeze(p.value)):g} {p.unit or ''}" for p in parameters)
    return f"{type(source).__name__}({', '.join(text.rstrip() for text in settings)})"
