"""Second moments, on made-up rows whose ellipses are built from their position angles."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from numpy.testing import assert_allclose

from astro_fluc import Detection, LensedFluctuation, read_lightcurve
from astro_fluc.exceptions import DataWarning
from astro_fluc.lightcurve import clean, prepare
from astro_fluc.lightcurve.options import Options
from astro_fluc.survey.sources import open_source

N = 40
RNG = np.random.default_rng(0)
MJD, FLUX = 61000.25 + np.arange(N), 1000 + 10 * RNG.normal(size=N).cumsum()
ROTATION, NORTH = RNG.uniform(0, 360, N), 0.01 * RNG.normal(size=N)
PLACE = {"ra": np.full(N, 30.0), "dec": 10 + NORTH / 3600}


def unit_vectors(position_angle):
    angle = np.radians(position_angle + np.zeros(N))
    return np.column_stack([np.sin(angle), np.cos(angle)])


def ellipse(across, extra, position_angle, rotation=None):
    """The moments of a round Gaussian stretched along one line: on the sky, or on a detector."""
    along = unit_vectors(position_angle)
    if rotation is not None:
        axes = unit_vectors(rotation - 90), unit_vectors(rotation)
        along = np.column_stack([(along * axis).sum(axis=1) for axis in axes])
    return np.column_stack([*(across + extra * along.T**2), extra * along.prod(axis=1)])


LIGHT, PSF = (0.2, 0.1, 30), (0.16, 0.02, 110)


def own(unit=None):
    table = QTable({"mjd": MJD, "flux": FLUX, "flux_err": np.ones(N), **PLACE})
    for prefix, shape in (("", LIGHT), ("psf_", PSF)):
        for axis, values in zip(("ee", "nn", "en"), ellipse(*shape).T, strict=True):
            table[f"{prefix}moment_{axis}"] = (values * u.arcsec**2).to(unit) if unit else values
    return table


def rubins(identifier="sourceId", pixel=0.2):
    table = Table({identifier: np.arange(N) + 1, "expMidptMJD": MJD, "psfFlux": FLUX, **PLACE})
    table["psfFluxErr"], table["skyRotation"], table["visit"] = 1.0, ROTATION, np.arange(N)
    table["band"] = "r"
    for suffix, shape in (("", LIGHT), ("PSF", PSF)):
        for axis, values in zip(("xx", "yy", "xy"), ellipse(*shape, ROTATION).T, strict=True):
            table[f"i{axis}{suffix}"] = values / pixel**2
    return table


def assert_moments(photometry):
    assert_allclose(photometry["moments"], ellipse(*LIGHT))
    assert_allclose(photometry["psf_moments"], ellipse(*PSF))


@pytest.mark.parametrize(
    "table", [own(), own(u.mas**2), own(u.sr), rubins(), rubins("diaSourceId", pixel=1)]
)
def test_moments_arrive_on_the_sky_in_square_arcsec(table):
    photometry = prepare(table).photometry
    assert_moments(photometry)
    assert_allclose(photometry["seeing"], np.sqrt(8 * np.log(2) * 0.17), rtol=1e-4)
    assert list(prepare(table, use_seeing=False).photometry.covariates) == ["zero"]


def test_a_row_without_a_rotation_keeps_its_size_and_a_failed_one_nothing():
    table = rubins()
    table["skyRotation"][[0, 3]] = np.nan
    table["shape_flag"] = np.arange(N) == 1
    table["ixy"][[2, 3]], table["ixxPSF"][4] = 100, -1
    photometry = prepare(table).photometry
    assert_allclose(photometry["moments"][0], [0.25, 0.25, np.nan])
    assert_allclose(photometry["psf_moments"][0], [0.17, 0.17, np.nan])
    assert np.isnan([photometry["moments"][1:5], photometry["psf_moments"][1:5]]).all()
    assert_allclose(photometry["moments"][5:], ellipse(*LIGHT)[5:])
    assert np.isfinite(photometry["seeing"][:4]).all()


def test_moments_need_a_psf_or_a_seeing_and_an_angle():
    table = own()[[name for name in own().colnames if "psf" not in name]]
    with pytest.warns(DataWarning, match="not used without"):
        assert "moments" not in prepare(table).photometry.covariates
    table["seeing"] = 2.1654 * 0.4
    assert_allclose(prepare(table).photometry["psf_moments"], [[0.16, 0.16, 0]] * N)
    table["moment_ee"] *= u.pix**2
    with pytest.warns(DataWarning, match="'moment_ee' is not used"):
        assert "moments" not in prepare(table).photometry.covariates


@pytest.mark.parametrize("kind", ["total", "difference"])
def test_moments_are_averaged_as_the_centroid_is(kind):
    table = own()
    table["mjd"] = 61000.25 + np.arange(N) // 2 + 0.01 * (np.arange(N) % 2)
    table["pos_err"] = np.tile([0.01, 0.02], N // 2) * u.arcsec
    table["centroid_flux"] = np.tile([30.0, -10.0], N // 2)
    table["moment_ee"] = np.tile([0.3, 0.2], N // 2)
    table["moment_nn"][2] = np.nan
    found = prepare(table, bin_nightly=True, centroid=kind).photometry["moments"][:, 0]
    assert_allclose(found[:2], [0.8 * 0.3 + 0.2 * 0.2 if kind == "total" else 0.35, 0.2])


def test_a_part_without_moments_is_joined_to_one_with_them():
    later = own()[["mjd", "flux", "flux_err", "ra", "dec"]]
    later["mjd"] += N
    moments = prepare([later, own()]).photometry["moments"]
    assert_allclose(moments, np.vstack([ellipse(*LIGHT), np.full((N, 3), np.nan)]))


@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits"])
def test_a_saved_curve_keeps_all_that_the_methods_use(suffix, tmp_path):
    table = rubins("diaSourceId", pixel=1)
    table["scienceFlux"], table["scienceFluxErr"], table["magLim"] = FLUX + 5000, 1.0, 24.0
    table["raErr"] = table["decErr"] = 1e-3  # Far from the scatter, so no guess finds their unit.
    read_lightcurve(table).write(tmp_path / f"curve.{suffix}")
    then, now = (
        prepare(read_lightcurve(x)).photometry for x in (table, tmp_path / f"curve.{suffix}")
    )
    assert_moments(now)
    assert now.covariates.keys() == {"seeing", "limitmag", "moments", "psf_moments", "zero"}
    assert now.astrometry.kind == "difference" and now.astrometry.refraction.any()
    assert_allclose([now.flux, now.astrometry.flux], [FLUX + 5000, FLUX])
    assert_allclose(now.astrometry.error, 3.6)
    assert_allclose(now.astrometry.refraction, then.astrometry.refraction)


def test_ztfs_rows_are_still_known_after_csv(tmp_path):
    table = Table({"mjd": MJD, "mag": 25 - 2.5 * np.log10(FLUX), **PLACE})
    table["magerr"], table["filtercode"], table["oid"] = 0.01, "zg", 1 + np.arange(N) % 2
    read_lightcurve(table).write(tmp_path / "curve.csv")
    photometry = prepare(read_lightcurve(tmp_path / "curve.csv")).photometry
    assert (photometry.astrometry.survey, photometry.group.max()) == ("ztf", 1)


def test_a_results_file_keeps_them(tmp_path):
    LensedFluctuation(own()).detect("acf").write(tmp_path / "result.fits")
    assert_moments(Detection.read(tmp_path / "result.fits")._prepared.photometry)


@pytest.mark.parametrize("kind", ["table", "frame", "parquet", "hats"])
def test_a_search_hands_them_on(kind, tmp_path):
    pa, table = pytest.importorskip("pyarrow"), rubins()
    curve = {name: table[name].tolist() for name in table.colnames}
    table["objectId"] = 7
    source = table.to_pandas() if kind == "frame" else table
    if kind == "parquet":
        table.write(source := tmp_path / "sources.parquet")
    if kind == "hats":
        rows = pa.Table.from_pylist([{"objectId": 7, "ra": 30.0, "dec": 10.0, "lc": curve}])
        frame = rows.to_pandas(types_mapper=pytest.importorskip("pandas").ArrowDtype)
        source = pytest.importorskip("lsdb").from_dataframe(frame, margin_threshold=None)
    ((read,),) = open_source(source, None, Options()).chunks(1)
    ((_, found),) = read()
    assert_moments(clean(found).photometry)


def test_simulated_doubles_are_stretched_along_their_true_angles(data):
    pytest.importorskip("pyarrow")
    sources = pytest.importorskip("pandas").read_parquet(data / "rubin_scenes/sources.parquet")
    truth = Table.read(data / "rubin_scenes/truth.csv")
    doubles = truth[(truth["kind"] == "lens") & (truth["n_images"] == 2)][:20]
    misses = []
    for lens in doubles:
        rows = prepare(sources[sources["object_id"] == lens["object_id"]]).photometry
        ee, nn, en = np.nanmedian(rows["moments"] - rows["psf_moments"], axis=0)
        misses.append(np.degrees(np.arctan2(2 * en, nn - ee)) / 2 - lens["position_angle"])
    assert np.median(np.abs((np.array(misses) + 90) % 180 - 90)) < 5
