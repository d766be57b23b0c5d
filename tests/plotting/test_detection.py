"""A figure shows the user's own numbers, in the user's own terms."""

import io
from dataclasses import replace

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from astro_fluc import Detection, LensedFluctuation, read_lightcurve
from astro_fluc.lightcurve import clean, prepare
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.preparing import observe
from astro_fluc.methods.outcome import Outcome
from astro_fluc.plotting import report_figure
from astro_fluc.plotting.style import band_colours
from astro_fluc.survey import plot_survey

MJD = 59000.0 + np.r_[0:150, 300:450]
TRUTH = 19 + 0.2 * np.sin(MJD / 40)
DELAYS = np.arange(8.0, 60)
# Two summits, with the median delay in the dip between them.
SCORES = 5 * np.exp(-(((DELAYS - 28) / 2) ** 2)) + 4.9 * np.exp(-(((DELAYS - 34) / 2) ** 2))
FOUND = Outcome(
    "likelihood",
    delay=31.2,
    delay_lo=27.0,
    delay_hi=35.0,
    candidates={"delay": np.r_[31.2], "score": SCORES.max(keepdims=True), "accepted": np.r_[True]},
    curve={"delay": DELAYS, "score": SCORES},
)


def curve(**columns):
    magnitudes = TRUTH + np.random.default_rng(0).normal(0, 0.01, len(MJD))
    return Table({"mjd": MJD, "mag": magnitudes, "mag_err": np.full(len(MJD), 0.01), **columns})


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_dates_magnitudes_model_and_outliers():
    table = curve()
    table["mag"][[40, 200]] += [0.3, -5]
    top = report_figure([FOUND], prepare(table)).axes[0]
    assert_allclose(top.lines[0].get_xydata(), np.transpose([MJD, table["mag"]]))
    assert "MJD" in top.get_xlabel() and top.get_ylabel() == "Magnitude"
    faint, bright = top.get_ylim()
    assert 18.5 < bright < 18.8 and table["mag"][40] < faint < 19.7
    assert list(lines(top)["outlier"].get_xdata()) == [MJD[40]]
    (arrow,) = (line for line in top.lines if line.get_marker() == "^")
    assert arrow.get_xydata().tolist() == [[MJD[200], bright]]
    time, model = lines(top)["fitted model"].get_data()
    assert np.isnan(time).sum() == 1  # The seasonal gap.
    assert np.nanstd(model - np.interp(time, MJD, TRUTH)) < 0.005


def test_resolved_images_are_drawn_as_the_magnitude_of_their_sum():
    images = {"mag_A": TRUTH, "mag_B": TRUTH, "magerr_A": TRUTH / 1e3, "magerr_B": TRUTH / 1e3}
    top = report_figure([FOUND], clean(observe(Table({"mjd": MJD, **images}), Options()))).axes[0]
    assert_allclose(top.lines[0].get_ydata(), TRUTH - 2.5 * np.log10(2))


def test_a_survey_shows_no_negative_delays():
    columns = dict.fromkeys(("fap", "delay", "score", "sensitivity"), np.r_[0.1, 0.5])
    assert plot_survey(Table(columns | {"status": ["ok", "ok"]})).axes[2].get_xlim()[0] == 0


def test_a_surveys_legends_hide_no_bar():
    columns = dict.fromkeys(("fap", "delay", "score", "sensitivity"), np.linspace(0.01, 1, 20))
    figure = plot_survey(Table(columns | {"status": ["ok"] * 20}))
    figure.draw_without_rendering()
    for axes in figure.axes[:3]:
        assert not axes.get_legend().get_window_extent().overlaps(axes.get_window_extent())


def test_small_fluxes_have_their_power_of_ten_in_the_label():
    flux = 3e-8 * (20 - TRUTH) * u.Jy
    result = LensedFluctuation.from_arrays(MJD, flux, flux / 100).detect()
    top, _ = result.plot(Figure().subplots(2))
    assert top.get_ylabel() == "Flux (10⁻⁸ Jy)" and not top.yaxis_inverted()
    assert_allclose(top.lines[0].get_ydata(), flux.value * 1e8)


def test_a_band_keeps_its_colour_and_shares_it_with_no_other():
    assert band_colours(["g", "r"]) == band_colours(["r", "i", "g"])[::-2]
    assert len(set(band_colours(["r", "R", "W1", "W2", "g"]))) == 5


def test_names_stay_text():
    table = curve(band=["_a", "$b^$"] * 150)
    table.meta["name"] = r"é $\nonsense$ a_b"
    figure, svg = report_figure([FOUND], prepare(table)), io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert all(text in svg.getvalue() for text in (table.meta["name"], "band _a", "band $b^$"))


def test_the_marker_is_at_the_quoted_delay_and_the_interval_shaded():
    axes = Detection(FOUND, prepare(curve())).plot(Figure().subplots())
    assert_allclose(lines(axes)["accepted"].get_xydata(), [[31.2, np.interp(31.2, DELAYS, SCORES)]])
    assert set(lines(axes)["best delay"].get_xdata()) == {31.2}
    (span,) = axes.patches
    assert (span.get_x(), span.get_width(), axes.get_xlim()) == (27, 8, (8, 59))


def test_a_delay_beside_the_summit_is_explained():
    def notes(outcome):
        axes = Detection(outcome, prepare(curve())).plot(Figure().subplots())
        return [text.get_text() for text in axes.texts]

    (note,) = notes(FOUND)
    assert "highest at 28 days" in note and "median" in note
    assert not notes(replace(FOUND, delay=28.2))


def test_the_centroid_gets_a_panel_and_survives_a_file(tmp_path):
    prepared, time = prepare(curve()), MJD - MJD[0]
    prediction, error = 0.02 * np.cos(time / 40), np.full(len(time), 0.03)
    offset = np.random.default_rng(1).normal(prediction, error)
    motion = {"time": time, "band": np.zeros(len(time), int), "offset": offset, "error": error}
    moving = replace(FOUND, separation=0.8, motion=motion | {"prediction": prediction})
    Detection(moving, prepared).write(tmp_path / "moving.fits")
    result = Detection.read(tmp_path / "moving.fits")
    assert result.summary["separation"][0] == 0.8 * u.arcsec

    _, statistic, panel = result.plot()
    plt.close(panel.figure)
    assert "delay" in statistic.get_xlabel() and "0.80" in panel.get_title("left")
    assert_allclose(panel.collections[0].get_offsets(), np.transpose([MJD, 1000 * offset]))
    assert_allclose(np.nanmax(lines(panel)["best lens"].get_ydata()), 20)
    assert panel.lines[0].get_ydata()[0] == pytest.approx(1000 * offset[time < 31.2 / 2].mean())
    for count in (2, 3):
        assert all(each.lines for each in result.plot(Figure().subplots(count)))


def test_the_model_follows_a_blazars_flares(data):
    with pytest.warns(match="dropped"):
        prepared = prepare(read_lightcurve(data / "fermi" / "4FGL+J1833.6-2103.json"))
    top = report_figure([FOUND], prepared).axes[0]
    assert np.nanmax(lines(top)["fitted model"].get_ydata()) > 0.5 * top.lines[0].get_ydata().max()
    assert top.get_yscale() == "log" and len(lines(top)["outlier"].get_xdata()) < 10


def test_a_flaring_source_gets_a_logarithmic_axis_unless_that_would_hide_a_point():
    rng = np.random.default_rng(0)
    flux = np.exp(2.5 * np.sin(MJD / 30))
    error = 0.02 * flux + 0.01
    table = Table({"mjd": MJD, "flux": rng.normal(flux, error), "flux_err": error})
    assert "outlier" not in lines(report_figure([FOUND], prepare(table)).axes[0])
    table["flux"][100] *= 3
    top = report_figure([FOUND], prepare(table)).axes[0]
    low, high = top.get_ylim()
    assert top.get_yscale() == "log" and 0.01 < low < flux.min() < flux.max() < high < 100
    assert [MJD[100], table["flux"][100]] in lines(top)["outlier"].get_xydata().tolist()
    table["flux"][np.argmin(flux)] = -0.01
    assert report_figure([FOUND], prepare(table)).axes[0].get_yscale() == "linear"


def test_the_model_runs_through_the_flux_at_one_seeing_and_says_so():
    seeing = np.random.default_rng(1).lognormal(0, 0.2, len(MJD))
    table = curve(seeing=seeing)
    table["mag"] -= 0.3 * np.log(seeing)
    top = report_figure([FOUND], prepare(table)).axes[0]
    assert top.get_title("right") == "at one seeing"
    assert np.std(top.lines[0].get_ydata() - TRUTH) < 0.015
    assert_allclose(lines(top)["as measured"].get_ydata(), table["mag"])
    plain = report_figure([FOUND], prepare(curve())).axes[0]
    assert "as measured" not in lines(plain) and not plain.get_title("right")


def test_a_report_has_the_two_most_trusted_methods_and_the_best_first():
    outcomes = [replace(FOUND, method=x) for x in ("fluctuation", "acf", "likelihood", "centroid")]
    titles = [each.get_title("left") for each in report_figure(outcomes, prepare(curve())).axes[1:]]
    assert [title.split(":")[0] for title in titles] == ["centroid", "likelihood"]
