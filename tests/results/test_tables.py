"""A fit's samples and LaTeX row, from made-up posteriors whose answers are known."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from astro_fluc import LensFit
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.scene.model import Scene

STORED = LensFit.read(Path(__file__).parents[1] / "promises" / "formats" / "1" / "LensFit.fits")
COUNT = 4000
NORMAL = norm.ppf((np.arange(COUNT) + 0.5) / COUNT)[:, None]
NONE = np.empty((COUNT, 0))


def made_up(weights=None, flags=(), **columns):
    """A double whose angle lies across north, unless the columns say otherwise."""
    rng, old = np.random.default_rng(0), STORED._posterior
    rest = Scene(*(each[rng.integers(len(each), size=COUNT)] for each in old.samples))
    lens = {"delay": 25 + 0.5 * NORMAL, "mu": 0.6 + 0 * NORMAL}
    lens |= {"separation": 0.8 + 0.02 * NORMAL, "position_angle": (2 + 5 * NORMAL) % 360} | columns
    weights = np.ones(COUNT) if weights is None else weights
    posterior = old._replace(
        samples=rest._replace(**lens),
        weights=weights / weights.sum(),
        effective_size=500.0,
        flags=flags,
        has_positions=bool(lens["separation"].size),
    )
    return LensFit(posterior, STORED._prepared, STORED.settings)


@pytest.fixture(scope="module")
def quad():
    return made_up(
        delay=[9, -14, 30] + 0.2 * NORMAL,
        mu=[0.8, 0.6, 0.4] + [0, 0.03, 0] * NORMAL,
        separation=[0.8, 1.2, 0.9] + 0 * NORMAL,
        position_angle=[20, 70, 359] + [0, 0, 2] * NORMAL,
        microlensing=0.05 * np.exp([0.1, 0.2, 0.3, 0.4] * NORMAL),
    )


def test_the_weights_are_drawn_out_and_each_row_stays_whole():
    """A normal density times exp(x) is the same one, moved by a deviation."""
    samples = made_up(np.exp(NORMAL[:, 0])).samples()
    delay = samples["delay"]
    assert len(delay) == 500
    assert_allclose([delay.mean(), delay.std()], [25.5, 0.5], atol=0.02)
    assert_allclose((samples["separation"] - 0.8) / 0.02, (delay - 25) / 0.5)
    assert abs(np.corrcoef(delay[1:], delay[:-1])[0, 1]) < 4 / np.sqrt(500)


def test_the_draws_repeat_unless_the_seed_changes():
    first, again, other = (STORED.samples(30, rng=seed)["delay"] for seed in (0, 0, 1))
    assert_array_equal(first, again)
    assert len(other) == 30 and np.any(first != other)
    with pytest.raises(ValueError, match="n must be a whole number"):
        STORED.samples(0)


def test_an_angle_near_north_is_in_one_piece_and_so_is_its_opposite():
    angle = made_up().samples()["position_angle"]
    assert_allclose([angle.mean(), angle.std()], [2, 5], atol=0.2)
    turned = np.arange(COUNT)[:, None] % 4 == 0
    fit = made_up(delay=25 - 50 * turned + NORMAL, position_angle=2 + 180 * turned + 5 * NORMAL)
    samples = fit.samples()
    for mode in (samples["delay"] > 0, samples["delay"] < 0):
        assert samples["position_angle"][mode].std() == pytest.approx(5, abs=0.5)


def test_a_quad_has_a_flat_column_for_each_free_quantity(quad, tmp_path):
    samples = quad.samples()
    lens = ["delay_B", "delay_C", "delay_D", "mu_C", "position_angle_D"]
    own = [f"microlensing_{letter}" for letter in "ABCD"]
    assert list(samples) == [*lens, "sigma", "tau", "tau_smooth", *own]
    assert_allclose([samples[name].mean() for name in lens], [9, -14, 30, 0.6, 359], atol=0.05)
    Table(samples).write(tmp_path / "samples.csv")
    assert_array_equal(Table.read(tmp_path / "samples.csv")["delay_C"], samples["delay_C"])


def test_pandas_takes_them(quad):
    frame = pytest.importorskip("pandas").DataFrame(quad.samples())
    assert frame.shape == (500, 12) and frame["delay_C"].mean() == pytest.approx(-14, abs=0.05)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_and_corner_take_them(quad):
    arviz, corner = pytest.importorskip("arviz"), pytest.importorskip("corner")
    assert arviz.summary(quad.samples(), kind="stats")["mean"]["delay_D"] == pytest.approx(30, 0.01)
    figure = corner.corner(made_up().samples(), fig=Figure())
    assert "position_angle" in {each.get_xlabel() for each in figure.axes}


def test_the_row_is_rounded_to_its_errors():
    fit = made_up()
    fit.name = "Q_1 & 50%"
    assert fit.latex() == (
        r"Q\_1 \& 50\% & $25.00^{+0.50}_{-0.50}$ & $0.6$ & $0.800^{+0.020}_{-0.020}$"
        r" & $2.0^{+5.0}_{-5.0}$ \\"
    )


def test_a_quad_has_a_row_for_each_fainter_image(quad):
    quad.name = "Cross"
    rows = quad.latex().splitlines()
    assert [row.split(" & ")[0] for row in rows] == ["Cross B", "Cross C", "Cross D"]
    assert rows[1].split(" & ")[1:3] == ["$-14.00^{+0.20}_{-0.20}$", "$0.600^{+0.030}_{-0.030}$"]


def test_the_flux_alone_gives_no_sign_and_no_geometry_and_a_doubt_goes_with_the_row():
    signs, doubt = (-1) ** np.arange(COUNT)[:, None], Flag.of("no_delay")
    fit = made_up(
        None, (doubt,), delay=signs * (21 + 2 * NORMAL), separation=NONE, position_angle=NONE
    )
    comment, row = fit.latex().splitlines()
    assert comment == f"% Caution: {doubt}"
    assert row.endswith(r"& $\pm 21.0^{+2.0}_{-2.0}$ & $0.6$ & -- & -- \\")
    samples = fit.samples()
    assert not samples.keys() & {"mu", "separation", "position_angle"}
    assert np.count_nonzero(samples["delay"] > 0) == pytest.approx(250, abs=1)
