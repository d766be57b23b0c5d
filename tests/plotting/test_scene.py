"""The figure of a scene, on simulated rows whose kind and geometry are known."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import prepare
from astro_fluc.methods.detection import detect
from astro_fluc.models import SmoothRandomWalk
from astro_fluc.plotting import report_figure

SOURCE, DAYS = SmoothRandomWalk(100, 0.2, 5), np.arange(0, 720, 6)
ROWS = {"noise": 0.005, "astrometric_noise": 0.005, "seeing": 0.9, "moments": True}
PLACE = {"mu": [0.5], "separation": 0.7, "position_angle": 60}


def curve(**options):
    return simulate_lightcurve(DAYS, SOURCE, **ROWS | PLACE | options)


def panel(figure, x, y):
    (axes,) = (each for each in figure.axes if x in each.get_xlabel() and y in each.get_ylabel())
    return axes


def misfits(axes):
    """How far the means lie from the lens, and from one point."""
    means, *predicted = (line.get_ydata() for line in axes.lines)
    return [np.std(means - each) for each in predicted]


def test_a_lens_is_drawn_where_it_is_with_the_evidence_that_classify_gives():
    lens = curve(delays=[2])
    lf = LensedFluctuation(lens)
    figure = lf.plot_scene(figure=Figure())
    sky, bars = figure.axes[:2]
    angle = np.radians(60)
    assert_allclose(
        sky.collections[1].get_offsets(),
        [[np.sin(angle), np.cos(angle)]] * np.array(0.7),
        atol=0.05,
    )
    assert sky.xaxis_inverted() and sky.get_title("left") == "As a lens"
    single, neighbour, pair, both = lf.classify()["log_evidence"]
    widths = [each.get_width() for each in bars.patches]
    assert_allclose(widths[:2], [both - max(single, neighbour), both - pair])
    own, other = misfits(panel(figure, "flux", "Centroid"))
    assert own < other / 3
    flux = panel(figure, "Seeing", "PSF flux")
    assert misfits(flux)[0] < np.std(flux.lines[0].get_ydata()) / 5
    stated = sum(lens[f"moment_{x}"] - lens[f"psf_moment_{x}"] for x in ("ee", "nn"))
    # Two points add to the moment along their line alone, so that is all of the trace.
    drawn = panel(figure, "Seeing", "Moment").lines
    assert_allclose([x.get_ydata().mean() for x in drawn[:2]], np.mean(stated).value, rtol=0.1)


def test_a_star_moves_the_centroid_with_the_flux_as_one_point_predicts():
    figure = LensedFluctuation(curve(mimic="star")).plot_scene(figure=Figure())
    assert figure.axes[0].get_title("left") == "As a neighbour"
    assert figure.axes[1].patches[0].get_width() < 0
    axes = panel(figure, "flux", "Centroid")
    lens, own = misfits(axes)
    assert own < lens / 2
    assert np.polyfit(*axes.lines[0].get_data(), 1)[0] < 0  # It leaves the star as it brightens.


def test_delay_panels_are_only_for_a_delay_that_is_claimed():
    prepared = prepare(curve(delays=[40], seeing=None, moments=False))
    for limit, claimed in ((130, True), (10, False)):
        outcome = detect(prepared.photometry, "centroid", max_delay=limit)
        labels = [each.get_xlabel() for each in report_figure([outcome], prepared).axes]
        assert ("Trial delay (days)" in labels) == claimed == (outcome.verdict != "none")
        assert "East (arcsec)" in labels and not any("Seeing" in each for each in labels)


def test_a_scene_needs_positions():
    with pytest.raises(DataError, match="no positions"):
        LensedFluctuation(simulate_lightcurve(DAYS, SOURCE, noise=0.01)).plot_scene()
