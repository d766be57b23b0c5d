"""An object's ``kind`` and ``p_lens`` under any prior, from the evidences that its row keeps."""

import math
from collections.abc import Mapping
from typing import Any

from astro_fluc.methods.scene.kinds import USUAL_PRIOR

# Each kind's column of ln(evidence) against a single quasar, whose own is therefore zero.
EVIDENCES = {kind: f"log_evidence_{kind}" for kind in USUAL_PRIOR if kind != "single"}


def has_evidences(row: Mapping[str, Any]) -> bool:
    """Whether a centroid search made this row, in release 0.4.0 or later."""
    return not any(math.isnan(row.get(name, math.nan)) for name in EVIDENCES.values())


def weigh(row: Mapping[str, Any], prior: Mapping[str, float]) -> dict[str, Any]:
    """Bayes's theorem: a kind's probability is proportional to its prior times its evidence."""
    evidences = {"single": 0.0} | {kind: row[name] for kind, name in EVIDENCES.items()}
    log_odds = {kind: math.log(prior[kind]) + evidences[kind] for kind in prior if prior[kind]}
    best = max(log_odds, key=log_odds.__getitem__)
    odds = {kind: math.exp(value - log_odds[best]) for kind, value in log_odds.items()}
    return {"kind": best, "p_lens": odds.get("lens", 0.0) / sum(odds.values())}
