"""The search for the delays: what it finds, and what it costs."""

from types import SimpleNamespace

import numpy as np
import pytest
from astro_fluc.methods.posterior.model import Model
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.methods.gaussian.delayed import Innovations
from astro_fluc.methods.gaussian.kernels import Prior
from astro_fluc.methods.posterior.quads import Climber
from astro_fluc.methods.scene.priors import Distribution, Priors
from astro_fluc.models import DampedRandomWalk

TRUTH = np.array([12.0, -30.0, 45.0])


@pytest.mark.parametrize("trap", [TRUTH[[1, 0, 2]], TRUTH + 25], ids=["exchanged", "shifted"])
def test_a_quad_leaves_a_peak_that_no_single_delay_can(trap):
    def predict(delays, _):
        # Two narrow peaks, of which the trap is the lower.
        misfits = np.append(delays - TRUTH, 0), np.append(delays - trap, 10)
        return Innovations(min(misfits, key=np.linalg.norm) / 2, np.ones(4))

    priors = Priors((Distribution(-80.0, 80.0),) * 3, ())
    climber = Climber(SimpleNamespace(priors=priors, prior=Prior.around(1, 1), predict=predict))
    peak = climber.climb(np.append(trap / climber.units, 0))
    assert_allclose(peak.mean[:3] * climber.units, TRUTH, atol=2)


def test_a_long_curve_is_spared_work_that_changes_nothing(monkeypatch):
    time = np.random.default_rng(0).uniform(0, 8000, 2000)
    curve = simulate_lightcurve(time, DampedRandomWalk(300, 0.2), [21], [0.7], 0.003)
    calls, predict = [], Model.predict

    def counted(*arguments):
        calls[-1] += 1
        return predict(*arguments)

    def fitted():
        calls.append(0)
        return LensedFluctuation(curve).fit([0, 60], n_samples=60).summary[0]

    monkeypatch.setattr(Model, "predict", counted)
    quick = fitted()
    for shortcut in ("_HOPELESS", "_USUAL_ROWS"):
        monkeypatch.setattr(f"astro_fluc.methods.posterior.scan.{shortcut}", np.inf)
    full = fitted()
    assert calls[0] < calls[1]
    assert abs(quick["delay"] - full["delay"]) < (full["delay_hi"] - full["delay_lo"]) / 4
    assert quick["score"] == pytest.approx(full["score"], abs=0.5)
