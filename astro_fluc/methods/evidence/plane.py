"""Whether the centroid moves in a plane, as a quad's does, or along a line, as two sources' must.

A quad's motion across any line is a sum of delayed copies of the source, and of microlensing. Those
are fitted across the line that leaves least of them.

References
----------
Satterthwaite 1946, Biometrics Bulletin 2, 110, for the distribution of a sum of squares:
Σ λₖ χ²₁ is nearly c χ²_ν, with c = Σ λₖ² / Σ λₖ and ν = Σ λₖ / c.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.evidence.motion import JointStatistic
from astro_fluc.methods.evidence.templates import SHARES

_DELAYS = 10  # Each order of the images gets so many templates, even in the delay's logarithm.
_SEPARATION = 1.2  # Their sum has this rms size, in arcsec.
# Microlensing is a sum of cosines that fall as a random walk's do, from this rms in arcsec.
_SLOW_MOTION, _HARMONICS = 0.004, np.arange(1, 25)
# The line and the shared errors were fitted to the same rows, so only about 3% of simulated doubles
# pass this nominal chance.
_QUAD = 0.18


class Plane(NamedTuple):
    """ln(Bayes factor) for motion across the best line, and the nominal chance of as much."""

    log_factor: float
    chance: float

    @classmethod
    def of(cls, joint: JointStatistic) -> "Plane":
        from scipy.special import chdtrc  # Slow to import.

        rows, across, count = joint.motion.rows, joint.across.regression, len(joint.delays)
        delays = np.unique(np.geomspace(1, count, _DELAYS).astype(int) - 1)
        columns = np.concatenate([delays, delays + count * len(SHARES) // 2])
        slow = np.cos(np.pi * np.outer(rows.time / rows.time[-1], _HARMONICS)) / _HARMONICS
        others = across.whitened(across.fit(np.hstack([rows.value, _SLOW_MOTION * slow])))
        copies = across.whitened(joint.across.fitted, columns) * _SEPARATION / np.sqrt(len(columns))
        values, shapes = others[:, :2], np.hstack([others[:, 2:], copies])

        powers, vectors = np.linalg.eigh(shapes.T @ shapes)
        powers = np.maximum(powers, np.finfo(np.float32).eps)
        explained = vectors.T @ (shapes.T @ values) / np.sqrt(1 + powers)[:, None]
        least, shares = np.linalg.eigvalsh(explained.T @ explained)[0], powers / (1 + powers)
        scale = shares @ shares / shares.sum()
        chance = chdtrc(shares.sum() / scale, max(least, 0.0) / scale)
        return cls(float(least - np.log1p(powers).sum()) / 2, float(chance))

    @property
    def is_quad(self) -> bool:
        """Whether a lens that was found has four images."""
        return self.chance < _QUAD
