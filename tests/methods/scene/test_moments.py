"""Two years of rows like Rubin's, from the package's simulator, of a lens with a short delay."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

from astro_fluc import LensedFluctuation, search
from astro_fluc.simulation import Population

POPULATION = Population(
    "rubin",
    1,
    0,
    years=2,
    delay_range=(1, 3) * u.day,
    mu_range=(0.4, 0.6),
    separation_range=(0.6, 0.8) * u.arcsec,
    magnitude_range=(19, 20),
    quad_share=0,
)
TRUTH = {x: np.ravel(POPULATION.truth[x])[0] for x in ("separation", "position_angle", "mu")}
MOMENTS = [f"{prefix}moment_{axes}" for prefix in ("", "psf_") for axes in ("ee", "nn", "en")]


@pytest.fixture(scope="module")
def curve():
    return POPULATION[0]


@pytest.fixture(scope="module")
def kinds(curve):
    return LensedFluctuation(curve).classify()


def as_sources(curve):
    """As Rubin's Source table, whose moments are in pixels on a detector that turns."""
    rotation = np.random.default_rng(0).uniform(0, 360, len(curve))
    table = Table({"sourceId": 1 + np.arange(len(curve)), "expMidptMJD": curve.time.tai.mjd})
    table["visit"], table["band"], table["skyRotation"] = table["sourceId"], curve["band"], rotation
    for ours, theirs in (("flux", "psfFlux"), ("flux_err", "psfFluxErr")):
        table[theirs] = curve[ours].to_value(u.nJy)
    table["ra"], table["dec"] = curve["ra"].to_value(u.deg), curve["dec"].to_value(u.deg)
    angles = np.radians([rotation - 90, rotation])
    axes = np.array([np.sin(angles), np.cos(angles)])
    for suffix, names in (("", MOMENTS[:3]), ("PSF", MOMENTS[3:])):
        ee, nn, en = (curve[name].to_value(u.arcsec**2) / 0.2**2 for name in names)
        (xx, xy), (_, yy) = np.einsum("air,abr,bjr->ijr", axes, [[ee, en], [en, nn]], axes)
        table.update({f"ixx{suffix}": xx, f"iyy{suffix}": yy, f"ixy{suffix}": xy})
    return table


def assert_true_geometry(row, has_angle=True):
    limits = {"separation": 0.1 * u.arcsec, "mu": 0.2}
    limits["position_angle"] = (15 if has_angle else 90) * u.deg
    for name, limit in limits.items():
        miss, error = abs(row[name] - TRUTH[name]), row[f"{name}_err"]
        if name == "position_angle":
            miss = min(miss, 360 * u.deg - miss)
        assert miss < 3.5 * error and error < limit, name


def test_the_lens_is_found_with_its_geometry(kinds):
    assert kinds["probability"][-1] > 0.5
    assert_true_geometry(kinds[-1])
    assert kinds["separation"].mask[0]  # A single quasar has none.


@pytest.mark.parametrize("has_rotation", [True, False])
def test_so_it_is_in_rubins_own_columns(curve, has_rotation):
    table = as_sources(curve)
    if not has_rotation:
        del table["skyRotation"]
    found = LensedFluctuation(table).classify()
    assert found["probability"][-1] > 0.5
    assert_true_geometry(found[-1], has_rotation)  # The size alone holds no angle.


def test_the_moments_add_evidence_in_any_unit(curve, kinds):
    converted, bare = curve.copy(), curve.copy()
    for name in MOMENTS:
        converted[name] = curve[name].to(u.mas**2)
    bare.remove_columns(MOMENTS)
    same, less = (LensedFluctuation(x).classify()["log_evidence"] for x in (converted, bare))
    assert same[-1] == pytest.approx(kinds["log_evidence"][-1], abs=0.1)
    assert less[-1] - less[1] < same[-1] - same[1] - 3


def test_detect_classify_and_search_agree(curve, kinds):
    result, (row,) = LensedFluctuation(curve).detect("centroid"), search([curve], "centroid")
    assert result.settings["moments"] and row["kind"] == "lens"
    assert result.kinds["probability"].tolist() == pytest.approx(kinds["probability"].tolist())
    assert row["p_lens"] == pytest.approx(kinds["probability"][-1])
    assert row["score"] == pytest.approx(result.summary["score"][0])
    for name in ("separation", "separation_err", "position_angle", "mu"):
        expected = pytest.approx(float(u.Quantity(kinds[name][-1]).value))
        assert float(u.Quantity(row[name]).value) == expected
        assert float(u.Quantity(result.summary[name][0]).value) == expected
