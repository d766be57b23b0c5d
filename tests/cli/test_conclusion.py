"""The closing sentence claims no more than the result supports."""

import numpy as np
import pytest
from astropy.table import Table

from astro_fluc.cli import main
from astro_fluc.cli.conclusion import conclusion
from astro_fluc.methods.outcome import Outcome


def likelihood(verdict, fap, sensitivity=0.25, extrapolated=False):
    settings = {"min_delay": 8, "max_delay": 130, "n_nulls": 2016, "fap_extrapolated": extrapolated}
    return Outcome("likelihood", verdict, 50, fap=fap, sensitivity=sensitivity, settings=settings)


def test_the_likelihood_outweighs_the_rules_only_where_it_looked():
    calm = likelihood("none", 0.4)
    assert "8 to 130 days; these data could reveal about 25%" in conclusion([calm])
    assert "outweighs the acf" in conclusion([Outcome("acf", "strong", 30), calm])
    short = conclusion([Outcome("acf", "strong", 3), calm])
    assert "did not test the acf candidate at 3.0 days" in short and "outweighs" not in short


@pytest.mark.parametrize(
    ("verdict", "fap", "sensitivity", "doubted"),
    [
        ("possible", 0.04, 1, True),
        ("probable", 0.002, 1, True),
        ("strong", 5e-4, 0.1, True),
        ("strong", 1e-4, 0.9, False),
    ],
)
def test_lenses_are_rarer_than_most_false_alarms(verdict, fap, sensitivity, doubted):
    sentence = conclusion([likelihood(verdict, fap, sensitivity)])
    assert f"1 unlensed source in {1 / fap:,.0f} " in sentence
    assert ("more likely a false alarm" in sentence) == doubted
    assert "extrapolation" not in sentence


def test_an_extrapolated_fap_is_called_so():
    sentence = conclusion([likelihood("strong", 1.234e-5, extrapolated=True)])
    assert "extrapolation from simulations" in sentence and "in 81,000 " in sentence
    assert "in 1,000,000 " in conclusion([likelihood("strong", 1.001e-6, extrapolated=True)])
    floor = conclusion([likelihood("strong", 1e-6, extrapolated=True)])
    assert "smallest" in floor and "1,000,000" not in floor


def kinds(**chances):
    geometry = {"separation": 0.8, "position_angle": 60.0, "mu": np.nan}
    columns = {name: np.full(4, value) for name, value in geometry.items()}
    columns |= {f"{name}_err": values / 10 for name, values in columns.items()}
    names = ["single", "neighbour", "pair", "lens"]
    return columns | {"kind": names, "probability": [chances.get(name, 0.0) for name in names]}


@pytest.mark.parametrize("verdict", ["none", "strong"])
@pytest.mark.parametrize(
    ("chances", "words"),
    [
        ({"neighbour": 0.998, "lens": 0.002}, "beside a star or a galaxy"),
        ({"pair": 0.55, "lens": 0.45}, "pair of unrelated quasars"),
        ({"pair": 0.1, "lens": 0.9}, "p_lens 0.900, separation 0.80 +/- 0.08 arcsec, position"),
    ],
)
def test_follow_up_goes_by_the_kind_and_not_the_verdict(verdict, chances, words):
    sentence = conclusion([likelihood(verdict, 1e-6, 0.9)], kinds(**chances))
    assert ("worth following up" in sentence) == (chances["lens"] > 0.5)
    assert words in sentence and "nan" not in sentence
    assert ("at 50.0 days" in sentence) == (verdict != "none")


def test_a_neighbour_is_named_whatever_the_method(tmp_path, capsys):
    """The source repeats itself after 30 days, but the centroid shows one point beside a star."""
    rng = np.random.default_rng(0)
    walk = 1 + 0.01 * rng.normal(size=630).cumsum()
    total = 1 + walk[30:] + 0.7 * walk[:-30]
    east, north = rng.normal([1 / total, 0 * total], 0.001) / 3600
    rows = {"mjd": 60000 + np.arange(600), "flux": total, "flux_err": np.full(600, 1e-3)}
    Table(rows | {"ra": 150 + east, "dec": north}).write(tmp_path / "star.csv")
    assert main(["detect", f"{tmp_path}/star.csv", "--method", "likelihood"]) == 0
    first = capsys.readouterr().out.splitlines()[0]
    assert "candidate at 30" in first and "beside a star" in first and "follow" not in first
