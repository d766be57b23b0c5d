"""Everything that decides an object's numbers, checked before any data are read."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from astro_fluc.exceptions import PositionError
from astro_fluc.lightcurve import Observations, Prepared, clean
from astro_fluc.lightcurve.options import DEFAULTS, Options
from astro_fluc.methods import detection, detector
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.scene.kinds import check_prior
from astro_fluc.units import plain_options

FLUX_ALONE = "flux_alone"  # The code of the flag on a centroid search's row without positions.
DELAY_LIMITS = ("min_delay", "max_delay")  # Every method takes these.


@dataclass(frozen=True)
class Settings:
    """The method, and the keywords that were given for each step from a file to an outcome."""

    method: str
    options: Options
    cleaning: dict[str, Any]
    detecting: dict[str, Any]

    @classmethod
    def from_options(
        cls, method: str, id_column: str | None, options: dict[str, Any]
    ) -> "Settings":
        """Hand each keyword to its step. Defaults are left out, so that equal settings compare."""
        rest = plain_options(options)
        cleaning = _take(rest, {"band": None, "bin_nightly": False, "use_seeing": True})
        reading = Options(id_column=id_column, **_take(rest, DEFAULTS))
        if reading.object_id is not None:
            raise ValueError("search takes every object; use detect for one, with --object")
        limits = _take(rest, dict.fromkeys(DELAY_LIMITS))
        if rest.get("prior") is None:
            rest.pop("prior", None)
        try:
            detection.check_request(method, limits.get("min_delay"), limits.get("max_delay"), rest)
        except TypeError as error:
            others = (
                "band, bin_nightly, use_seeing, signal_column, error_column and "
                "read_lightcurve's others"
            )
            raise TypeError(f"{error}; search also takes min_delay, max_delay, {others}") from None
        if not isinstance(rest.get("rng", 0), int | np.integer):
            # A generator shared by all objects would make each result depend on their order.
            rest["rng"] = int(np.random.default_rng(rest["rng"]).integers(2**63))
        return cls(method, reading, cleaning, limits | rest)

    @cached_property
    def prior(self) -> dict[str, float]:
        """Each kind's probability before the data."""
        return check_prior(self.detecting.get("prior"))

    def plain(self) -> dict[str, Any]:
        """The settings as they come back from JSON."""
        reading = _take(dict(vars(self.options)), DEFAULTS)
        given = {"method": self.method, **reading, **self.cleaning, **self.detecting}
        if "prior" in given:
            given["prior"] = self.prior
        return json.loads(json.dumps(given, default=lambda value: np.asarray(value).tolist()))

    def detect(self, observations: Observations) -> tuple[Prepared, Outcome]:
        """Run the same two steps as the analyzer; without positions, on the flux alone."""
        prepared = clean(observations, **self.cleaning)
        try:
            return prepared, detection.detect(prepared.photometry, self.method, **self.detecting)
        except PositionError as error:
            # The likelihood method takes no prior, but its one fit can classify the object too.
            outcome = detector.by_flux(prepared.photometry, always_classify=True, **self.detecting)
            flag = Flag.of(FLUX_ALONE, cause=error.cause)
            return prepared, replace(outcome, flags=(flag, *outcome.flags))


def _take(options: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Remove the named options, and return those that differ from their defaults."""
    taken = {name: options.pop(name, default) for name, default in defaults.items()}
    return {name: value for name, value in taken.items() if value is not defaults[name]}
