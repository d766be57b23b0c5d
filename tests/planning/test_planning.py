"""Injected lenses against the simulator's own, whose truth is known."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk
from astro_fluc.planning import completeness, forecast, inject_lens
from astro_fluc.planning.injection import Truth
from astro_fluc.simulation.sets import SETS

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


@pytest.mark.parametrize(("kind", "delay"), [("total", -40), ("difference", 40)])
def test_the_centroid_shows_where_the_fainter_image_lies(kind, delay):
    curve = single(0.005, **PLACED, centroid=kind)
    lensed = inject_lens(curve, delay * u.day, 0.6, 0.8 * u.arcsec, 70 * u.deg, galaxy=0)
    row = lensed.detect("centroid").summary[0]
    assert abs(row["delay"].value - 40) < 2 and abs(row["position_angle"].value - 70) < 10
    assert float(row["separation"].value) == pytest.approx(0.8, rel=0.3)


def test_an_injected_lens_is_as_plain_as_a_simulated_one():
    """The echo and the information on it are compared, as they scatter less than a verdict."""

    def echo(analyzer):
        flux = Kinds(analyzer._photometry, 20, 40, positions=False).flux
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
def test_images_that_vary_together_move_nothing(kind, no_microlensing):
    """Whatever the separation, the light stays centred where the real light was."""
    curve = single(0.005, **PLACED, centroid=kind)
    narrow, wide = (inject_lens(curve, 0, 0.6, x, galaxy=0)._photometry for x in (0, 1))
    assert_allclose(wide.astrometry.offset, narrow.astrometry.offset, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_control_keeps_its_neighbour_and_is_no_pair(seed):
    """A steady third of the light, 0.8 arcsec away, moves the centroid by 0.27 over the flux."""
    curve = single(0.005, **PLACED, mimic="star", mu=0.5, separation=0.8, rng=seed)
    control = inject_lens(curve, 30, 0, rng=seed)
    rows = control._photometry
    slope, _ = np.polyfit(1.5 / rows.flux, rows.astrometry.offset[:, 1], 1)
    assert slope == pytest.approx(0.8 / 3, rel=0.1)
    kinds = control.classify()
    assert kinds["kind"][kinds["log_evidence"].argmax()] == "neighbour"


def test_an_injected_lens_follows_the_seeing_as_a_simulated_one_does():
    options = PLACED | {"seeing": 0.85 * u.arcsec}
    injected = inject_lens(single(0.005, **options), 40, 0.5, 0.7, 90, galaxy=0)
    whole = single(0.005, delays=[40], mu=[0.5], separation=0.7, position_angle=90, **options)

    def slopes(rows):
        steps = np.diff([np.log(rows["seeing"]), np.log(rows.flux), *rows.astrometry.offset.T])
        return np.polyfit(steps[0], steps[1:].T, 1)[0]

    expected = slopes(LensedFluctuation(whole)._photometry)
    assert min(expected[:2]) > 0.1
    assert_allclose(slopes(injected._photometry), expected, rtol=0.15, atol=0.01)


@pytest.fixture
def no_microlensing(monkeypatch):
    monkeypatch.setattr("astro_fluc.methods.scene.injection.MICROLENSING", 0.0)


RESOLVED = PLACED | {"seeing": 0.85 * u.arcsec, "moments": True, "psf_error": 0}
LENS = {"delays": [0], "mu": [0.5], "separation": 0.7, "position_angle": 60}


def excess(rows):
    return rows["moments"] - rows["psf_moments"]


@pytest.mark.parametrize("kind", ["total", "difference"])
@pytest.mark.parametrize("columns", [[], ["moment_en", "psf_moment_en"]], ids=["turned", "size"])
def test_the_moments_are_the_simulators(kind, columns, no_microlensing):
    """Without the cross term the rotation is not known, and only the size may change."""
    curves = [single(1e-4, **RESOLVED, centroid=kind, **more) for more in ({}, LENS)]
    for curve in curves:
        curve.remove_columns(columns)
    injected = inject_lens(curves[0], 0, 0.5, 0.7, 60, galaxy=0)._photometry

    def trend(rows):
        """The excess in the sharper and in the wider half of the seeings."""
        is_sharp = rows["seeing"] < 0.85
        values = np.nan_to_num(excess(rows)[:, 2:]), excess(rows)[:, :2]
        return [np.nanmedian(np.hstack(values)[x], axis=0) for x in (is_sharp, ~is_sharp)]

    expected = trend(LensedFluctuation(curves[1])._photometry)
    assert np.max(expected) > 0.07 and np.isnan(injected["moments"][:, 2]).all() == bool(columns)
    assert_allclose(trend(injected), expected, rtol=0.04)


def test_a_difference_has_the_moments_of_the_light_that_changed(no_microlensing):
    """With a delay they are often narrower than the PSF, which a total light's never are."""
    options = RESOLVED | {"centroid": "difference"}
    injected = inject_lens(single(1e-4, **options), 40, 0.5, 0.7, 60)._photometry
    whole = LensedFluctuation(single(1e-4, **options, **LENS | {"delays": [40]}))._photometry

    def slope(rows):
        """Both sums follow the same exchange of light between the images."""
        known = np.isfinite(rows["moments"][:, 0])
        shapes = np.array([rows.astrometry.offset[:, 0], excess(rows)[:, 0]])[:, known]
        return np.polyfit(*(shapes - np.median(shapes, axis=1)[:, None]) * rows.flux[known], 1)[0]

    assert slope(injected) == pytest.approx(slope(whole), rel=0.2)


def test_the_galaxy_is_the_simulators_and_is_red(no_microlensing, monkeypatch):
    profile = {"galaxy_size": 1.5, "galaxy_index": 3, "galaxy_axis_ratio": 0.6, "galaxy_angle": 20}
    for name, value in profile.items():
        monkeypatch.setitem(SETS["rubin"], name, lambda _, value=value: value)
    steady = DampedRandomWalk(100 * u.day, 0.01 * u.mag)
    options = RESOLVED | {"noise": 1e-3, "bands": {"g": 1, "z": 1}}
    curve = simulate_lightcurve(DAYS * u.day, steady, flux=20 * u.ABmag, **options)
    options |= LENS | profile | {"galaxy": {"g": 0.2, "z": 1.2}}
    whole = simulate_lightcurve(DAYS * u.day, steady, flux=20.44 * u.ABmag, **options)
    found = inject_lens(curve, 0, 0.5, 0.7, 60, magnitude=20, galaxy=0.45), LensedFluctuation(whole)

    def by_band(rows):
        return [np.median(excess(rows)[rows.band == band], axis=0) for band in (0, 1)]

    injected, (blue, red) = (by_band(each._photometry) for each in found)
    assert red[1] > 1.3 * blue[1]
    assert_allclose(injected, [blue, red], rtol=0.04)


def test_a_magnitude_scales_the_source_and_not_the_noise():
    curve = single(0.05, np.arange(0, 400, 0.5), flux=20 * u.ABmag, **PLACED)
    real, same, faint = (
        LensedFluctuation(curve),
        *(inject_lens(curve, 30, 0.5, 0, magnitude=x, galaxy=0) for x in (20, 22.5 * u.ABmag)),
    )
    assert faint._prepared.magnitude == pytest.approx(22.5, abs=0.1)
    real, same, faint = (each._photometry for each in (real, same, faint))
    assert_array_equal(faint.error, real.error)
    noise = (10 * faint.flux - same.flux) / 9  # The same source is in both, and cancels.
    assert noise.std() == pytest.approx(np.median(real.error), rel=0.1)
    offsets = [each.astrometry.offset.std() for each in (real, faint)]
    assert offsets[1] == pytest.approx(10 * offsets[0], rel=0.1)


def test_a_quad_lies_on_a_ring_and_widens_the_light_across_it():
    quad = Truth(30.0, 0.8, 1.0, 4, np.nan, 0.0, 90.0).lens([""], None, np.random.default_rng(0))
    arrivals, shares, places, *_ = quad.images
    assert_allclose(np.hypot(*(places - places[:2].mean(axis=0)).T), [0.5] * 4)
    assert arrivals.max() == arrivals[1] == 30 and shares[2:].max() < shares[1]
    curve = single(1e-3, **RESOLVED)
    curves = (inject_lens(curve, 30, 0.8, 1, 90, n_images=n, galaxy=0)._photometry for n in (2, 4))
    double, quad = (np.median(excess(rows)[:, 1]) for rows in curves)
    assert quad > double + 0.01


def test_p_lens_counts_a_lens_without_a_delay_and_keeps_each_row(monkeypatch):
    monkeypatch.delattr("astro_fluc.planning.recovery.detect")  # The delay is not asked for.
    curve = single(0.01, DAYS[::4], **RESOLVED, flux=20 * u.ABmag)
    table, rows = completeness(
        {"quasar": curve},
        "centroid",
        0,
        [0, 0.6],
        0.8,
        p_lens=0.5,
        trials=2,
        return_injections=True,
    )
    assert list(table["completeness"]) == [0, 1] and list(rows["mu"]) == [0, 0, 0.6, 0.6]
    assert list(rows["recovered"]) == list(rows["p_lens"] > 0.5) and set(rows["id"]) == {"quasar"}
    assert_allclose(rows["separation_found"][2:].value, 0.8, rtol=0.2)
    assert_allclose(rows["magnitude"], 20, atol=0.15)
    assert list(rows["galaxy"] > 0) == [False, False, True, True]


def test_a_prior_without_lenses_finds_none():
    curve, prior = single(0.01, DAYS[::4], **RESOLVED), {"single": 1, "pair": 1}
    table = completeness(curve, "centroid", 0, 0.6, 0.8, p_lens=0.5, trials=1, prior=prior)
    assert table["completeness"][0] == 0


def test_the_rows_do_not_depend_on_the_engine_or_the_kind_of_sample(tmp_path):
    distributed = pytest.importorskip("distributed")
    curves = {name: single(0.01, DAYS[:100], rng=seed) for seed, name in enumerate("ab")}
    for name, curve in curves.items():
        curve.write(tmp_path / f"{name}.ecsv")

    def rows(sample, **engine):
        options = {"n_images": [2, 4], "trials": 9, "max_nulls": 200, "return_injections": True}
        return completeness(sample, "likelihood", 20, 0.8, **options, **engine)[1].to_pandas()

    expected = rows({name: LensedFluctuation(curve) for name, curve in curves.items()}, n_jobs=2)
    assert len(expected.drop_duplicates()) == 36
    # Code that was compiled apart may differ in its last digits, so this is good to 1e-5.
    assert_same = pytest.importorskip("pandas.testing").assert_frame_equal
    assert_same(rows(tmp_path), expected)
    local = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**local) as client:
        assert_same(rows(curves, client=client), expected)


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


def test_a_wider_lens_is_easier_to_find():
    curve = simulate_lightcurve(DAYS[::3] * u.day, SMOOTH, noise=0.01, **PLACED)
    arguments = curve, "centroid", 40 * u.day, 0.6, [0.001, 1] * u.arcsec
    narrow, wide = completeness(*arguments, trials=3)["completeness"]
    assert narrow < 0.5 < wide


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
    now, then = forecast(curve, 5 * u.day, 0.01 * u.mag, [0, 3] * u.yr, **plan, trials=5)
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
        (lambda x: completeness("curve.csv"), FileNotFoundError, "curve.csv"),
        (lambda x: completeness(x, p_lens=0.5), ValueError, "centroid"),
        (lambda x: completeness(x, "centroid", p_lens=50), ValueError, "p_lens must be between"),
        (lambda x: completeness(x, n_images=3), ValueError, "2 or 4"),
        (lambda x: completeness(x, galaxy=[0, 1]), ValueError, "one value"),
        (lambda x: inject_lens(x, 20, 0.5, magnitude=21), DataError, "no magnitude"),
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
