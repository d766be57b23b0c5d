"""The figure that ``astro-fluc fit`` writes."""

import pytest
from matplotlib.image import imread

from astro_fluc.cli import main
from astro_fluc.plotting.style import PANEL_HEIGHT, WIDTH


def test_the_figure_grows_to_hold_the_centroid_and_the_residuals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lens = ("--mu", "0.7", "--separation", "1", "--position-angle", "0")
    assert main(["simulate", "a.ecsv", "--n-epochs", "100", "--delays", "20", *lens]) == 0
    quick = ("--delay", "19", "21", "--n-samples", "50")
    assert main(["fit", "a.ecsv", *lens, *quick, "--plot", "a.png"]) == 0
    height, width, _ = imread("a.png").shape
    assert height / width == pytest.approx(5 * PANEL_HEIGHT / WIDTH, rel=0.01)
