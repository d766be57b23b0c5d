"""All the fits of one light curve without a lens, and the statistics that follow from them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from astro_fluc.methods.blend.centroid import fit_motion
from astro_fluc.methods.blend.positions import clean_positions
from astro_fluc.methods.delays import Grid
from astro_fluc.methods.evidence.kinds import Kinds
from astro_fluc.methods.evidence.motion import JointStatistic
from astro_fluc.methods.evidence.signature import Signature
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.flux.nuisance import budget_of
from astro_fluc.methods.flux.seeing import Response, correct
from astro_fluc.methods.flux.statistic import Statistic
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.rows import Photometry


class Evidence:
    """The statistic of the flux, and the ``joint`` one if the positions are used."""

    def __init__(
        self,
        photometry: Photometry,
        min_delay: float | None = None,
        max_delay: float | None = None,
        *,
        positions: bool = False,
    ) -> None:
        self.photometry, self.response = correct(photometry)
        self.budget = budget_of(photometry)
        centroids = clean_positions(self.photometry) if positions else None
        grid = Grid.suited_to(self.photometry, min_delay, max_delay)
        unlensed = fit_unlensed(grid.snap(replace(self.photometry, covariates={})), grid).or_rarer()
        self.flux = Statistic(unlensed)
        self.motion = None if centroids is None else fit_motion(centroids, unlensed, self.budget)
        self.joint: JointStatistic | None = None
        if self.motion:
            self.joint = JointStatistic(self.flux, self.motion, self.signature.hint)

    @cached_property
    def signature(self) -> Signature:
        return Signature(self.response, self.motion, self.budget)

    @cached_property
    def kinds(self) -> Kinds:
        return Kinds(self.flux, self.joint, self.signature)

    @property
    def total_response(self) -> Response | None:
        """The response, if it is of all the light. A difference is measured much as if ideally."""
        astrometry = self.photometry.astrometry
        return self.response if not astrometry or astrometry.kind == "total" else None

    def table(self, prior: Mapping[str, float], objection: Flag | None) -> dict[str, Any]:
        """Each kind's evidence Z, and its probability prior × Z / Σ prior × Z.

        A curve that no model describes gives no evidence.
        """
        found = self.kinds.log_evidence
        evidence = np.array(list(found.values())) * (not objection)
        chances = np.array([prior[kind] for kind in found])
        odds = chances * np.exp(np.minimum(evidence - evidence[chances > 0].max(), 0.0))
        return {
            "kind": np.array(list(found)),
            "log_evidence": evidence,
            "prior": chances,
            "probability": odds / odds.sum(),
        }
