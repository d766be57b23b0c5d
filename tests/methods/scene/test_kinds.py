"""`LensedFluctuation.classify`, on made-up objects that are drawn as pixels."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

from astro_fluc import Detection, LensedFluctuation
from astro_fluc.exceptions import DataWarning
from astro_fluc.simulation import Population

EQUAL = dict.fromkeys(["single", "neighbour", "pair", "lens"], 1)


def chances(table, prior=EQUAL):
    found = LensedFluctuation(table).classify(prior)
    return dict(zip(found["kind"], found["probability"], strict=True))


@pytest.fixture(scope="module")
def lens(pipeline):
    return LensedFluctuation(pipeline("lens"))


@pytest.mark.parametrize(
    ("made", "options", "kind"),
    [
        ("single", {}, "single"),
        ("star", {}, "neighbour"),
        ("host", {}, "neighbour"),
        ("pair", {}, "pair"),
        ("lens", {}, "lens"),
        ("lens", {"delay": 2}, "lens"),
    ],
    ids=["single", "star", "host", "pair", "lens", "short lens"],
)
def test_each_kind_is_told(pipeline, made, options, kind):
    found = [chances(pipeline(made, seed, **options)) for seed in range(3)]
    assert sum(each[kind] > 0.5 for each in found) >= 2
    # It may be unsure, but it must not be sure of another kind.
    assert max(each[other] for each in found for other in EQUAL if other != kind) < 0.9


def test_a_quad_is_never_a_pair():
    options = {"n_images": 4, "seeing": 0.85 * u.arcsec, "cadence": np.arange(0, 1500, 4.0)}
    found = [chances(each) for each in Population("astrometric", 4, 0, **options)]
    assert max(each["pair"] for each in found) < 0.5
    assert np.median([each["lens"] for each in found]) > 0.9


def test_data_that_say_nothing_return_the_prior():
    """The flux is noise about a level that is hardly measured, and the positions are as poor."""
    rng, prior = np.random.default_rng(0), {"single": 4, "neighbour": 3, "pair": 2, "lens": 1}
    ra, dec = rng.normal([150, 2], 1 / 3600, (40, 2)).T
    table = Table({"mjd": 60000 + 9 * np.arange(40), "flux": rng.normal(3, 1, 40)})
    table.update({"flux_err": np.ones(40), "ra": ra, "dec": dec})
    table["object_id"], table["seeing"] = "one", rng.lognormal(0, 0.03, 40)
    assert_allclose(list(chances(table, prior).values()), [0.4, 0.3, 0.2, 0.1], atol=0.03)


def test_the_flux_alone_says_what_it_could_not_test(pipeline, lens):
    table = pipeline("star")
    with pytest.warns(DataWarning, match="centroid"):
        bare = LensedFluctuation(table["mjd", "flux", "flux_err"]).classify(EQUAL)
    assert "centroid" in bare.meta["untested"] and "seeing" in bare.meta["untested"]
    # Only a lens could have shown. The fit of the light is regularised, which leaves a trace.
    assert_allclose(bare["log_evidence"][:3], 0, atol=0.01)
    with pytest.warns(DataWarning, match="centroid"):
        seen = LensedFluctuation(table["mjd", "flux", "flux_err", "seeing"]).classify(EQUAL)
    assert "seeing" not in seen.meta["untested"] and seen["probability"][0] < 0.01
    table.remove_column("seeing")
    assert "seeing" in LensedFluctuation(table).classify().meta["untested"]
    assert lens.classify().meta["untested"] == ""


def test_a_prior_changes_the_probabilities_by_bayes_rule(pipeline):
    analyzer = LensedFluctuation(pipeline("single"))
    usual, own = analyzer.classify(), analyzer.classify({"single": 1, "neighbour": 6, "lens": 3})
    assert usual.colnames[:4] == ["kind", "log_evidence", "prior", "probability"]
    assert list(usual["kind"]) == list(EQUAL) and usual["log_evidence"][0] == 0
    assert_array_equal(own["log_evidence"], usual["log_evidence"])
    assert_allclose(own["prior"], [0.1, 0.6, 0, 0.3])
    assert usual["prior"].sum() == pytest.approx(1) and usual["prior"][3] < 0.01
    for table in (usual, own):
        odds = table["prior"] * np.exp(table["log_evidence"])
        assert_allclose(table["probability"], odds / odds.sum())


def test_a_prior_that_leaves_only_hopeless_kinds_still_sums_to_one(lens):
    assert list(lens.classify({"single": 1})["probability"]) == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"quad": 1}, "single, neighbour, pair, lens"),
        ([1, 1, 1, 1], "must map kinds"),
        ({"lens": -1, "single": 2}, "not negative"),
        ({"lens": np.nan}, "finite"),
        ({"lens": np.inf}, "finite"),
        ({"lens": "many"}, "finite"),
        ({"lens": 0}, "all zero"),
        ({}, "all zero"),
    ],
)
def test_a_wrong_prior_is_named(lens, prior, message):
    with pytest.raises(ValueError, match=message):
        lens.classify(prior)
    with pytest.raises(ValueError, match=message):
        lens.detect("centroid", prior=prior)


def test_a_detection_has_the_same_table_and_keeps_it_in_its_file(lens, tmp_path):
    result, expected = lens.detect("centroid", prior=EQUAL, max_nulls=200), lens.classify(EQUAL)
    result.write(tmp_path / "result.fits")
    back = Detection.read(tmp_path / "result.fits")
    for name in expected.colnames:
        cells = [Table(x)[name].tolist() for x in (result.kinds, back.kinds, expected)]
        assert cells[0] == cells[1] == cells[2]
    seeings = (x._prepared.photometry["seeing"] for x in (result, back))
    assert_array_equal(*seeings)


def test_a_pair_that_wanders_far_is_not_taken_for_shared_errors():
    pairs = Population("astrometric", 0, 8, mimic="pair")
    assert not any(chances(each)["single"] > 0.5 for each in pairs)
