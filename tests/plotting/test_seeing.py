"""The figure of the seeing, on made-up rows whose response is known."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import prepare
from astro_fluc.models import SmoothRandomWalk
from astro_fluc.plotting.seeing import plot_seeing
from astro_fluc.plotting.style import band_colours

COUNT, ANGLE, SHIFT = 400, np.radians(240), 100.0  # The shift is in mas for each e-fold of seeing.
SLOPES = {"g": 0.3, "r": 0.15}


def rows():
    rng, band = np.random.default_rng(0), np.tile(list(SLOPES), COUNT // 2)
    seeing = rng.lognormal(0, 0.2, COUNT)
    source = np.exp(rng.normal(0, 0.01, COUNT).cumsum())
    flux = rng.normal(source * seeing ** np.vectorize(SLOPES.get)(band), 0.005)
    mas = rng.normal(SHIFT * np.outer([np.sin(ANGLE), np.cos(ANGLE)], np.log(seeing)), 3)
    columns = {"mjd": 60000.0 + 2 * np.arange(COUNT), "flux": flux, "flux_err": [0.005] * COUNT}
    places = {"ra": 150 + mas[0] / 3.6e6, "dec": mas[1] / 3.6e6}
    return Table(columns | places | {"band": band, "seeing": seeing})


def responses(axes):
    """The seeings and the heights of each band's line."""
    drawn = {to_hex(x.get_color()): x.get_data() for x in axes.lines if len(x.get_xdata())}
    return [drawn[colour] for colour in band_colours(list(SLOPES))]


def test_each_band_has_its_response_and_the_position_its_direction():
    flux, position = LensedFluctuation(rows()).plot_seeing()
    plt.close(flux.figure)
    for (seeing, line), slope in zip(responses(flux), SLOPES.values(), strict=True):
        assert_allclose(line, seeing**slope, atol=0.015)
    for seeing, line in responses(position):
        assert_allclose(line, SHIFT * np.log(seeing), atol=5)
    assert int(position.get_ylabel().split()[2].rstrip("°")) == pytest.approx(240, abs=2)
    seeing, points = position.collections[0].get_offsets().T
    assert np.std(points - SHIFT * np.log(seeing)) == pytest.approx(3, rel=0.25)
    seeing, points = flux.collections[0].get_offsets().T
    assert np.std(points - seeing ** SLOPES["g"]) < 0.01


def test_without_positions_there_is_only_the_flux():
    table = rows()
    table.remove_columns(["ra", "dec"])
    table["seeing"][::7] = np.nan
    (flux,) = plot_seeing(prepare(table))
    plt.close(flux.figure)
    assert len(responses(flux)) == 2
    given = Figure().subplots(2)
    assert plot_seeing(prepare(table), given) is given
    assert "No positions" in given[1].texts[0].get_text()


def test_a_flux_without_its_zero_is_not_drawn_as_a_ratio():
    table = rows()[::2]
    table.remove_columns(["ra", "dec"])
    table["flux"] -= table["flux"].mean()
    axes = plot_seeing(prepare(table), Figure().subplots())
    assert "less its smooth" in axes.get_ylabel()
    assert np.corrcoef(axes.collections[0].get_offsets().T)[0, 1] > 0.9


def test_a_difference_is_drawn_as_a_ratio_where_it_is_far_from_zero():
    """Only the light that varies is in it, and that responds as all the light would."""
    table, rng = rows()[::2], np.random.default_rng(1)
    difference = np.sin(table["mjd"] / 60)
    table["flux"] = rng.normal(difference * table["seeing"] ** SLOPES["g"], 0.005)
    table.meta["centroid"] = "difference"
    flux, position = plot_seeing(prepare(table), Figure().subplots(2))
    seeing, points = flux.collections[0].get_offsets().T
    assert len(points) < 0.6 * len(table)
    assert np.polyfit(np.log(seeing), points, 1)[0] == pytest.approx(SLOPES["g"], rel=0.1)
    seeing, points = position.collections[0].get_offsets().T
    assert np.polyfit(np.log(seeing), points, 1)[0] == pytest.approx(SHIFT, rel=0.1)


def test_refusals():
    table = rows()
    with pytest.raises(TypeError, match="one matplotlib Axes, or two"):
        plot_seeing(prepare(table), Figure().subplots(3))
    with pytest.raises(DataError, match="use_seeing"):
        LensedFluctuation(table, use_seeing=False).plot_seeing()
    table.remove_column("seeing")
    with pytest.raises(DataError, match=r"no seeing.*column named seeing"):
        plot_seeing(prepare(table))


def test_a_fits_line_follows_what_a_psf_measures_and_not_the_images_sum():
    source, place = SmoothRandomWalk(400, 0.2, 8), {"separation": 1, "position_angle": 60}
    noise = {"noise": 0.004, "astrometric_noise": 0.01, "seeing": 0.8}
    curve = simulate_lightcurve(np.arange(0, 500, 3), source, [45], [0.5], **place, **noise)
    fit = LensedFluctuation(curve).fit(45, 0.5, **place, n_samples=60)
    points, *_, line = (x.get_ydata() for x in fit.plot(Figure()).axes[0].lines[:4])
    images = fit.images()
    summed = (images["flux_A"] + images["flux_B"]).value
    assert np.std(points / line) < 2 * noise["noise"] < np.std(points / summed)
