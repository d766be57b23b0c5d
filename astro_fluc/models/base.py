"""What the models share: checked parameters, and formulae that see only days."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
from astropy import units as u
from astropy.modeling import Fittable1DModel, InputParameterError, Parameter

from astro_fluc.methods.rows import Floats
from astro_fluc.units import to_value

PER_DAY = u.day**-1


def checked(name: str, description: str, *, low: float = 1e-30, **options: Any) -> Parameter:
    """A finite parameter of at least ``low``, which is also the bound that fitters keep to."""
    parameter = Parameter(name, description, min=low if low > -np.inf else None, **options)
    parameter.validator(partial(_validate, name, low))
    return parameter


def _validate(name: str, low: float, model: Fittable1DModel, value: Any) -> None:
    value = np.asarray(value)
    if not np.all(np.isfinite(value) & (value >= low)):
        limit = " and positive" if low > 0 else " and not negative" if low == 0 else ""
        raise InputParameterError(f"{name} must be finite{limit}, not {value}")


def _strip(value: Any, unit: u.UnitBase | None) -> Any:
    return value.to_value(unit) if isinstance(value, u.Quantity) else np.asarray(value)


def _for_each(value: Any, count: int) -> Any:
    return value if np.ndim(value) else value * np.ones(count)


class SpectrumModel(Fittable1DModel):
    """A function of frequency. Times without a unit are in days, and frequencies in 1/day."""

    # The formulae want each parameter in these units. sigma keeps whichever unit it was given.
    _units: ClassVar[dict[str, u.UnitBase]] = {}
    _input_units_allow_dimensionless = True
    return_units = None  # Otherwise astropy takes the annotation of evaluate for a unit.

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if count := kwargs.get("n_models"):
            # astropy wants a value for each model of a set, even where the default is used.
            args = tuple(_for_each(value, count) for value in args)
        super().__init__(*args, **kwargs)
        for name, wanted in self._units.items():
            unit = getattr(self, name).unit
            if unit is not None and not unit.is_equivalent(wanted):
                kind = "no unit" if wanted == u.one else f"a unit convertible to {wanted}"
                raise u.UnitsError(f"{name} must have {kind}, not {unit}")

    @property
    def input_units(self) -> dict[str, u.UnitBase]:
        """The unit of frequency."""
        return {self.inputs[0]: PER_DAY}

    def evaluate(self, frequency: Any, *parameters: Any) -> Any:
        """The model at ``frequency``, with a unit if any argument has one."""
        named = dict(zip(self.param_names, parameters, strict=True))
        plain = {name: _strip(value, self._units.get(name)) for name, value in named.items()}
        result = self._spectrum(np.abs(_strip(frequency, PER_DAY)), **plain)
        if not any(isinstance(value, u.Quantity) for value in (frequency, *parameters)):
            return result
        if "sigma" not in named:
            return result * u.one
        return result * (getattr(named["sigma"], "unit", u.one) ** 2 * u.day)

    def _spectrum(self, frequency: Floats, *args: Any, **kwargs: Any) -> Floats:
        raise NotImplementedError

    def _plain(self) -> dict[str, Any]:
        """The parameters as the formulae want them."""
        parameters = {name: getattr(self, name) for name in self.param_names}
        for parameter in parameters.values():
            parameter.validate(parameter.value)  # Setting ``value`` itself skips the check.
        return {
            name: p.value if p.unit is None else _strip(p.quantity, self._units.get(name))
            for name, p in parameters.items()
        }

    def _parameter_units_for_data_units(
        self, inputs_unit: dict[str, u.UnitBase], outputs_unit: dict[str, u.UnitBase]
    ) -> dict[str, u.UnitBase]:
        if "sigma" not in self.param_names:
            return dict(self._units)
        return {**self._units, "sigma": (outputs_unit[self.outputs[0]] / u.day) ** 0.5}


class Variability(SpectrumModel):
    """A random source, whose value at a frequency is its one-sided power spectrum.

    The spectrum's integral over positive frequencies, in cycles per unit time, is the variance.
    The unit of ``sigma`` says what varies: the magnitude (``u.mag``), the flux (a unit of flux),
    or the flux as a fraction of its mean (no unit).
    """

    _units: ClassVar[dict[str, u.UnitBase]] = {"tau": u.day}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        unit = self.sigma.unit
        if unit is not None and unit.is_equivalent(u.day):
            raise u.UnitsError(f"sigma must be in u.mag, a unit of flux or no unit, not {unit}")

    def power_spectrum(self, frequency: u.Quantity) -> u.Quantity:
        """The one-sided power spectrum: the same as calling the model, always with a unit.

        Parameters
        ----------
        frequency : `~astropy.units.Quantity`
            In cycles, not radians, per unit time.

        Returns
        -------
        `~astropy.units.Quantity`
            In the unit of ``sigma`` squared, times days.
        """
        return self(u.Quantity(frequency, PER_DAY))

    def autocovariance(self, lag: u.Quantity) -> u.Quantity:
        """The covariance of two epochs.

        Parameters
        ----------
        lag : `~astropy.units.Quantity`
            The time between them.

        Returns
        -------
        `~astropy.units.Quantity`
            In the unit of ``sigma`` squared.
        """
        return self._sigma**2 - self.structure_function(lag) ** 2 / 2

    def structure_function(self, lag: u.Quantity) -> u.Quantity:
        """The rms difference between two epochs; a stationary source's tends to √2 ``sigma``.

        Parameters
        ----------
        lag : `~astropy.units.Quantity`
            The time between them.

        Returns
        -------
        `~astropy.units.Quantity`
            In the unit of ``sigma``.
        """
        shape = self._plain()
        del shape["sigma"]
        days = np.abs(to_value("lag", lag, u.day))
        return self._sigma * np.sqrt(2 * np.maximum(self._decorrelation(days, **shape), 0))

    @property
    def _sigma(self) -> u.Quantity:
        return u.Quantity(self.sigma.value, self.sigma.unit)

    def _decorrelation(self, lag: Floats, *args: Any, **kwargs: Any) -> Floats:
        """Half the mean squared difference over sigma²: one minus the correlation."""
        raise NotImplementedError
