"""What each archive gives when it works."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.coordinates.name_resolve import sesame_url

from astro_fluc import download_lightcurve, read_lightcurve
from astro_fluc.archives import cache
from astro_fluc.exceptions import DataError, DataWarning

RA, DEC, ARCSEC = 41.642123, -8.426712, 1 / 3600
HERE = SkyCoord(RA, DEC, unit="deg")
OPTICAL = ["ztf", "ztf.alerts", "rubin", "rubin.dp1", "rubin.alerts"]
BLAZARS = [
    ("4FGL J0221.1+3556", "B2 0218+357", 35.2797, 35.9357, 1e-7),
    ("4FGL J1833.6-2103", "PKS 1830-211 ", 278.4101, -21.0574, 2e-7),
    ("4FGL J1000.0+1000", "", 150.0, 10.0, 0),
]

# Alerts have no seeing, and the reader says so.
pytestmark = pytest.mark.filterwarnings("ignore:.*rows lack the seeing")


def plain(column):
    return np.asarray(getattr(column, "unmasked", column))


@pytest.mark.parametrize("survey", ["ztf", "rubin", "rubin.dp1"])
def test_each_epoch_has_its_own_seeing_and_depth(archives, survey):
    rows = archives.add("A quasar", RA, DEC)
    curve = download_lightcurve("A quasar", survey, server=archives.url)
    assert curve.time.mjd == pytest.approx(rows["mjd"], abs=1e-8)
    assert plain(curve["seeing"].to(u.arcsec)) == pytest.approx(rows["seeing"])
    assert plain(curve["limitmag"]) == pytest.approx(rows["depth"])
    assert plain(curve["dec"]) == pytest.approx(rows["dec"], abs=1e-9)
    assert np.flatnonzero(curve["mag" if survey == "ztf" else "flux"].mask).tolist() == [7]
    assert set(curve["object_id"]) == {"A quasar"} and set(curve["band"]) == {"g", "r"}
    latitude = float(curve.meta["site"].split()[1])
    assert (curve.meta["centroid"], round(latitude)) == ("total", 33 if survey == "ztf" else -30)


@pytest.mark.parametrize("survey", ["rubin", "rubin.dp1"])
def test_rubins_moments_are_turned_to_east_and_north(archives, survey):
    psf = (archives.add("A quasar", RA, DEC)["seeing"] / 2.3548) ** 2
    curve = download_lightcurve(HERE, survey, server=archives.url)
    for axes, own, more in (("ee", psf, 0.04), ("nn", psf, 0), ("en", 0, 0)):
        for name, right in ((f"moment_{axes}", own + more), (f"psf_moment_{axes}", own)):
            assert plain(curve[name].to(u.arcsec**2)) == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize("survey", ["ztf.alerts", "rubin.alerts"])
def test_an_objects_duplicate_identifiers_are_joined(archives, survey):
    rows = archives.add("A quasar", RA, DEC + 0.3 * ARCSEC)
    # The nearest identifier has three exposures, of which the longer one has the last too.
    archives.add("Its duplicate", RA, DEC).remove_rows(slice(3, None))
    times = rows["mjd"].copy()
    rows.remove_rows(slice(2))
    curve = download_lightcurve(HERE, survey, server=archives.url)
    assert np.sort(curve.time.mjd) == pytest.approx(times, abs=1e-8)


@pytest.mark.parametrize("survey", ["ztf.alerts", "rubin.alerts"])
def test_alerts_have_the_total_flux_and_the_differences_centroid(archives, survey):
    rows = archives.add("A quasar", RA, DEC)
    curve = download_lightcurve(HERE.galactic, survey, server=archives.url)
    if survey == "ztf.alerts":
        assert plain(curve["mag"]) == pytest.approx(18 - 2.5 * np.log10(rows["flux"]))
    else:
        assert plain(curve["flux"])[1:] == pytest.approx(1e5 * rows["flux"][1:])
        assert curve["flux"].mask[0] and curve["ra"].mask[0]  # ALeRCE sends zeros for nulls.
    assert curve.meta["centroid"] == "difference"
    assert curve["object_id"][0] == "J024634.11-082536.2"


def test_rubins_alerts_have_every_visit_and_what_its_detection_knows(archives):
    rows = archives.add("A quasar", RA, DEC)
    rows["is_detected"] = detected = np.arange(40) % 3 == 0
    curve = download_lightcurve(HERE, "rubin.alerts", server=archives.url)
    assert curve.time.mjd == pytest.approx(rows["mjd"], abs=1e-8)
    assert plain(curve["flux"])[1:] == pytest.approx(1e5 * rows["flux"][1:])
    assert curve.meta["centroid"] == "difference" and len(set(curve["instrument"])) == 1
    detected[0] = False  # The mock's first row has nulls.
    for name in ("dec", "seeing", "moment_ee"):
        assert curve[name].mask[1:].tolist() == (~detected[1:]).tolist()
    for name in ("dec", "seeing"):
        assert plain(curve[name])[detected] == pytest.approx(rows[name][detected], abs=1e-9)


@pytest.mark.parametrize("survey", OPTICAL)
def test_replies_are_kept_with_their_query_and_date(archives, survey, tmp_path):
    archives.add("A quasar", RA, DEC)
    start = datetime.now(UTC)
    first = download_lightcurve("A quasar", survey, server=archives.url)
    queries, dates = first.meta["query"], first.meta["query_date"]
    assert len(queries) == len(dates) == 3 + (survey == "rubin.alerts")
    assert queries[1].startswith(archives.url)
    assert all(start <= datetime.fromisoformat(date) <= datetime.now(UTC) for date in dates)

    archives.requests.clear()
    assert download_lightcurve("A quasar", survey, server=archives.url).meta == first.meta
    assert archives.requests == []
    first.write(tmp_path / "saved.ecsv")
    assert read_lightcurve(tmp_path / "saved.ecsv").meta["query"] == queries


def test_the_cache_can_be_passed_over_or_renewed(archives, tmp_path):
    archives.add("A quasar", RA, DEC)

    def length(**options):
        return len(download_lightcurve(HERE, server=archives.url, **options))

    assert (length(cache=False), archives.kept()) == (40, [])
    assert length() == 40
    archives.add("A quasar", RA, DEC, field=601)
    lengths = [length(cache=choice) for choice in (True, False, True, "update", True)]
    assert lengths == [40, 80, 40, 80, 80]
    for path in (tmp_path / "cache").glob("*/*"):
        path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-9]))
    assert length() == 80


def test_a_kept_reply_expires(archives, monkeypatch):
    archives.add("A quasar", RA, DEC)
    download_lightcurve(HERE, server=archives.url)
    archives.add("A quasar", RA, DEC, field=601)
    for hours, length in ((11, 40), (13, 80)):
        later = datetime.now(UTC) + timedelta(hours=hours)
        monkeypatch.setattr(cache, "datetime", SimpleNamespace(now=lambda _, time=later: time))
        assert len(download_lightcurve(HERE, server=archives.url)) == length


def test_a_cache_that_cannot_be_written_costs_a_warning(archives, tmp_path):
    archives.add("A quasar", RA, DEC)
    (tmp_path / "cache").write_text("a file in the way")
    with pytest.warns(DataWarning, match="cannot be kept in the cache"):
        assert len(download_lightcurve(HERE, server=archives.url)) == 40


@pytest.mark.parametrize("survey", OPTICAL)
@pytest.mark.parametrize("distance", [1.2, 4])
def test_a_neighbour_is_left_out_with_a_warning(archives, survey, distance):
    archives.add("A star", RA, DEC + distance * ARCSEC)
    rows = archives.add("A quasar", RA, DEC)
    with pytest.warns(DataWarning, match="several objects"):
        curve = download_lightcurve(HERE, survey, radius=5 * u.arcsec, server=archives.url)
    assert plain(curve["dec"])[1:] == pytest.approx(rows["dec"][1:], abs=1e-9)
    assert "several objects" in curve.meta["history"][-1]


def test_ztfs_fields_are_joined_but_not_two_sources_of_one_exposure(archives):
    archives.add("A quasar", RA, DEC + 0.1 * ARCSEC)
    archives.add("In another field", RA, DEC + 0.2 * ARCSEC, field=1600)
    assert len(set(download_lightcurve(HERE, server=archives.url)["instrument"])) == 4
    archives.add("A fragment", RA, DEC).remove_rows(slice(4, None))
    with pytest.warns(DataWarning, match="and not oid 600000000000002 at 0.0 arcsec"):
        assert len(download_lightcurve(HERE, server=archives.url, cache=False)) == 80


@pytest.mark.parametrize("apart", [0.6, 1.2, 2.4])
def test_rubins_visits_that_split_the_blend_are_left_out(archives, apart):
    rows = archives.add("A lens", RA, DEC)
    other = archives.add("Its other image", RA, DEC + apart * ARCSEC)
    other["parent"] = rows["parent"] = 9
    with pytest.raises(DataError, match="several sources in every visit"):
        download_lightcurve(HERE, "rubin", server=archives.url, cache=False)
    other.remove_rows(slice(4, None))
    rows["parent"][4:] = 0
    with pytest.warns(DataWarning, match="left out 4 visits"):
        curve = download_lightcurve(HERE, "rubin", server=archives.url)
    assert curve.time.mjd == pytest.approx(rows["mjd"][4:], abs=1e-8)


def test_a_distant_star_of_the_same_parent_splits_nothing(archives):
    for name, north in (("A quasar", 0), ("A star", 4)):
        archives.add(name, RA, DEC + north * ARCSEC)["parent"] = 9
    assert len(download_lightcurve(HERE, "rubin", server=archives.url)) == 40


@pytest.mark.parametrize("survey", ["ztf.alerts", "rubin.alerts"])
@pytest.mark.parametrize("place", [(RA, DEC), (0, DEC), (RA, 0)], ids=str)
def test_the_nearest_alert_may_be_on_any_page(archives, survey, place):
    archives.add("Far away", 200, 50, n_epochs=3)
    for step in range(12, 0, -1):
        archives.add("Nearby", place[0], place[1] + 2 * step * ARCSEC, n_epochs=3)
    archives.add("A quasar", *place)
    with pytest.warns(DataWarning, match="several objects"):
        curve = download_lightcurve(
            SkyCoord(*place, unit="deg"), survey, radius=30, server=archives.url
        )
    assert len(curve) == 40
    assert [request.query["page"] for request in archives.asked("cone")] == ["1", "2"]
    assert all(float(archives.asked("cone")[0].query[axis]) for axis in ("ra", "dec"))


@pytest.mark.parametrize(
    ("target", "level"),
    [
        ("4FGL J0221.1+3556", 1e-7),
        ("pks1830-211", 2e-7),
        ("QSO B0218+357", 1e-7),
        (SkyCoord(278.4162, -21.0611, unit="deg"), 2e-7),
    ],
    ids=["own name", "counterpart", "other name", "position"],
)
def test_fermi_by_any_name_or_by_position(archives, target, level):
    archives.gamma_rays = BLAZARS
    archives.add("QSO B0218+357", 35.272791, 35.937152)
    curve = download_lightcurve(target, "fermi", server=archives.url)
    assert (len(curve), plain(curve["flux"])[0], curve.meta["format"]) == (30, level, "fermi")


def test_fermis_doubtful_matches_are_named(archives):
    archives.gamma_rays = list(BLAZARS)
    with pytest.raises(DataError, match=r"no curve for 4FGL J1000\.0\+1000"):
        download_lightcurve("150.0 10.0", "fermi", server=archives.url)
    assert len(archives.kept()) == 1  # The catalogue.
    with pytest.raises(DataError, match="nothing within 360 arcsec"):
        download_lightcurve("35.28 36.2", "fermi", server=archives.url)
    with pytest.warns(DataWarning, match=r"B2 0218\+357\) at 231 arcsec, which may be another"):
        download_lightcurve("35.28 36.0", "fermi", server=archives.url)
    archives.gamma_rays.append(("4FGL J0221.1+3559", "", 35.28, 35.99, 3e-7))
    with pytest.warns(DataWarning, match=r"took the nearest, 4FGL J0221\.1\+3559"):
        download_lightcurve("35.28 36.0", "fermi", server=archives.url, cache=False)


@pytest.mark.parametrize(
    "text",
    ["SDSS J024634.11-082536.2", "41.6421 -8.4267", "41.6421, -8.4267", "02:46:34.11 -08:25:36.2"],
)
def test_a_position_in_text_needs_no_resolver(archives, text):
    archives.add("A quasar", RA, DEC)
    assert len(download_lightcurve(text, server=archives.url)) == 40
    assert archives.asked("sesame") == []


@pytest.mark.parametrize("name", ["Q 0957+561", "O'Neil & Co #1/2?", "α 50%", "J024634-082536"])
def test_a_name_stays_text_and_goes_only_to_the_resolver(archives, name):
    archives.add(name, RA, DEC)
    assert download_lightcurve(name, "rubin", server=archives.url)["object_id"][0] == name
    assert [request.service for request in archives.requests if name in request.text] == ["sesame"]


def test_an_unknown_name_is_told_from_a_failed_resolver(archives):
    with pytest.raises(DataError, match="does not know the name 'Nobody'"):
        download_lightcurve("Nobody", server=archives.url)
    archives.add("A quasar", RA, DEC)
    archives.faults["sesame"] = [archives.Reply("", 503)] * 8
    with pytest.raises(OSError, match=r"could not be looked up.*503"):
        download_lightcurve("A quasar", server=archives.url)
    assert archives.kept() == []
    with sesame_url.set([*sesame_url.get(), f"{archives.url}/cgi-bin/nph-sesame"]):
        assert len(download_lightcurve("A quasar", server=archives.url)) == 40


@pytest.mark.parametrize(
    "match", ["%J 41.64000000 -08.43000000 = ", "%J 41.640012 -8.430012 =\n%J.E [36000.0 9.0 0] D"]
)
def test_a_coarse_match_is_announced(archives, match):
    archives.add("A quasar", RA, DEC)
    archives.names["A quasar"] = match
    with pytest.raises(DataError, match=r"nothing within 1\.5 arcsec.*good only to 36 arcsec"):
        download_lightcurve("A quasar", server=archives.url)
    archives.add("A star", 41.64, -8.43)
    with pytest.warns(DataWarning, match="good only to 36 arcsec"):
        download_lightcurve("A quasar", server=archives.url)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"target": (RA, DEC)}, TypeError, "a name or a SkyCoord"),
        ({"target": " "}, ValueError, "must not be empty"),
        ({"target": SkyCoord([1, 2], [3, 4], unit="deg")}, ValueError, "one position"),
        ({"target": "10 95"}, ValueError, "90"),
        ({"survey": "sdss"}, ValueError, "choose from ztf"),
        ({"radius": 1 * u.deg}, ValueError, "radius must be between 0 and 600"),
        ({"radius": 0}, ValueError, "radius must be one positive"),
        ({"radius": 1 * u.m}, u.UnitsError, "radius"),
        ({"timeout": 0}, ValueError, "timeout"),
        ({"cache": "yes"}, ValueError, "cache must be"),
        ({"server": "127.0.0.1"}, ValueError, "a scheme and a host"),
        ({"server": "http://me:secret@127.0.0.1"}, ValueError, "a scheme and a host"),
    ],
)
def test_bad_input_asks_nothing(archives, options, error, message):
    with pytest.raises(error, match=message):
        download_lightcurve(**{"target": "A quasar", "server": archives.url} | options)
    assert archives.requests == []
