"""Brokers' and releases' own spellings, on made-up rows whose answers are worked out by hand."""

import json
from io import StringIO

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose, assert_array_equal

from astro_fluc import read_lightcurve, search
from astro_fluc.cli import main
from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import read_observations

NAN = np.nan


def read(text, **options):
    return read_observations(StringIO(text.replace(" / ", "\n") + "\n"), **options)


# A table, with its rows divided by slashes; then its values, errors and bands.
TABLES = {
    "zero points": (
        "time,band,flux,fluxerr,zp / 1,g,100,10,25 / 2,g,1000,100,27.5 / 3,g,5,1,",
        ([1e-8, 1e-8, NAN], [1e-9, 1e-9, NAN], "g g g"),
    ),
    "zero points that were applied": (
        "time,band,flux [uJy],fluxerr,zp / 1,g,100,10,25 / 2,g,101,10,27.5",
        ([100, 101], [10, 10], "g g"),
    ),
    "zero points by another name": (
        "MJD,FLT,FLUX,FLUXERR,ZEROPT / 59000,g,100,10,25 / 59001,g,1000,100,27.5",
        ([1e-8, 1e-8], [1e-9, 1e-9], "g g"),
    ),
    "a sign under another prefix": (
        "ant_mjd,ant_passband,ant_mag,ant_magerr,ztf_isdiffpos / "
        "59000,g,18.9,0.1,f / 59001,R,21.4,0.1,t",
        ([-100, 10], [9.21034, 0.921034], "g R"),
    ),
    "a broker's tags": (
        "i:jd,i:fid,i:magpsf,i:sigmapsf,i:isdiffpos,d:tag / 2459001,1,18.9,0.1,f,valid / "
        "2459002,2,21.4,0.1,t,valid / 2459003,2,21.4,0.1,t,badquality",
        ([-100, 10, NAN], [9.21034, 0.921034, NAN], "g r r"),
    ),
    "a sign in a status": (
        "MJD,filter,unforced_mag,unforced_mag_error,unforced_mag_status / "
        "59000,g,18.9,0.1,negative / 59001,r,21.4,0.1,positive / 59002,r,20,,limit",
        ([-100, 10, NAN], [9.21034, 0.921034, NAN], "g r r"),
    ),
    "a limit in a status": (
        "mjd,band,mag,err,status / 59000,g,18,0.1,detection / 59001,g,20,0.1,Upper Limit",
        ([18, NAN], [0.1, NAN], "g g"),
    ),
    "a prefix": (
        "oid,lc_mjd,lc_fid,lc_magpsf_corr,lc_sigmapsf_corr_ext,nondet_mjd,nondet_diffmaglim / "
        "ZTF1,59000,1,18,0.1,58000,20 / ZTF1,59001,2,19,0.2,58001,20",
        ([18, 19], [0.1, 0.2], "g r"),
    ),
    "zero for a missing magnitude": (
        "mjd,band,isdiffpos,magpsf,sigmapsf,magpsf_corr,sigmapsf_corr,sigmapsf_corr_ext,dubious / "
        "59000,1,1,19,0.1,18,0.05,0, / 59001,2,1,19,0.1,17,0.04,0, / 59002,2,1,19,0.1,0,0,0,",
        ([18, 17, NAN], [0.05, 0.04, NAN], "g r r"),
    ),
    "an object that was not corrected": (
        "mjd,band,isdiffpos,magpsf,sigmapsf,magpsf_corr,sigmapsf_corr,corrected / "
        "59000,1,-1,18.9,0.1,0,0,false / 59001,2,1,21.4,0.1,0,0,false",
        ([-100, 10], [9.21034, 0.921034], "g r"),
    ),
    "Rubin from ALeRCE": (
        "oid,mjd,band,psfFlux,psfFluxErr,scienceFlux,scienceFluxErr,pixelFlags_bad / "
        "5,61000,6,1,1,900,9, / 5,61001,1,1,1,901,9, / 5,61002,5,1,1,0,0,",
        ([900, 901, NAN], [9, 9, NAN], "u g y"),
    ),
    "Zubercal": (
        "objectid,mjd,mag,magerr,band,rcidin,info / 7,59000,18,312,g,1,0 / 7,59001,19,30,r,1,0",
        ([18, 19], [0.0312, 0.003], "g r"),
    ),
    "Rubin's DP0": (
        "diaObjectId,midPointTai,filterName,psFlux,psFluxErr,totFlux,totFluxErr / "
        "5,60000,g,-3,1,900,9 / 5,60001,r,4,1,907,8",
        ([900, 907], [9, 8], "g r"),
    ),
    "ELAsTiCC": (
        "midPointTai,filterName,psFlux,psFluxErr / 60000,g,-3,1 / 60001,Y,4,2",
        ([-3, 4], [1, 2], "g Y"),
    ),
    "Gaia's DR4": (
        "g_obs_time,g_flux,g_flux_error,bp_obs_time,bp_flux,bp_flux_over_error / "
        "9,900,9,9.1,400,20",
        ([900, 400], [9, 20], "G BP"),
    ),
    "Gaia's ratios": (
        "transit_id,band,time,flux,flux_over_error / 1,G,9,900,100 / 1,RP,9,400,20",
        ([900, 400], [9, 20], "G RP"),
    ),
    "Gaia's one flag": (
        "g_transit_time,g_transit_flux,g_transit_flux_error,rejected_by_photometry / "
        "9,900,9,false / 10,910,9,true",
        ([900, NAN], [9, NAN], "G G"),
    ),
    "ZTF's status": (
        "jd filter zpdiff forcediffimflux forcediffimfluxunc scisigpix sciinpseeing procstatus / "
        "2459001 ZTF_g 23.9 5 1 25 4 0 / 2459002 ZTF_g 23.9 6 1 9 2 57,62 / "
        "2459003 ZTF_g 23.9 7 1 9 2 57,56 / 2459004 ZTF_g 23.9 8 1 26 2 0 / "
        "2459005 ZTF_g 23.9 9 1 9 4.1 0",
        ([5, 6, NAN, NAN, NAN], [1, 1, NAN, NAN, NAN], "g g g g g"),
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_values_errors_and_bands(name):
    text, (value, error, bands) = TABLES[name]
    found = read(text)
    assert_allclose([found.value, found.error], [value, error], rtol=1e-6)
    assert " ".join(found.band) == bands


@pytest.mark.parametrize(
    ("name", "options", "value", "unit"),
    [
        (
            "a broker's tags",
            {"time_column": "i:jd", "signal_column": "i:magpsf"},
            [-100, 10, NAN],
            u.uJy,
        ),
        ("a prefix", {"time_column": "lc_mjd", "band_column": "lc_fid"}, [18, 19], u.mag),
        ("zero for a missing magnitude", {"signal_column": "magpsf"}, [91.20108] * 3, u.uJy),
        ("Rubin's DP0", {"signal_column": "psFlux"}, [-3, 4], u.nJy),
        (
            "Gaia's DR4",
            {"signal_column": "bp_flux", "time_column": "bp_obs_time"},
            [NAN, 400],
            u.electron / u.s,
        ),
        ("ZTF's status", {"signal_column": "forcediffimflux"}, [5, 6, NAN, NAN, NAN], u.uJy),
    ],
)
def test_naming_a_column_keeps_the_rest_of_the_format(name, options, value, unit):
    found, usual = read(TABLES[name][0], **options), read(TABLES[name][0])
    assert_allclose(found.value, value, rtol=1e-6)
    assert (found.unit, list(found.band), found.time[-1]) == (
        unit,
        list(usual.band),
        usual.time[-1],
    )


def test_atlas_magnitudes_carry_their_sign():
    found = read("MJD m dm uJy duJy F / 59000 -18.9 0.1 -100 9 o", signal_column="m")
    assert_allclose(found.value, -100)


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("x", 101, 100),
        ("y", 10459, 10460),
        ("maj", 4.9, 5),
        ("min", 1.7, 1.6),
        ("apfit", -0.2, -0.1),
        ("Sky", 18, 17),
    ],
)
def test_atlas_follows_its_faq(column, good, bad):
    assert_array_equal(
        read(f"MJD uJy duJy F {column} / 1 5 1 o {good} / 2 5 1 o {bad}").value, [5, NAN]
    )


@pytest.mark.parametrize(
    ("flag", "of_total", "of_difference"),
    [
        *((name, True, True) for name in ("pixelFlags_saturatedCenter", "pixelFlags_edge")),
        *(
            (name, True, True)
            for name in ("pixelFlags_bad", "invalidPsfFlag", "timeWithdrawnMjdTai")
        ),
        *((name, False, False) for name in ("pixelFlags_cr", "pixelFlags_interpolated")),
        ("psfFlux_flag", True, False),
        *((name, False, True) for name in ("psfDiffFlux_flag", "diff_PixelFlags_nodataCenter")),
    ],
)
def test_rubins_flags(flag, of_total, of_difference):
    text = f"expMidptMJD,psfFlux,psfDiffFlux,{flag} / 61000,5,1, / 61001,6,2,1"
    assert np.isnan(read(text).value).tolist() == [False, of_total]
    assert np.isnan(read(text, signal_column="psfDiffFlux").value).tolist() == [
        False,
        of_difference,
    ]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("g_obs_time,g_flux,rp_obs_time,rp_mag / 9,900,9,18", "RP, so that band is left out"),
        ("mjd,flux,photerror / 1,5,1 / 2,6,1", "'photerror' is not used"),
        ("mjd,flux,myfilter / 1,5,a / 2,6,b / 3,5,a / 4,6,b", "'myfilter' is not used"),
        ("mjd,mag,magerr / 1,18,30 / 2,19,45", "too large for magnitudes"),
        ("mjd,magpsf,sigmapsf / 1,18,0.1", "without its sign"),
        ("t,flux,zp / 1,100,25 / 2,101,26 / 3,100,25 / 4,102,24", "add scatter"),
    ],
)
def test_nothing_is_dropped_or_doubted_in_silence(text, note):
    assert note in "; ".join(read(text).notes)


@pytest.mark.parametrize(
    "header",
    [
        "RmagA,e_RmagA,RmagB,e_RmagB",
        "mag_A_R,mag_A_R_err,mag_B_R,mag_B_R_err",
        "mag_A_R,magerr_A_R,mag_B_R,magerr_B_R",
        "R_mag_A,R_err_A,R_mag_B,R_err_B",
        "mag_r_A,mag_r_A_err,mag_r_B,mag_r_B_err",
    ],
)
def test_images_named_with_a_band(header):
    curve = read_lightcurve(StringIO(f"mjd,{header}\n59000,18,0.1,19,0.2\n"))
    values = [curve[name][0].value for name in ("mag_A", "mag_err_A", "mag_B", "mag_err_B")]
    assert values == [18, 0.1, 19, 0.2]


def test_images_in_two_bands_side_by_side_are_refused():
    with pytest.raises(DataError, match="no clear column"):
        read("mjd,RmagA,RmagB,VmagA,VmagB / 59000,18,19,18,19")


def epochs(identifier, n=30):
    flux = 100 + np.random.default_rng(identifier).normal(size=n).cumsum()
    rows = {"diaObjectId": identifier, "band": "r", "scienceFluxErr": 0.1}
    return [rows | {"midpointMjdTai": 61000.0 + day, "scienceFlux": flux[day]} for day in range(n)]


@pytest.mark.parametrize("layout", ["nested", "beside", "oid"])
def test_the_surveys_identifier_wins_over_the_fields_name(layout, tmp_path):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    names, path = [2**60 + 1, 2**60 + 2], tmp_path / "alerts.parquet"
    rows = [
        {"prvDiaForcedSources": epochs(name), "prvDiaSources": epochs(name, 3)} for name in names
    ]
    if layout == "beside":
        rows = [row | {"diaObject": {"diaObjectId": x}} for row, x in zip(rows, names, strict=True)]
    if layout == "oid":
        rows = [row | {"oid": row.pop("diaObjectId")} for name in names for row in epochs(name)]
    pq.write_table(pa.Table.from_pylist([row | {"target_name": "deep"} for row in rows]), path)
    for source in (path, pq.read_table(path), [path]):
        table = search(source, "acf")
        assert sorted(name[-19:] for name in table["id"]) == list(map(str, names))
        assert table["n_epochs"].tolist() == [30, 30]
    wanted = [row["scienceFlux"] for row in epochs(names[1])]
    assert_array_equal(read_observations(path, object_id=names[1]).value, wanted)


def test_each_object_in_a_file_gets_its_own_best_column(tmp_path):
    lines = ["oid,mjd,isdiffpos,magpsf,sigmapsf,magpsf_corr,sigmapsf_corr"]
    for day, mag in enumerate(18 + 0.1 * np.random.default_rng(0).normal(size=30)):
        lines += [f"ZTFa,{day},1,{mag},0.1,{mag},0.1", f"ZTFb,{day},1,{mag},0.1,0,0"]
    (tmp_path / "both.csv").write_text("\n".join([*lines, ""]))
    notes = {
        row["id"]: (row["status"], row["notes"]) for row in search(tmp_path / "both.csv", "acf")
    }
    assert notes["ZTFa"] == ("ok", "")
    assert notes["ZTFb"][0] == "ok" and "difference flux" in notes["ZTFb"][1]


def test_real_rubin_alerts_are_two_objects(data):
    pq = pytest.importorskip("pyarrow.parquet")
    path = data / "formats/fink/rubin_alerts.parquet"
    found = {row["id"]: row for row in search(path, "acf")}
    alerts = pq.read_table(path).to_pylist()
    assert len(found) == len(alerts) == 2
    for alert in alerts:
        row = found[str(alert["diaObject"]["diaObjectId"])]
        assert row["n_epochs"] > len(alert["prvDiaForcedSources"])
        assert abs(row["ra"].value - alert["diaObject"]["ra"]) < 1 / 3600


def test_fermi_keeps_only_sound_fits(tmp_path):
    # Good bins, then: an upper limit, low ts, no convergence, no error, and a runaway fit.
    flux = [2e-7, 3e-7, 4e-7, 2e-7, None, 1e-7, 3e-7, 3e-7, 0.07]
    error = [5e-8, 6e-8, 7e-8, 5e-8, None, 9e-8, 6e-8, 0, 0.02]
    ts, converged = [30, 40, 50, 30, 1, 3.9, 40, 40, 40], [0, 0, 0, 0, 0, 0, 102, 0, 0]
    times = [86400 * (3000 + 3 * n) for n in range(9)]
    measured = [row for row in zip(times, flux, error, strict=True) if row[1]]
    content = {
        "ts": list(zip(times, ts, strict=True)),
        "flux": [(time, value) for time, value, _ in measured],
        "flux_upper_limits": [(times[4], 1e-7)],
        "flux_error": [(time, value - each, value + each) for time, value, each in measured],
        "fit_convergence": list(zip(times, converged, strict=True)),
        "bin_id": list(range(9)),
    }
    (tmp_path / "source.json").write_text(json.dumps(content))
    found = read_observations(tmp_path / "source.json")
    assert_array_equal(found.time, 54910 + 3 * np.arange(9))
    assert_allclose([found.value, found.error], [flux[:4] + [NAN] * 5, error[:4] + [NAN] * 5])
    assert "9 rows leave 4" in search(tmp_path)["status"][0]


def test_real_fermi_curves_have_no_failed_fits_left(data):
    for path in (data / "fermi").rglob("*.json"):
        flux = read_observations(path).value
        given = json.loads(path.read_text())
        ts, failed = dict(given["ts"]), dict(given["fit_convergence"])
        n_passing = sum(ts[time] >= 4 and not failed[time] for time, _ in given["flux"])
        assert np.nanmax(flux) < 100 * np.nanmedian(flux)  # 3C 454.3's great flare reaches 95.
        assert 0.985 * n_passing < np.isfinite(flux).sum() <= n_passing


def test_pks_1830_as_downloaded(data, tmp_path):
    path, output = data / "fermi/4FGL+J1833.6-2103.json", tmp_path / "summary.ecsv"
    assert main(["detect", str(path), "--method", "likelihood", "--output", str(output)]) == 0
    assert abs(QTable.read(output)["delay"][0].value - 20) < 2
