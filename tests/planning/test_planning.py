"""Injected lenses against the simulator's own, whose truth is known."""

import astropy.units as u
import numpy as np
import pytest
from astro_fluc.methods.evidence.evidence import Evidence
from numpy.testing import assert_allclose, assert_array_equal

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.methods.outcome import Outcome
from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk
from astro_fluc.planning import completeness, forecast, inject_lens

SOURCE = DampedRandomWalk(100 * u.day, 0.15 * u.mag)
SMOOTH = SmoothRandomWalk(400 * u.day, 0.15 * u.mag, 20 * u.day)  # Its flux seldom shows a lens.
DAYS = np.arange(0, 800, 2.0)
PLACED = {"position": (30, 60) * u.deg, "astrometric_noise": 3 * u.mas}


def single(noise, days=DAYS, **options):
    return simulate_lightcurve(days * u.day, SOURCE, noise=noise, **options)


def test_the_real_noise_stays_and_the_real_source_goes():
    """Flux alone: outliers keep their height, and the scatter between epochs its size."""
    curve = single(0.05, np.arange(0, 400, 0.5))
    curve["flux"][[100, 500]] += 2
    before = curve["flux"].value.copy()
    real = LensedFluctuation(curve)
    new = inject_lens(real, 30 * u.day, 0.7)._photometry
    assert_array_equal(real._photometry.flux, before)
    assert_array_equal([new.time, new.error], [real._photometry.time, real._photometry.error])
    assert_allclose(new.flux[[100, 500]] - new.flux[[101, 501]], 2, atol=0.3)
    steps = np.diff([before[102:500], new.flux[102:500]])
    assert steps[1].std() == pytest.approx(steps[0].std(), rel=0.05)
    assert np.corrcoef(steps)[0, 1] > 0.85
    assert np.std(new.flux - before) > 0.05


def test_the_injected_delay_and_ratio_are_found_and_a_real_lens_is_gone():
    lensed = simulate_lightcurve(np.arange(1000) * u.day, SOURCE, [50], [0.5], noise=0.002)
    result = inject_lens(lensed, -23 * u.day, 0.6).detect("likelihood")
    row = result.summary[0]
    assert (row["verdict"], row["n_images"], result.name) == ("strong", 2, "with an injected lens")
    assert abs(row["delay"].value - 23) < 0.5 and abs(row["mu"] - 0.6) < 0.2


@pytest.mark.parametrize("kind", ["total", "difference"])
@pytest.mark.parametrize(("delay", "angle"), [(40, 70), (-40, 250)])
def test_the_centroid_moves_towards_the_trailing_image(kind, delay, angle):
    curve = single(0.005, **PLACED, centroid=kind)
    lensed = inject_lens(curve, delay * u.day, 0.6, 0.8 * u.arcsec, 70 * u.deg)
    row = lensed.detect("centroid").summary[0]
    assert abs(row["delay"].value - 40) < 2 and abs(row["position_angle"].value - angle) < 10
    assert float(row["separation"].value) == pytest.approx(0.8, rel=0.3)


def test_an_injected_lens_is_as_plain_as_a_simulated_one():
    """The echo and the information on it are compared, as they scatter less than a verdict."""

    def echo(analyzer):
        flux = Evidence(analyzer._photometry, 20, 40).flux
        (at,) = np.flatnonzero(flux.delays == 30)
        return flux.echoes.slope[at] / flux.echoes.deviation[at], flux.echoes.deviation[at]

    days, injected, simulated = np.arange(1000.0), [], []
    louder = DampedRandomWalk(100 * u.day, 0.15 * u.mag * 1.5 / np.hypot(1, 0.5))
    for seed in range(20):
        injected.append(echo(inject_lens(single(0.015, days, rng=seed), 30, 0.5, rng=seed)))
        whole = simulate_lightcurve(days, louder, [30], [0.5], 0.015, seed)
        simulated.append(echo(LensedFluctuation(whole)))
    (sigmas, information), expected = np.mean(injected, axis=0), np.mean(simulated, axis=0)
    # They scatter by about one and by 12%, so each limit is three times the difference's error.
    assert expected[0] > 6 and sigmas == pytest.approx(expected[0], abs=1)
    assert information == pytest.approx(expected[1], rel=0.11)


@pytest.mark.parametrize("mu", [0, 0.5, 1])
def test_the_blend_varies_as_much_as_the_real_curve(mu):
    curve = single(0.001, np.arange(2000.0))
    new = inject_lens(curve, 60, mu)._photometry.flux
    assert np.diff(new).std() == pytest.approx(np.diff(curve["flux"].value).std(), rel=0.08)


@pytest.mark.parametrize("kind", ["total", "difference"])
def test_images_that_vary_together_move_nothing(kind, monkeypatch):
    """Whatever the separation, the light stays centred where the real light was."""
    monkeypatch.setattr("astro_fluc.methods.scene.injection.MICROLENSING", 0.0)
    curve = single(0.005, **PLACED, centroid=kind)
    narrow, wide = (inject_lens(curve, 0, 0.6, x)._photometry.astrometry for x in (0, 1))
    assert_allclose(wide.offset, narrow.offset, atol=1e-5)


@pytest.mark.parametrize("mimic", ["star", "host"])
def test_a_control_keeps_its_neighbour_and_is_no_pair(mimic):
    found = []
    for seed in range(5):
        curve = single(0.005, **PLACED, mimic=mimic, mu=0.5, separation=0.8, rng=seed)
        result = inject_lens(curve, 30, 0).detect("centroid", max_nulls=200)
        found += [flag.code for flag in result.flags]
    assert "wander" not in found and found.count("in_step") >= 4


def test_an_injected_lens_follows_the_seeing_as_a_simulated_one_does():
    options = PLACED | {"seeing": 0.85 * u.arcsec}
    injected = inject_lens(single(0.005, **options), 40, 0.5, 0.7, 90)
    whole = single(0.005, delays=[40], mu=[0.5], separation=0.7, position_angle=90, **options)

    def slopes(rows):
        steps = np.diff([np.log(rows["seeing"]), np.log(rows.flux), *rows.astrometry.offset.T])
        return np.polyfit(steps[0], steps[1:].T, 1)[0]

    expected = slopes(LensedFluctuation(whole)._photometry)
    assert min(expected[:2]) > 0.1
    assert_allclose(slopes(injected._photometry), expected, rtol=0.15, atol=0.01)


def test_completeness_counts_the_lenses_and_not_the_controls():
    curves = [single(0.01, DAYS[:250], rng=seed) for seed in range(3)]
    table = completeness(curves, delays=30 * u.day, mu=[0, 0.8], trials=3, max_nulls=200)
    assert table["delay"].unit == u.day and list(table["n_trials"]) == [9, 9]
    assert table["flagged"][0] <= 1 / 9 and table["completeness"][1] >= 8 / 9


@pytest.mark.parametrize(("tolerance", "expected"), [({}, 0), ({"tolerance": 0.9}, 1)])
def test_a_delay_is_right_only_within_the_tolerance(tolerance, expected):
    """Every trial is flagged, at a delay that is 50 to 80% short of the true one."""
    options = {"min_delay": 20, "max_delay": 50, "max_fap": 1, "max_nulls": 200} | tolerance
    (row,) = completeness(single(0.02), delays=100, mu=0.2, trials=4, **options)
    assert row["flagged"] >= 0.75 and row["completeness"] == expected * row["flagged"]


def test_a_wider_lens_is_easier_to_find_and_a_seed_repeats():
    curve = simulate_lightcurve(DAYS * u.day, SMOOTH, noise=0.01, **PLACED)
    arguments = curve, "centroid", 40 * u.day, 0.6, [0.001, 1] * u.arcsec
    first, second = (completeness(*arguments, trials=5, max_nulls=200) for _ in range(2))
    assert first["completeness"][0] <= 0.4 and first["completeness"][1] >= 0.8
    assert first.pformat() == second.pformat()


def test_an_object_that_cannot_be_analysed_counts_as_missed():
    sample = {"good": single(1e-4), "short": single(0.01)[:8]}
    with pytest.warns(DataWarning, match="1 of 2 objects"):
        table = completeness(sample, "acf", 30 * u.day, 0.9, trials=3)
    assert table["completeness"][0] == 0.5
    with pytest.raises(DataError, match="too few epochs"):
        completeness(sample["short"])


def test_the_forecast_is_the_sensitivity_of_the_curve_once_observed():
    past, future = DAYS[:150], np.arange(300, 1000, 2.0)
    plan = {"season": 1 * u.yr, "trials": 2}
    told, observed = [], []
    for seed in range(8):
        whole = single(np.r_[past * 0 + 0.02, future * 0 + 0.015], np.r_[past, future], rng=seed)
        table = forecast(whole[:150], 2 * u.day, 0.015, [0, 703] * u.day, **plan, rng=seed)
        told.append(table["sensitivity"].data)
        observed.append(LensedFluctuation(whole).detect("likelihood").summary["sensitivity"][0])
    assert list(table["n_epochs"]) == [0, 351] and table["duration"].unit == u.day
    now, then = np.mean(told, axis=0)
    assert now < then / 2 and then == pytest.approx(np.mean(observed), abs=0.15)


@pytest.mark.parametrize("mimic", ["star", "pair"])
def test_two_more_years_with_positions_raise_the_sensitivity(mimic):
    """The real positions move, and the new ones must not seem to disagree with them."""
    curve = single(0.03, DAYS[::2], astrometric_noise=0.05, mimic=mimic, mu=0.5, separation=0.8)
    plan = {"method": "centroid", "astrometric_precision": 50 * u.mas, "trials": 4}
    now, then = forecast(curve, 4 * u.day, 0.03, [0, 2] * u.yr, **plan)["sensitivity"]
    assert then > now + 0.03


@pytest.fixture
def drawn(monkeypatch):
    """The curves that a forecast draws, which are then not searched."""
    curves = []

    def watched(rows, method):
        curves.append(rows)
        return Outcome(method)

    monkeypatch.setattr("astro_fluc.planning.forecasting.detect", watched)
    return curves


def test_a_forecast_keeps_a_total_flux_positive(drawn):
    forecast(single(0.03, DAYS[::2], astrometric_noise=0.05), 4, 0.03, 4 * u.yr, trials=40)
    assert max(np.mean(rows.flux <= 0) for rows in drawn) < 0.01


def test_a_forecast_draws_its_seeing_about_the_one_given(drawn):
    """A pair responds strongly to a sharp seeing, and hardly to a wide one."""
    curve = single(0.01, DAYS[:100], seeing=1.5 * u.arcsec)
    for seeing in (0.8, None, 5):
        forecast(curve, 2, 0.002, 1 * u.yr, delay=30, mu=0.6, seeing=seeing, trials=1)
    later = [rows.take(rows.time > DAYS[99]) for rows in drawn]
    assert_allclose([np.median(x["seeing"]) for x in later], [0.8, 1.5, 5], rtol=0.1)
    sharp, real, wide = (np.polyfit(*np.diff(np.log([x["seeing"], x.flux])), 1)[0] for x in later)
    assert sharp > real > 0.1 > abs(wide)


@pytest.mark.parametrize(("tolerance", "expected"), [(0.1, 0), (0.3, 1)])
def test_a_forecast_takes_a_tolerance_too(tolerance, expected, monkeypatch):
    found = Outcome("likelihood", delay=48.0, fap=1e-4)  # Made up, and a fifth short.
    monkeypatch.setattr("astro_fluc.planning.forecasting.detect", lambda *_: found)
    (row,) = forecast(single(0.02), 5, 0.02, 50, delay=-60, trials=2, tolerance=tolerance)
    assert (row["completeness"], row["delay_error"]) == (expected, 12 * u.day)


def test_a_precision_may_be_in_any_unit_of_magnitude():
    curve = single(0.02, DAYS[:50])
    first, second = (forecast(curve, 5, x, 50, trials=1) for x in (10 * u.mmag, 0.01 * u.mag))
    assert first["sensitivity"][0] == pytest.approx(second["sensitivity"][0])


def test_good_positions_pin_a_delay():
    poor = PLACED | {"astrometric_noise": 300 * u.mas}
    curve = simulate_lightcurve(DAYS[::3] * u.day, SMOOTH, noise=0.01, **poor)
    plan = {"method": "centroid", "astrometric_precision": 3 * u.mas, "delay": 40, "mu": 0.6}
    now, then = forecast(curve, 5 * u.day, 0.01 * u.mag, [0, 3] * u.yr, **plan, trials=20)
    assert now["completeness"] < then["completeness_lo"] and then["completeness"] >= 0.8
    assert then["delay_error"] < 3 * u.day


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: inject_lens(x, [20, 30], 0.5), ValueError, "one delay"),
        (lambda x: inject_lens(x, 20, 1.5), ValueError, "mu must be between"),
        (lambda x: inject_lens(x, 20 * u.m, 0.5), u.UnitsError, "delay must have"),
        (lambda x: completeness(x, "centroid"), DataError, "no positions"),
        (lambda x: completeness(x, trials=0), ValueError, "trials"),
        (lambda x: completeness(x, smothing=3), TypeError, "no option"),
        (lambda x: completeness(x, tolerance=-0.1), ValueError, "tolerance"),
        (lambda x: forecast(x, 2, 0.01, tolerance=np.nan), ValueError, "tolerance"),
        (lambda x: forecast(x, 2, 0.01, seeing=1 * u.m), u.UnitsError, "seeing"),
        (lambda x: completeness([]), ValueError, "empty"),
        (lambda x: completeness("curve.csv"), TypeError, "read_lightcurve"),
        (lambda x: forecast(x, 0, 0.01), ValueError, "cadence"),
        (lambda x: forecast(x, 1e-6, 0.01), ValueError, "100,000"),
        (lambda x: forecast(x, 2, 1 * u.Jy), u.UnitsError, "precision"),
        (lambda x: forecast(x, 2, 0.01, method="acf"), ValueError, "likelihood or"),
        (lambda x: forecast(x, 2, 0.01, method="centroid"), ValueError, "astrometric_precision"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(single(0.02))
