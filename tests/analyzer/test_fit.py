"""`LensedFluctuation.fit` and its result, on lenses whose truth is known."""

import json
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from astropy.time import Time
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from astro_fluc import Detection, LensedFluctuation, LensFit, read_lightcurve, simulate_lightcurve
from astro_fluc.cli import main
from astro_fluc.exceptions import ConvergenceWarning, DataError, DataWarning
from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk

SOURCE = SmoothRandomWalk(200 * u.day, 0.15 * u.mag, 4 * u.day)
TIME = Time(60000 + np.sort(np.random.default_rng(0).uniform(0, 900, 200)), format="mjd")
GEOMETRY = {"separation": 0.9 * u.arcsec, "position_angle": 300 * u.deg}
DELAY, MU, RANGE = -27.0, 0.5, [-60, 60] * u.day


def lens(time=TIME, delays=(DELAY,), mu=(MU,), noise=0.004, **options):
    options = GEOMETRY | {"astrometric_noise": 4 * u.mas} | options
    return simulate_lightcurve(time, SOURCE, delays, mu, noise, **options)


def estimate(fit, name):
    """The value and half of its interval."""
    value, low, high = (u.Quantity(fit.summary[name + x][0]).value for x in ("", "_lo", "_hi"))
    return np.array(value), np.array(high - low) / 2


def codes(fit):
    return {flag.code for flag in fit.flags}


def assert_measures(fit, name, truth, precision):
    value, error = estimate(fit, name)
    assert np.all(error < precision) and np.all(np.abs(value - truth) < 3.5 * error)


@pytest.fixture(scope="module")
def known():
    return LensedFluctuation(lens(flux=20 * u.uJy)).fit(RANGE, MU, **GEOMETRY)


@pytest.fixture(scope="module")
def flux_alone():
    curve = simulate_lightcurve(
        np.arange(0, 900, 2), DampedRandomWalk(300, 0.2), [21], [0.7], 0.002
    )
    return LensedFluctuation(curve).fit([-40, 40])


def test_a_known_geometry_gives_the_signed_delay(known):
    assert_measures(known, "delay", DELAY, 2)
    row = known.summary[0]
    assert row["flags"] == "" and row["score"] > 10 and len(known.modes) == 1
    assert row["position_angle"] == row["position_angle_lo"] == 300 * u.deg and row["mu"] == MU
    assert known.posterior["weight"].sum() == pytest.approx(1)
    assert json.loads(known.summary.meta["settings"][0])["priors"]["delay"][0]["high"] == 60


def test_a_free_geometry_is_measured():
    fit = LensedFluctuation(lens()).fit([-60, 0])
    for name, truth, precision in (("delay", DELAY, 2), ("mu", MU, 0.2), ("separation", 0.9, 0.2)):
        assert_measures(fit, name, truth, precision)
    assert_measures(fit, "position_angle", 300, 5)


@pytest.mark.parametrize(
    "options",
    [
        {"centroid": "difference"},
        {"outliers": 0.02, "error_scale": 0.6, "microlensing": 0.1 * u.mag, "host": 0.3},
        {"bands": {"g": 1.2, "r": 1.0}},
        {"time": np.add.outer(np.arange(0, 900, 5), np.arange(20) / 1000).ravel(), "noise": 0.02},
    ],
    ids=["difference", "untidy", "bands", "averaged"],
)
def test_other_kinds_of_data(options):
    fit = LensedFluctuation(lens(**options)).fit([-45, 0], MU, **GEOMETRY, n_samples=60)
    assert_measures(fit, "delay", DELAY, 3)


@pytest.mark.parametrize("last", ["gr", "rg"])
def test_the_bands_of_one_night_may_come_in_any_order(last):
    curve = lens(np.add.outer(np.arange(0, 900, 9), [0, 0.05]).ravel())
    curve["band"] = list("gr" * 99 + last)
    fit = LensedFluctuation(curve).fit([-45, 0], MU, **GEOMETRY, n_samples=60)
    assert_measures(fit, "delay", DELAY, 3)


def test_the_flux_alone_gives_both_signs(flux_alone):
    assert_measures(flux_alone, "delay", 21, 1)
    assert_measures(flux_alone, "mu", 0.7, 0.15)
    assert_allclose(flux_alone.modes["delay"].value, [21, -21], atol=1)
    assert_allclose(flux_alone.modes["probability"], 0.5, atol=0.02)
    assert "unknown_sign" in codes(flux_alone) and flux_alone.summary["separation"].mask.all()
    assert "50% at -2" in repr(flux_alone)


def test_a_quad_has_three_delays():
    delays, mu = [9.0, -14.0, 30.0], [0.8, 0.6, 0.4]
    geometry = {"separation": [0.8, 1.2, 0.9] * u.arcsec, "position_angle": [20, 70, 120] * u.deg}
    curve = lens(TIME[:130], delays, mu, 0.002, astrometric_noise=1 * u.mas, **geometry)
    fit = LensedFluctuation(curve).fit([-40, 40], mu, **geometry, n_samples=60)
    assert_measures(fit, "delay", delays, 2)
    assert not any(flag.is_grave for flag in fit.flags)
    assert fit.summary["n_images"][0] == 4 and "flux_err_D" in fit.images().colnames
    labels = [each.get_ylabel() for each in fit.plot(Figure()).axes]
    assert len(labels) == 8 and "east" in labels[5] and "north" in labels[6]


@pytest.mark.parametrize(
    "prior", [stats.uniform(10, 3000), stats.norm(40, 10)], ids=["wide", "normal"]
)
def test_noise_returns_the_prior(prior):
    noise = np.random.default_rng(0).normal(1, 0.02, 60)
    fit = LensedFluctuation.from_arrays(np.arange(60) * 5, noise, 0.02).fit(prior, [0.2, 0.8])
    row = fit.summary[0]
    found = prior.cdf([row[f"delay{end}"].value for end in ("_lo", "", "_hi")])
    assert_allclose(found, [0.16, 0.5, 0.84], atol=0.1)
    assert_allclose([row["mu_lo"], row["mu_hi"]], [0.296, 0.704], atol=0.06)
    assert {"near_prior", "no_delay"} <= codes(fit)


def test_a_prior_that_excludes_the_delay_is_flagged():
    fit = LensedFluctuation(lens()).fit([-22, 0], MU, **GEOMETRY, n_samples=60)
    assert "delay_at_edge" in codes(fit)


@pytest.mark.parametrize(
    ("wrong", "flag"),
    [
        ({"position_angle": stats.norm(120, 3)}, "opposite_angle"),
        ({"separation": 0.3}, "other_size"),
    ],
)
def test_a_wrong_geometry_is_flagged_and_the_figure_says_so(wrong, flag):
    fit = LensedFluctuation(lens()).fit(RANGE, MU, **GEOMETRY | wrong, n_samples=60)
    assert fit.flags[0].code == flag and fit.flags[0] in fit.plot(Figure()).get_supxlabel()


def test_a_geometry_without_positions_is_flagged():
    fit = LensedFluctuation(lens()).fit(DELAY, MU, **GEOMETRY, positions=False, n_samples=60)
    assert "the flux alone was fitted: the positions were not asked for" in fit.flags
    assert fit.summary["separation"][0] == GEOMETRY["separation"]


def test_too_few_samples_warn(monkeypatch):
    monkeypatch.setattr("astro_fluc.methods.posterior.sampling.BATCH", 32)
    with pytest.warns(ConvergenceWarning, match="not converged"):
        fit = LensedFluctuation(lens()).fit(RANGE, MU, **GEOMETRY, n_samples=1)
    assert "not_converged" in codes(fit)
    # The heaviest samples are levelled, or one of them could pass for a narrow posterior.
    weights = np.sort(fit.posterior["weight"])
    assert weights[-1] == weights[-4] > weights[0]


def test_the_images_are_the_true_ones_at_any_times(known):
    truth, images = lens(noise=0, flux=20 * u.uJy, resolved=True), known.images()
    assert_array_equal(images.time, TIME)
    for name in "AB":
        miss = images[f"flux_{name}"] - truth[f"flux_{name}"]
        assert np.all(np.abs(miss) < 4 * images[f"flux_err_{name}"])
        assert np.std(miss) < 0.1 * np.std(truth[f"flux_{name}"])
    elsewhere = known.images(Time([TIME[50].tai, TIME[-1].tai + 1000 * u.day]))
    assert abs(elsewhere["flux_A"][0] - images["flux_A"][50]) < images["flux_err_A"][50] / 10
    assert elsewhere["flux_err_A"][1] > 3 * elsewhere["flux_err_A"][0]
    assert_allclose(known.images(TIME.mjd[50])["flux_A"], elsewhere["flux_A"][0], rtol=1e-3)


def test_images_at_a_million_times_are_refused(known):
    with pytest.raises(ValueError, match=r"1,000,000 times exceed the limit.*interpolate"):
        known.images(np.linspace(60000, 60900, 1_000_000))


def test_julian_dates_are_not_taken_for_mjds_in_silence(known):
    with pytest.warns(DataWarning, match="give a JD as a Time"):
        known.images(TIME.jd[:2])


def test_the_source_is_the_true_one_and_can_be_simulated(known):
    lags = [10, 30] * u.day
    assert_allclose(
        known.source.structure_function(lags), SOURCE.structure_function(lags), rtol=0.25
    )
    assert simulate_lightcurve(TIME, known.source)["flux"].std() > 0.03


def test_a_fit_is_repeatable_and_shows_its_progress(capsys):
    analyzer = LensedFluctuation(lens(TIME[:60]))
    fits = [analyzer.fit(DELAY, n_samples=60, progress=shown) for shown in (False, True)]
    assert_array_equal(*(fit.posterior["weight"] for fit in fits))
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("name", ["known", "flux_alone"])
def test_a_file_holds_the_whole_fit(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    fit.name = "Q 0957+561"
    fit.write(tmp_path / "fit.fits")
    again = LensFit.read(tmp_path / "fit.fits")
    assert (repr(again), again.name, again.settings) == (repr(fit), fit.name, fit.settings)
    for column in fit.posterior.colnames:
        assert_array_equal(again.posterior[column], fit.posterior[column])
    assert_array_equal(again.images()["flux_err_B"], fit.images()["flux_err_B"])
    assert again.plot(Figure()).axes[0].get_title("left") == "Q 0957+561"
    with pytest.raises(FileExistsError):
        fit.write(tmp_path / "fit.fits")
    with pytest.raises(ValueError, match=r"LensFit\.read"):
        Detection.read(tmp_path / "fit.fits")


def test_the_figure_has_no_negative_absolute_delay(flux_alone):
    figure = flux_alone.plot(Figure())
    _, images, delay, _ = figure.axes
    assert not figure.get_supxlabel()
    assert delay.get_xlabel() == "Absolute delay (days)" and 0 < delay.get_xlim()[0] < 21
    assert [line.get_label() for line in images.lines] == ["image A", "image B"]


def test_the_figure_has_the_true_motion_and_residuals_like_noise(known):
    *_, centroid, residuals = known.plot(Figure()).axes
    exact = lens(noise=1e-9, astrometric_noise=1e-6 * u.mas)
    north = (exact["dec"] - exact["dec"].mean()).to_value(u.mas)
    truth = north / np.cos(GEOMETRY["position_angle"]).value
    (line,) = (each for each in centroid.lines if each.get_label() == "fitted lens")
    drawn = line.get_ydata()[np.isfinite(line.get_ydata())]
    assert np.std(drawn - truth) < 4 < truth.std() / 2  # The noise of one centroid, in mas.
    assert np.std(centroid.collections[0].get_offsets()[:, 1] - truth) == pytest.approx(4, rel=0.3)
    # The fitted source takes up a part of the noise.
    assert [0.5 < np.std(each.get_ydata()) < 1.1 for each in residuals.lines[:2]] == [True, True]


def drawn_centroid(fit):
    """The points of the last centroid panel, the fitted lens's line and that of the delay alone."""
    *_, centroid, _ = fit.plot(Figure()).axes
    lines = {each.get_label(): each.get_ydata() for each in centroid.lines}
    drawn = (lines[name][np.isfinite(lines[name])] for name in ("fitted lens", "delay alone"))
    return centroid.collections[0].get_offsets()[:, 1], *drawn


def test_the_delay_alone_follows_the_points_only_if_it_is_right(known):
    wrong = LensedFluctuation(lens()).fit(-DELAY, MU, **GEOMETRY, n_samples=60)
    for fit, is_right in ((known, True), (wrong, False)):
        points, _, alone = drawn_centroid(fit)
        assert (np.std(points - alone) < np.std(points)) == is_right


def test_errors_that_a_night_shares_stay_in_the_points():
    """At one row a night they are the noise itself, and without it any lens would look perfect."""
    delays, mu = [-15, 22, 50], [0.8, 0.6, 0.4]
    geometry = {"separation": [1, 1.3, 0.9], "position_angle": [359, 60, 120]}
    curve = lens(np.arange(0, 900, 4), delays, mu, astrometric_noise=2 * u.mas, **geometry)
    fit = LensedFluctuation(curve).fit(delays, mu, **geometry, n_samples=60)
    points, fitted, _ = drawn_centroid(fit)
    assert np.std(points - fitted) == pytest.approx(2, rel=0.5)


def test_the_flux_alone_has_one_column_of_microlensing(flux_alone):
    assert [name for name in flux_alone.samples() if "microlensing" in name] == ["microlensing"]


def test_an_unlensed_quasar_is_not_drawn_as_a_lens():
    curve = simulate_lightcurve(TIME, SOURCE, noise=0.004, astrometric_noise=4 * u.mas)
    fit = LensedFluctuation(curve).fit(RANGE, MU, **GEOMETRY, n_samples=60)
    assert "no delay is not ruled out" in fit.plot(Figure()).get_supxlabel()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"delay": [60, 10]}, ValueError, "must rise"),
        ({"delay": 3 * u.m}, u.UnitsError, "delay"),
        ({"delay": np.nan}, ValueError, "finite"),
        ({"delay": [1, 2, 3, 4]}, ValueError, "one value, two bounds"),
        ({"delay": stats.norm}, TypeError, "frozen"),
        ({"delay": "long"}, TypeError, "delay"),
        ({"mu": 1.5}, ValueError, "fainter image's flux"),
        ({"mu": 0}, ValueError, "above 0"),
        ({"mu": stats.norm(3, 1)}, ValueError, "median"),
        ({"separation": -1}, ValueError, "separation must be from 0"),
        ({"position_angle": [350, 10]}, ValueError, "to pass north"),
        ({"mu": [0.5, 0.4, 0.3], "separation": 1}, ValueError, "three values of separation"),
        ({"delay": [5, 10, 20]}, ValueError, "three values of mu"),
        ({"n_samples": 0}, ValueError, "n_samples"),
    ],
)
def test_wrong_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        LensedFluctuation(lens()).fit(**arguments)


def delays_under(prior):
    """The samples, to a millionth of a day, for a curve of pure noise."""
    noise = np.random.default_rng(0).normal(1, 0.02, 30)
    fit = LensedFluctuation.from_arrays(np.arange(30) * 5, noise, 0.02).fit(prior, MU, n_samples=60)
    return fit.posterior["delay"].value.round(6)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs scipy 1.15")
def test_a_distribution_of_scipys_newer_kind_is_the_same_prior():
    assert_array_equal(delays_under(stats.Normal(mu=28, sigma=7)), delays_under(stats.norm(28, 7)))


def test_a_distribution_keeps_its_unit():
    in_weeks = stats.norm(4 * u.wk, 1 * u.wk)
    assert_array_equal(delays_under(in_weeks), delays_under(stats.norm(28, 7)))


def test_too_few_epochs():
    with pytest.raises(DataError, match="too few epochs"):
        LensedFluctuation(lens(TIME[:15])).fit()


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lens().write("lens.ecsv")
    known = "--delay -60 60 --mu 0.5 --separation 0.9 --position-angle 300 --n-samples 60"
    command = f"fit lens.ecsv {known} --output fit.fits --images images.ecsv --plot fit.png".split()
    assert main(command) == 0
    fit = LensFit.read("fit.fits")
    assert_measures(fit, "delay", DELAY, 2)
    assert repr(fit) in capsys.readouterr().out and fit.files == ("lens.ecsv",)
    assert len(QTable.read("images.ecsv")) == len(TIME)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 1 and "overwrite" in capsys.readouterr().err


def test_the_command_takes_a_unit_that_the_file_lacks(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lens().write("plain.ecsv")
    lens(flux=20 * u.uJy).write("jansky.ecsv")
    options = "--delay -27 --mu 0.5 --no-positions --n-samples 60 --flux-unit mJy"
    assert main(f"fit plain.ecsv {options} --images images.ecsv".split()) == 0
    assert QTable.read("images.ecsv")["flux_A"].unit == u.mJy
    assert main(f"fit jansky.ecsv {options}".split()) == 1
    assert "states its own" in capsys.readouterr().err


def test_pks_1830_has_its_published_delay(data):
    with pytest.warns(DataWarning, match="dropped"):
        analyzer = LensedFluctuation(read_lightcurve(data / "fermi" / "4FGL+J1833.6-2103.json"))
    fit = analyzer.fit(n_samples=60)
    assert estimate(fit, "delay")[0] == pytest.approx(20.26, abs=2 * 0.62)
    assert simulate_lightcurve(TIME, fit.source)["flux"].std() > 0.1


def test_a_fit_can_come_back_from_another_process(known):
    again = pickle.loads(pickle.dumps(known))
    assert_array_equal(again.images()["flux_B"], known.images()["flux_B"])
