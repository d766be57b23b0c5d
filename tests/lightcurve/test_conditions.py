"""The seeing and the depth, from each survey's columns and from anyone's own."""

from io import StringIO

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from numpy.testing import assert_allclose

from astro_fluc import read_lightcurve
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.lightcurve import clean, prepare, read_observations
from astro_fluc.lightcurve.options import Options
from astro_fluc.survey.sources import open_source

MJD = 59000.0 + np.arange(8)
FLUX = 10 + np.sin(MJD)
SEEING = np.linspace(1.0, 1.7, 8)
DEPTH = np.linspace(20.0, 21.4, 8)
PLAIN = {"mjd": MJD, "flux": FLUX, "flux_err": 0.1 + 0 * MJD}
IRSA = {"mjd": MJD, "mag": FLUX, "magerr": 0.1 + 0 * MJD, "catflags": 0 * MJD}
ALERT = {"mjd": MJD, "magpsf_corr": FLUX, "sigmapsf_corr": 0.1 + 0 * MJD, "fwhm": 3 + 0 * MJD}
RUBIN = {"midpointMjdTai": MJD, "psfFlux": FLUX, "psfFluxErr": 0.1 + 0 * MJD}
MOMENT = SEEING**2 / (8 * np.log(2))


def as_csv(columns):
    text = StringIO()
    Table(columns).write(text, format="ascii.csv")
    return StringIO(text.getvalue())


@pytest.mark.parametrize(
    "columns",
    [
        PLAIN | {"seeing": SEEING, "limitmag": DEPTH},
        PLAIN | {"Seeing (milliarcseconds)": 1e3 * SEEING, "MAG_LIM": DEPTH},
        PLAIN | {"psf_fwhm_arcmin": SEEING / 60, "depth [AB mag]": DEPTH},
        IRSA | {"seeing": SEEING, "limitmag": DEPTH},
        ALERT | {"sciinpseeing": SEEING / 1.012, "diffmaglim": DEPTH},
        {"jd": MJD + 2400000.5, "forcediffimflux": FLUX, "zpdiff": 25 + 0 * MJD}
        | {"nearestrefmag": DEPTH - 2, "sciinpseeing": SEEING / 1.012, "diffmaglim": DEPTH},
        RUBIN | {"seeing": SEEING, "ixxPSF": FLUX, "iyyPSF": FLUX, "magLim": DEPTH},
        RUBIN | {"CcdVisit.seeing": SEEING, "magLim": DEPTH},
        RUBIN | {"ixxPSF": MOMENT * 1.1, "iyyPSF": MOMENT * 0.9, "magLim": DEPTH},
        RUBIN | {"ixxPSF": MOMENT / 0.2**2, "iyyPSF": MOMENT / 0.2**2, "magLim": DEPTH},
        {"MJD": MJD, "uJy": FLUX, "duJy": FLUX, "mag5sig": DEPTH}
        | {"maj": SEEING / 1.86 * 1.1, "min": SEEING / 1.86 / 1.1},
        {"jd": MJD + 2400000.5, "flux": FLUX, "flux_err": FLUX, "limit": DEPTH, "fwhm": SEEING / 8},
        {"obsTime": MJD, "psfFlux": FLUX, "limitmag": DEPTH}
        | {"psfMajorFWHM": SEEING * 1.1, "psfMinorFWHM": SEEING / 1.1},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_every_format_gives_arcsec_and_magnitudes(columns):
    curve = read_lightcurve(as_csv(columns), quality_cut=False)
    assert_allclose(curve["seeing"].to_value(u.arcsec), SEEING, rtol=1e-4)
    covariates = clean(read_observations(curve)).photometry.covariates
    assert_allclose(covariates["seeing"], SEEING, rtol=1e-4)
    assert_allclose(covariates["limitmag"], DEPTH)


def test_options_name_the_columns_and_their_units_are_honoured():
    table = QTable(PLAIN | {"iq": (SEEING * u.arcsec).to(u.deg), "floor": DEPTH * u.ABmag})
    found = prepare(table, seeing_column="iq", limitmag_column="floor").photometry.covariates
    assert_allclose(found["seeing"], SEEING)
    assert_allclose(found["limitmag"], DEPTH)


@pytest.mark.parametrize("name", ["seeing [pix]", "seeing_px", "seeing (cubits)"])
def test_a_unit_that_is_no_angle_is_refused_by_name(name):
    with pytest.warns(DataWarning, match="in (pix|cubits), which does not convert to arcsec"):
        assert "seeing" not in read_lightcurve(as_csv(PLAIN | {name: SEEING})).colnames
    with pytest.raises(DataError, match="does not convert"):
        read_lightcurve(as_csv(PLAIN | {name: SEEING}), seeing_column=name)


@pytest.mark.parametrize("factor", [1e3, 1 / 3600], ids=["mas", "degrees"])
def test_values_that_cannot_be_arcsec_are_announced(factor):
    with pytest.warns(DataWarning, match="too large or small for arcsec"):
        read_lightcurve(as_csv(PLAIN | {"seeing": factor * SEEING}))


def test_stand_ins_cost_the_seeing_and_not_the_row():
    given = np.array([0, -1, -999, 99.99, np.inf, np.nan, 1.5, 2])
    photometry = prepare(Table(PLAIN | {"seeing": given, "limitmag": given})).photometry
    for name in ("seeing", "limitmag"):
        assert_allclose(photometry.covariates[name], [np.nan] * 6 + [1.5, 2])


def test_a_bare_fwhm_is_never_taken_in_silence():
    assert "seeing" not in read_lightcurve(as_csv(ALERT)).colnames
    with pytest.warns(DataWarning, match="'fwhm' is not used.*seeing_column"):
        assert "seeing" not in read_lightcurve(as_csv(PLAIN | {"fwhm": SEEING})).colnames
    with pytest.warns(DataWarning, match="'FWHM' is taken.*seeing_column"):
        assert "seeing" in read_lightcurve(as_csv(PLAIN | {"FWHM [arcsec]": SEEING})).colnames


def test_a_part_without_the_seeing_still_counts():
    parts = [Table(PLAIN | {"seeing": SEEING}), Table(PLAIN | {"mjd": MJD + 8.5})]
    assert_allclose(prepare(parts).photometry.covariates["seeing"], [*SEEING, *[np.nan] * 8])


def test_a_night_has_the_seeing_of_those_rows_that_know_it():
    table = Table(PLAIN | {"seeing": SEEING})[np.repeat(np.arange(8), 2)]
    table["mjd"][::2] += 0.01
    table["seeing"][::2] = np.nan
    assert_allclose(prepare(table, bin_nightly=True).photometry.covariates["seeing"], SEEING)


def test_the_advice_is_for_surveys_that_lack_the_seeing():
    assert "astro-fluc download" in prepare(Table(IRSA)).advice
    assert "VisitDetector" in prepare(Table(RUBIN)).advice
    assert not prepare(Table(IRSA | {"seeing": SEEING})).advice
    assert not prepare(Table(PLAIN)).advice


@pytest.mark.parametrize("nested", [False, True])
def test_a_search_reads_them_from_parquet(nested, tmp_path):
    pa = pytest.importorskip("pyarrow")
    from pyarrow import parquet

    epochs = pa.table(PLAIN | {"iq": SEEING, "limitmag": DEPTH})
    table = epochs.append_column("object_id", pa.array(["a"] * 8))
    if nested:
        table = pa.table({"object_id": ["a"], "lc": [epochs.to_pylist()]})
    parquet.write_table(table, tmp_path / "all.parquet")
    survey = open_source(tmp_path / "all.parquet", None, Options(seeing_column="iq"))
    ((_, rows),) = (item for chunk in survey.chunks(10) for read in chunk for item in read())
    assert_allclose(rows.seeing, SEEING)
    assert_allclose(rows.limitmag, DEPTH)
