"""The likelihood method through the public interface."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest

from astro_fluc import LensedFluctuation, read_lightcurve, simulate_lightcurve
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.methods.delays import Grid
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.rows import Photometry
from astro_fluc.models import BentPowerLaw, DampedRandomWalk, GaussianSpectrum, SmoothRandomWalk
from astro_fluc.simulation import Population, seasonal_cadence

SOURCE = DampedRandomWalk(316 * u.day, 0.2 * u.mag)
DAYS = np.arange(700.0)


def curve(delays=(), mu=(), noise=0.005, time=DAYS * u.day, **options):
    return simulate_lightcurve(time, SOURCE, list(delays) * u.day, list(mu), noise, **options)


def arrays(*args, **options):
    series = curve(*args, **options)
    return np.array(series["flux"]), np.array(series["flux_err"])


def detect(series, max_nulls=200, **options):
    analyzer = series if isinstance(series, LensedFluctuation) else LensedFluctuation(series)
    return analyzer.detect("likelihood", max_nulls=max_nulls, **options)


def detect_arrays(*data, **options):
    return detect(LensedFluctuation.from_arrays(*data), **options)


def column(results, name):
    return np.array([u.Quantity(result.summary[name][0]).value for result in results], float)


def codes(result):
    return {flag.code for flag in result.flags}


def is_plausible(count, total, share, side="two-sided"):
    return binomtest(int(count), total, share, side).pvalue > 0.001


def test_fills_every_column_for_a_lens_with_seasonal_gaps():
    result = LensedFluctuation(curve([47.3], [0.6], time=seasonal_cadence())).detect("likelihood")
    row = result.summary[0]
    masked = {name for name in row.colnames if np.any(getattr(result.summary[name], "mask", False))}
    assert masked == {"separation", "separation_err", "position_angle"}  # The flux holds none.
    assert (row["verdict"], row["n_images"], row["flags"]) == ("strong", 2, "")
    assert row["delay_lo"] < row["delay"] < row["delay_hi"]
    assert abs(row["delay"] - 47.3 * u.day) < 2 * (row["delay_hi"] - row["delay_lo"]) < 3 * u.day
    assert row["mu"] == pytest.approx(0.6, abs=0.2)
    assert 0 < row["fap"] < 0.001
    assert result.curve["score"].max() > result.settings["fap_levels"]["0.001"]
    assert_allclose(result.arrival_times, [0, 47.3] * u.day, atol=1 * u.day)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"source": SmoothRandomWalk(316 * u.day, 0.2 * u.mag, 10 * u.day), "noise": 0.003},
        {"outliers": 0.03, "error_scale": 0.5, "bands": {"g": 1.0, "r": 0.7}},
    ],
    ids=["walk", "smooth", "dirty"],
)
def test_fap_is_calibrated(options):
    fap = column([detect(each) for each in Population("seasonal", 0, 120, **options)], "fap")
    # A smooth source's fap is cautious, as the manual shows, so only an excess is a fault there.
    side = "greater" if "source" in options else "two-sided"
    for level in (0.01, 0.1, 0.4):
        assert is_plausible(np.sum(fap < level), len(fap), level, side)


def test_intervals_cover_and_sensitivity_predicts_recall():
    population = Population("daily", 50, 0)
    results, truth = [detect(each) for each in population], population.truth["delays"].value[:, 0]
    found = column(results, "fap") < 0.01
    covered = (column(results, "delay_lo") < truth) & (truth < column(results, "delay_hi"))
    assert is_plausible(found.sum(), 50, column(results, "sensitivity").mean())
    assert is_plausible(covered[found].sum(), found.sum(), 0.68)


def test_independent_of_unit_offset_origin_and_order():
    flux, error = arrays([40], [0.5], 0.02)
    order = np.random.default_rng(0).permutation(len(DAYS))
    plain = detect_arrays(DAYS, flux, error)
    moved = detect_arrays(
        (DAYS + 58000.25)[order], (1e-9 * flux - 7e-9)[order], 1e-9 * error[order]
    )
    for name in ("delay", "score", "fap", "mu"):
        assert_allclose(column([moved], name), column([plain], name), rtol=1e-3)


def test_the_seed_moves_only_the_fap_and_that_little():
    series = curve([47], [0.7], 0.015, seasonal_cadence(), rng=3)
    results = [detect(series, 2000, rng=seed) for seed in (0, 0, 1, 2, 3, 4)]
    fap = column(results, "fap")
    assert fap[0] == fap[1] != fap[2]
    assert fap.max() < 2 * fap.min()
    for name in ("score", "sensitivity"):
        assert np.ptp(column(results, name)) == 0


def test_independent_of_the_names_of_bands():
    series = curve([50], [0.6], 0.03, bands={"g": 1.0, "r": 0.9, "i": 0.7})
    renamed = series.copy()
    renamed["band"][series["band"] == "g"] = "z"
    for name in ("delay", "score", "fap"):
        assert_allclose(*column([detect(series), detect(renamed)], name), rtol=1e-6)


def test_a_clear_lens_can_pass_a_false_discovery_rate_among_millions():
    result = detect(curve([47], [0.8], 0.002))
    assert result.summary["fap"][0] == 1e-9
    assert result.settings["fap_extrapolated"]


def test_hundreds_of_bands_share_a_few_terms():
    bands = {f"b{number}": 1.0 for number in range(100)}
    series = curve([50], [0.8], bands=bands)
    row_band = np.unique(series["band"], return_inverse=True)[1]
    series = series[row_band % 20 == np.arange(len(series)) // 100 % 20]
    assert abs(detect(series).summary["delay"][0].value - 50) < 1
    labels = np.arange(700) % 100
    rows = Photometry(DAYS, *arrays(), labels, labels)
    assert fit_unlensed(rows, Grid.choose(699, None, None)).fit.covariance.gain.shape[1] < 50


@pytest.mark.parametrize("method", ["fluctuation", "acf", "likelihood"])
def test_an_option_is_checked_even_where_it_is_not_used(method):
    with pytest.raises(ValueError, match="max_nulls"):
        LensedFluctuation(curve()).detect(method, max_nulls=-5)


def test_finds_quads_and_gives_arrival_times_only_when_they_are_right():
    results = [detect(curve([11, 31, 68], [0.9, 0.7, 0.5], 0.002, rng=seed)) for seed in range(5)]
    assert np.all(column(results, "n_images") == 4)
    assert all(result.summary["mu"].mask[0] for result in results)
    complete = [result for result in results if result.arrival_times is not None]
    assert len(complete) >= 3
    for result in complete:
        assert_allclose(np.sort(result.candidates["delay"].value), [11, 20, 31, 37, 57, 68], atol=1)
        gaps = np.diff(result.arrival_times.value)
        assert_allclose(min(gaps, gaps[::-1], key=tuple), [11, 20, 37], atol=1)


def test_a_quad_with_two_images_together_is_still_a_quad():
    result = detect(curve([0.1, 25, 70], [0.5, 0.9, 0.8], 0.002))
    assert result.summary["n_images"][0] == 4
    assert "three_arrivals" in codes(result)
    assert result.arrival_times is None


def test_two_bands_together_are_more_sensitive_than_one():
    series = curve([50], [0.8], 0.03, bands={"g": 1.0, "r": 0.9})
    both, one = column([detect(series), detect(LensedFluctuation(series, band="g"))], "sensitivity")
    assert both > one


def test_moonlight_makes_no_lenses_and_hides_none():
    moon = 0.02 * np.exp(2 * np.cos(2 * np.pi * DAYS / 29.53)) / np.e
    results = []
    for seed in range(20):
        flux, error = arrays(noise=0.02, rng=seed)
        results.append(detect_arrays(DAYS, flux + moon * flux.mean(), error))
    assert np.sum(column(results, "fap") < 0.01) <= 2
    assert np.mean([result.settings["moonlight"] for result in results]) > 0.5

    flux, error = arrays([29.5], [0.8])
    result = detect_arrays(DAYS, flux + moon * flux.mean() / 4, error)
    row = result.summary[0]
    assert row["fap"] < 0.01
    assert abs(row["delay"].value - 29.5) < 1
    assert "lunar_alias" in codes(result)


def test_a_lens_survives_outliers_and_wrong_error_bars():
    result = detect(curve([60], [0.7], outliers=0.06, outlier_size=30, error_scale=0.25))
    assert result.summary["fap"][0] < 0.01
    assert abs(result.summary["delay"][0].value - 60) < 1
    assert "outliers" in codes(result)


def test_wrong_error_bars_are_measured_where_noise_exceeds_the_daily_variation():
    result = detect(curve(noise=0.03, error_scale=0.25))
    assert result.settings["noise_over_errors"] == pytest.approx(4, rel=0.25)
    assert "wrong_errors" in codes(result)


def test_a_strongly_magnified_source_is_compressed_to_a_steady_walk():
    walk = np.random.default_rng(0).normal(0, 0.08, 700).cumsum()
    flux, error = np.exp(walk) + 5, np.full(700, 1e-3 * np.exp(walk.min()))
    photometry = Photometry.single_band(DAYS, flux, error)

    def growth(linear):
        """How much more the source varies in its brighter half."""
        fit = fit_unlensed(photometry, Grid.choose(699, None, None), linear=linear).fit
        white = fit.covariance.innovations[1:]
        bright = walk[1:] > np.median(walk)
        return white[bright].std() / white[~bright].std()

    assert growth(linear=False) == pytest.approx(1, abs=0.25)
    assert growth(linear=True) > 1.5


def test_a_pair_of_spikes_is_no_lens():
    flux, error = arrays(noise=0.02)
    flux[[300, 345]] *= 3
    result = detect_arrays(DAYS, flux, error)
    assert result.settings["n_outliers"] >= 2
    assert result.curve["score"][result.curve["delay"] == 45 * u.day] < 3


@pytest.mark.parametrize(
    "signal",
    [0.1 * np.sin(DAYS / 6.4), 0.3 * (DAYS % 60) / 60, 0.3 * (DAYS % 79.5) / 79.5, DAYS / 700],
    ids=["sine", "sawtooth", "slow sawtooth", "trend"],
)
def test_other_variables_are_no_lenses(signal):
    noise = np.random.default_rng(0).normal(0, 0.01, (4, 700))
    assert np.all(column([detect_arrays(DAYS, signal + n, 0.01) for n in noise], "fap") > 0.001)


@pytest.mark.parametrize("signal", [np.sin(DAYS / 30), DAYS, DAYS**2], ids=["sine", "line", "bow"])
def test_a_formula_without_noise_is_no_lens(signal):
    assert detect_arrays(DAYS, signal, 1e-6).summary["fap"][0] > 0.001


def test_a_small_bayes_factor_is_never_strong():
    """In data that could reveal no lens, a high slope says that the model is wrong."""
    noise = np.random.default_rng(0).normal(0, 0.01, (5, 700))
    results = [detect_arrays(DAYS, (DAYS / 350 - 1) ** 2 + n, 0.01) for n in noise]
    assert np.all(column(results, "fap") > 0.001)


def test_a_sharp_cut_off_in_the_spectrum_is_no_lens():
    source = GaussianSpectrum(10 * u.day, 0.2 * u.mag)
    results = [detect(each) for each in Population("daily", 0, 8, source=source, noise=0.002)]
    assert np.sum(column(results, "fap") < 0.01) <= 1
    assert any(result.settings["cut_off"] for result in results)


def test_flicker_faster_than_the_cadence_is_no_lens():
    source = BentPowerLaw(1, 0.2 * u.mag)
    results = [detect(each) for each in Population("daily", 0, 40, source=source, noise=0.003)]
    assert is_plausible(np.sum(column(results, "fap") < 0.01), 40, 0.01)
    assert any(result.settings["flicker"] for result in results)


def test_a_lens_is_found_beside_a_periodic_signal():
    flux, error = arrays([50], [0.8])
    result = detect_arrays(DAYS, flux + 0.2 * np.sin(2 * np.pi * DAYS / 37), error)
    assert result.settings["periods"][0] == pytest.approx(37, rel=0.02)
    assert result.summary["fap"][0] < 0.01
    assert abs(result.summary["delay"][0].value - 50) < 1


@pytest.mark.parametrize(
    ("delay", "step", "options", "flag"),
    [
        (129, 1, {}, "edge_of_range"),
        (182, 1, {"max_delay": 250}, "yearly_alias"),
        (12, 10, {}, "below_cadence"),
    ],
)
def test_flags_doubtful_delays(delay, step, options, flag):
    # A delay below the cadence shows only where some epochs happen to lie close together.
    time = np.sort(step * DAYS + np.random.default_rng(0).uniform(0, 4 * (step - 1), 700)) * u.day
    assert flag in codes(detect(curve([delay], [0.9], 0.001, time), **options))


def test_noise_alone_has_no_sensitivity():
    row = detect_arrays(DAYS, np.random.default_rng(0).normal(size=700), 1.0).summary[0]
    assert row["sensitivity"] < 0.02
    assert row["delay_hi"] - row["delay_lo"] > 30 * u.day


def test_sensitivity_table_grows_with_ratio_and_falls_beyond_a_season():
    analyzer = LensedFluctuation(curve(noise=0.02, time=seasonal_cadence()))
    table = analyzer.sensitivity([50, 200] * u.day, [0.2, 0.9])
    assert list(table["delay"].value) == [50, 50, 200, 200]
    faint, bright, _, long = table["sensitivity"]
    assert faint < bright > long
    assert len(analyzer.sensitivity()) == 84


def test_short_dense_curves_get_a_finer_grid():
    result = detect(curve([3.2], [0.8], 0.0003, time=np.arange(0, 60, 0.1) * u.day), min_delay=0.5)
    assert result.settings["delay_step"] == 0.25
    assert result.summary["delay"][0].value == pytest.approx(3.2, abs=0.2)


@pytest.mark.parametrize(
    ("rows", "options", "error", "message"),
    [
        (15, {}, DataError, "too few epochs"),
        (100, {"max_delay": 500}, DataError, "longer than the data"),
        (100, {"min_delay": 70}, DataError, "over half the span"),
        (700, {"min_delay": 50, "max_delay": 50.001}, DataError, "limits"),
        (700, {"max_nulls": 10**9}, ValueError, "limit of 1,000,000"),
        (700, {"smoothing": 3}, TypeError, "no option"),
    ],
)
def test_refusals(rows, options, error, message):
    with pytest.raises(error, match=message):
        detect(curve()[:rows], **options)


@pytest.mark.parametrize("method", ["fluctuation", "acf"])
def test_the_papers_methods_get_an_interval_on_request(method):
    analyzer = LensedFluctuation(curve([40.3], [0.8]))
    plain = analyzer.detect(method, max_nulls=200).summary[0]
    row = analyzer.detect(method, significance=True, max_nulls=200).summary[0]
    assert (row["delay"], row["verdict"]) == (plain["delay"], plain["verdict"])
    assert row["fap"] < 0.01
    assert row["delay_lo"] <= row["delay"] <= row["delay_hi"]
    assert abs(row["delay"].value - 40.3) < 2 * (row["delay_hi"] - row["delay_lo"]).value < 3


def test_real_quasars_are_not_lenses(data):
    files = sorted((data / "ztf_quasars" / "g").glob("*.csv"))[:40]
    with pytest.warns(DataWarning):
        fap = column([detect(read_lightcurve(path)) for path in files], "fap")
    for level in (0.01, 0.05, 0.3):
        assert is_plausible(np.sum(fap < level), len(fap), level)
