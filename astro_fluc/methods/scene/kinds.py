"""The probability of each kind of object, and where its points lie.

========= ===============================================================
single    One varying point
neighbour One varying point beside steady light: a galaxy, or a star
pair      Two points that vary independently, and perhaps a galaxy
lens      Two points that vary alike, at some delay, and perhaps a galaxy
========= ===============================================================

Every object gets the first `look`. Only if that leaves two varying points plausible does it become
a `candidate`, whose kinds are fitted in full.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.methods.blend.basis import Basis
from astro_fluc.methods.delays import MIN_EPOCHS, USUAL_MAX_DELAY
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.flux.seeing import correct
from astro_fluc.methods.flux.statistic import Statistic
from astro_fluc.methods.flux.veto import veto
from astro_fluc.methods.rows import Floats, Photometry, median
from astro_fluc.methods.scene.candidate import Candidate
from astro_fluc.methods.scene.light import Light
from astro_fluc.methods.scene.look import Look
from astro_fluc.methods.scene.trials import GEOMETRY, Weighed
from astro_fluc.methods.scene.weights import place, usable

# Shen et al. (arXiv:2208.04979) find that 6.2e-4 of luminous quasars are double at 0.3-3 arcsec,
# in unknown shares of lenses and pairs. That a fifth show a host or a star is our own assumption.
USUAL_PRIOR = {"single": 0.7994, "neighbour": 0.2, "pair": 3e-4, "lens": 3e-4}
_RINGS, _REACH = 2, 1.0  # The first look's basis has so many rings, out to this many FWHMs.
# An object stays if a lens, a pair or any extent beats one varying point by this in log evidence.
_STAYS = {"lens": 2.2, "pair": 6.0, "extent": 5.0}
# A source is beyond the model if it gains this share of its usual light, and this many times its
# median change, as a supernova does.
_FLARE, _SUDDEN = 1.0, 9.0
_FOLLOWS = 5.0  # The signs of their steps must agree by this many standard deviations.
# The PSF's profile and the galaxy's are not known, nor do a lens's images have one colour. That
# adds these shares to the errors of the ratio and the separation: with moments, with only a seeing,
# and with neither.
_SYSTEMATIC = np.array([[0.16, 0.035], [0.15, 0.16], [0.0, 0.0]])


class Kinds:
    """The scene of one light curve, with its ``positions`` or without them.

    ``flux`` is the statistic of the flux alone, for the range of delays that was asked for. If
    the nights are too few to seek a delay, ``shortage`` says so, and the kinds are weighed all the
    same.
    """

    def __init__(
        self,
        photometry: Photometry,
        min_delay: float | None = None,
        max_delay: float | None = None,
        *,
        positions: bool,
    ) -> None:
        astrometry = usable(photometry.astrometry) if positions else None
        if len(photometry) < MIN_EPOCHS:
            raise DataError(
                f"too few epochs: there are {len(photometry)}, and {MIN_EPOCHS} are needed"
            )
        self.corrected = correct(photometry)
        self.flux = Statistic.of(self.corrected.photometry, min_delay, max_delay)
        self.shortage = self.flux.unlensed.grid.shortage(photometry.time)
        self._raw, self._astrometry = photometry, astrometry
        self._longest = max(float(self.flux.delays[-1]), USUAL_MAX_DELAY)

    @cached_property
    def look(self) -> Look:
        placed = place(self._raw, self.corrected.photometry, self.flux.unlensed, self._astrometry)
        basis, sets = Basis.of(placed.seeing, _RINGS, _REACH), placed.compared(placed.blurred_point)
        return Look(Light(placed, self.corrected, basis, sets, False), self.flux, self._longest)

    @cached_property
    def candidate(self) -> Candidate:
        return Candidate(self.look, self.corrected, self._longest)

    @cached_property
    def stays(self) -> bool:
        """Whether the first look leaves two varying points plausible."""
        found = self.look.weighed.log_evidence
        one = max(found["single"], found["neighbour"])
        leads = {"lens": found["lens"] - one, "pair": found["pair"] - one}
        return bool(self._astrometry) and (
            any(lead > _STAYS[name] for name, lead in leads.items())
            or self.look.extent > _STAYS["extent"]
        )

    @property
    def weighed(self) -> Weighed:
        return (self.candidate if self.stays else self.look).weighed

    @cached_property
    def objection(self) -> Flag | None:
        """Why the evidence for a lens cannot be believed, if there is any and it cannot."""
        found, rows = self.weighed, self.look.light.placed.rows
        if found.log_evidence["lens"] <= found.best_mimic:
            return None
        change = rows["varying"] / rows["whole"]
        if self._astrometry and np.sum(change > max(_FLARE, _SUDDEN * median(np.abs(change)))) > 2:
            return Flag.of("flaring")
        return veto(self.flux.unlensed, found.delays[found.curve.argmax()])

    @cached_property
    def follows_seeing(self) -> bool:
        """Whether the position moves with the flux's noise, as if an unknown seeing drove both."""
        placed = self.look.light.placed
        if placed.has_seeing or not self._astrometry:
            return False
        rows = placed.known[:, 0]
        steps = (placed.measured.centroid - placed.expected.centroid)[rows]
        noise = (placed.rows["flux_noise"] / placed.rows["whole"])[rows]
        products = np.sign(np.diff(noise)) @ np.sign(np.diff(steps, axis=0))
        return bool(products @ products > _FOLLOWS**2 * len(noise))

    def geometry(self, kind: str) -> Floats:
        """The kind's `GEOMETRY` (rows) with errors, and NaN for what the data cannot show."""
        placed, found = self.look.light.placed, self.weighed.geometry(kind)
        shares = _SYSTEMATIC[0 if placed.known[:, 1].any() else 2 - placed.has_seeing]
        found[:2, 1] = np.hypot(found[:2, 1], shares * found[:2, 0])
        found[1] *= 1.0 if placed.has_scale else np.nan
        return found * (1.0 if self._astrometry else np.nan)

    def table(self, prior: Mapping[str, float], believed: bool = True) -> dict[str, Any]:
        """Each kind's evidence Z, its probability prior × Z / Σ prior × Z, and its geometry.

        A curve that no model describes is not ``believed``, and gives no evidence.
        """
        found = self.weighed.log_evidence
        evidence = (np.array(list(found.values())) - found["single"]) * believed
        chances = np.array([prior[kind] for kind in found])
        odds = chances * np.exp(np.minimum(evidence - evidence[chances > 0].max(), 0.0))
        columns = {"kind": np.array(list(found)), "log_evidence": evidence, "prior": chances}
        columns["probability"] = odds / odds.sum()
        geometry = np.array([self.geometry(kind) for kind in found])
        for row in (1, 2, 0):
            columns[GEOMETRY[row]], columns[f"{GEOMETRY[row]}_err"] = geometry[:, row].T
        return columns


def check_prior(prior: Any) -> dict[str, float]:
    """The user's weights, or else the usual ones, as probabilities. A kind left out has none."""
    if prior is None:
        return USUAL_PRIOR
    names = ", ".join(USUAL_PRIOR)
    if not isinstance(prior, Mapping) or prior.keys() - USUAL_PRIOR.keys():
        raise ValueError(
            f"prior must map kinds to weights, and the kinds are {names}; got {prior!r}"
        )
    try:
        weights = np.array([float(prior.get(kind, 0.0)) for kind in USUAL_PRIOR])
    except (TypeError, ValueError):
        weights = np.full(1, np.nan)
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ValueError(
            f"the prior's weights must be finite, not negative, nor all zero: {prior!r}"
        )
    return dict(zip(USUAL_PRIOR, (weights / weights.sum()).tolist(), strict=True))
