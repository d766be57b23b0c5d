"""Trial scenes with their weights, and the evidence and the geometry that they add up to."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.flux.peaks import log_sum_exp
from astro_fluc.methods.gaussian.optimise import Laplace
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.model import Model
from astro_fluc.methods.scene.priors import delay_density

GEOMETRY = ("mu", "separation", "position_angle")
_LONGER = 0.03  # This share of lenses have so long a delay that they look like a pair.


class Trials(NamedTuple):
    """Scenes, each with its ln(prior × likelihood), and its `GEOMETRY` (rows) with errors."""

    heights: Floats
    values: Floats = np.empty((3, 0))
    errors: Floats = np.empty((3, 0))

    @classmethod
    def joined(cls, parts: "list[Trials]") -> "Trials":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    @classmethod
    def of(cls, model: Model, peaks: list[Laplace], log_chances: Floats | float = 0.0) -> "Trials":
        """The geometry comes first among a model's parameters."""
        heights = np.array([each.log_evidence for each in peaks]) + log_chances
        if "mu" not in model.priors:
            return cls(heights)
        values = np.empty((3, 3, len(peaks)))
        for column, (mean, covariance, _) in enumerate(peaks):
            for row, name in enumerate(GEOMETRY):
                deviates = mean[row] + np.sqrt(covariance[row, row]) * np.array([-1, 0, 1])
                values[:, row, column] = list(map(model.priors[name][0].at, deviates))
        return cls(heights, values[1], (values[2] - values[0]) / 2)

    @property
    def log_evidence(self) -> float:
        return float(log_sum_exp(self.heights))

    def geometry(self) -> Floats:
        """The posterior's mean and standard deviation (columns), from the brighter point."""
        weights, values, errors = np.exp(self.heights - self.log_evidence), *map(np.copy, self[1:])
        swapped = values[0] > 1
        values[0, swapped], values[2, swapped] = 1 / values[0, swapped], values[2, swapped] + 180
        errors[0, swapped] *= values[0, swapped] ** 2
        # Which point is the brighter may be in doubt, so the angle is that of the likelier end.
        turns = np.exp(1j * np.radians(values[2]))
        axis = np.sqrt(weights @ turns**2)
        angle = np.angle(axis if (weights @ turns * axis.conjugate()).real > 0 else -axis, deg=True)
        values[2] = angle + (values[2] - angle + 180) % 360 - 180
        mean = np.append(values[:2] @ weights, angle)
        spread = np.sqrt((errors**2 + (values - mean[:, None]) ** 2) @ weights)
        return np.column_stack([[*mean[:2], angle % 360], spread])


class Weighed(NamedTuple):
    """The trials of a "single", "host", "star", "pair" and "lens".

    ``curve`` is the lens's log evidence at each of the ``delays``, which are absolute and even.
    ``leads`` says whether the brighter image is the likelier to arrive first.
    """

    trials: dict[str, Trials]
    delays: Floats
    curve: Floats
    leads: bool

    @property
    def log_evidence(self) -> dict[str, float]:
        """That of each kind, where a neighbour is a host or a star."""
        single, host, star, pair = (
            self[0][x].log_evidence for x in ("single", "host", "star", "pair")
        )
        lens = np.logaddexp(np.log1p(-_LONGER) + self.between(0.0, np.inf), np.log(_LONGER) + pair)
        neighbour = np.logaddexp(host, star) - np.log(2)
        return {"single": single, "neighbour": float(neighbour), "pair": pair, "lens": float(lens)}

    @property
    def best_mimic(self) -> float:
        """The highest log evidence of anything but a lens."""
        return max(each.log_evidence for name, each in self.trials.items() if name != "lens")

    @property
    def reasons(self) -> dict[str, float]:
        """Log Bayes factors: two varying points over one, lens over pair, best delay over none."""
        single, neighbour, pair, lens = self.log_evidence.values()
        extent, delay = max(pair, lens) - max(single, neighbour), self.curve.max() - self.curve[0]
        return {"extent": extent, "together": lens - pair, "delay": float(delay)}

    def between(self, shortest: float, longest: float) -> float:
        """The log evidence for a lens with a delay in this range."""
        inside = (self.delays >= shortest) & (self.delays <= longest)
        chances = delay_density(self.delays[inside])
        return float(log_sum_exp(self.curve[inside] + np.log(chances / chances.sum())))

    def geometry(self, kind: str) -> Floats:
        """As `Trials.geometry`, and NaN for a kind that has only one point."""
        is_star = self.trials["star"].log_evidence > self.trials["host"].log_evidence
        name = {"neighbour": "star" if is_star else "single"}.get(kind, kind)
        return np.full((3, 2), np.nan) if name == "single" else self.trials[name].geometry()
