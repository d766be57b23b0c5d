"""The search for a quad's delays, on a made-up likelihood."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_fluc.methods.gaussian.delayed import Innovations
from astro_fluc.methods.gaussian.kernels import Prior
from astro_fluc.methods.posterior.quads import Climber
from astro_fluc.methods.scene.priors import Distribution, Priors

TRUTH = np.array([12.0, -30.0, 45.0])


@pytest.mark.parametrize("trap", [TRUTH[[1, 0, 2]], TRUTH + 25], ids=["exchanged", "shifted"])
def test_a_quad_leaves_a_peak_that_no_single_delay_can(trap):
    def predict(delays, _):
        # Two narrow peaks, of which the trap is the lower.
        misfits = np.append(delays - TRUTH, 0), np.append(delays - trap, 10)
        return Innovations(min(misfits, key=np.linalg.norm) / 2, np.ones(4))

    priors = Priors((Distribution(-80.0, 80.0),) * 3, ())
    climber = Climber(SimpleNamespace(prior=Prior.around(1, 1), predict=predict), priors)
    peak = climber.climb(np.append(trap / climber.units, 0))
    assert_allclose(peak.mean[:3] * climber.units, TRUTH, atol=2)
