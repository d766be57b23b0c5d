"""Results inside other people's pipelines, on the screen and in figures."""

import json
import pickle

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import QTable, join, vstack
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation, __version__
from astro_fluc.methods.outcome import Outcome
from astro_fluc.results import summary_table

NOT_GIVEN = ["delay_lo", "delay_hi", "sensitivity", "mu", "separation", "position_angle"]


@pytest.fixture(scope="module")
def results(double, simulate):
    unlensed = LensedFluctuation(simulate([], [], 0.02, time=range(0, 900, 2)))
    return [double.detect(), double.detect("acf"), unlensed.detect()]


def test_summary_and_settings(results):
    summary = results[0].summary
    assert all(summary[name].mask.all() for name in NOT_GIVEN)
    assert summary["delay"].unit == summary["delay_lo"].unit == u.day
    assert (summary.meta["version"], summary.meta["format"]) == (__version__, 1)
    assert json.loads(summary.meta["settings"][0]) == results[0].settings
    assert "auto" not in results[0].settings.values()


def test_candidates_lie_on_the_curve(results):
    for result in results[:2]:
        best, curve = result.candidates[0], result.curve
        for side in ("neg", "pos"):
            nearest = np.abs(curve["delay"] - best[f"delay_{side}"]).argmin()
            assert curve["sigma"][nearest] == best[f"sigma_{side}"]
        assert best["delay"] == (best["delay_pos"] - best["delay_neg"]) / 2


@pytest.mark.parametrize("name", ["summary", "candidates", "curve"])
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_stacked_tables_survive_a_file(results, name, suffix, tmp_path):
    table = vstack([getattr(result, name) for result in results])
    table.write(tmp_path / f"table.{suffix}")
    back = QTable.read(tmp_path / f"table.{suffix}")
    assert back.colnames == table.colnames
    assert u.allclose(back["delay"], table["delay"])
    meta = {key.lower(): value for key, value in back.meta.items()}
    assert [json.loads(text) for text in meta["settings"]] == [each.settings for each in results]
    if name == "summary":
        assert all(back[name].mask.all() for name in NOT_GIVEN)


def test_join_and_pickle(results):
    summary = vstack([result.summary for result in results[:2]])
    joined = join(summary, QTable({"method": ["acf"], "note": ["check"]}))
    assert joined["delay"] == results[1].summary["delay"]
    copy = pickle.loads(pickle.dumps(results[0]))
    assert repr(copy) == repr(results[0])
    assert copy.summary["delay_lo"].mask.all()


def test_summary_of_nothing_and_of_a_failure():
    table = vstack([summary_table([]), summary_table([Outcome("acf", flags=("a", "b"))])])
    assert table["delay"].mask.all()
    assert list(table["flags"]) == ["a; b"]


def test_repr(results):
    assert "fluctuation: verdict strong, 2 images, best delay 22." in repr(results[0])
    assert results[0]._repr_html_().count("<table") == 2


def test_plot_takes_and_returns_axes(simulate):
    result = LensedFluctuation(simulate(flux=3 * u.mJy)).detect()
    axes = Figure().subplots(2)
    assert result.plot(axes) is axes
    assert "mJy" in axes[0].get_ylabel()
    assert all("days" in panel.get_xlabel() for panel in axes)
    (marks,) = (line for line in axes[1].lines if line.get_label() == "accepted")
    assert_allclose(marks.get_xdata(), [-22, 22], atol=0.5)
    single = Figure().subplots()
    assert result.plot(single) is single
    plt.close(result.plot()[0].figure)
    with pytest.raises(TypeError, match="one matplotlib Axes, or two"):
        result.plot(Figure().subplots(3))


def test_false_alarm_levels_are_drawn(double):
    result = double.detect("likelihood", max_nulls=200)
    lines = result.plot(Figure().subplots()).lines
    drawn = {line.get_label(): line.get_ydata()[0] for line in lines}
    levels = [drawn[f"fap {fap}"] for fap in (0.05, 0.01, 0.001)]
    assert levels == sorted(result.settings["fap_levels"].values())
    assert drawn["accepted"] > levels[-1]
