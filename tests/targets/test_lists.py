"""Lists of targets and of known lenses, as people write them. All are made up."""

import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.targets.lists import read_targets
from astro_fluc.targets.target import Target

NAMES = ["SDSS J0246-0825", "Q 0957+561"]
# By hand, 01:02:03.6 is 15.515 degrees, and -00:30:36 is -0.51.
PLACE, UNNAMED = (15.515, -0.51), "J010203.60-003036.0"
JOURNAL = """Title:
================================================================================
Byte-by-byte Description of file: table.dat
--------------------------------------------------------------------------------
 Bytes Format Units  Label     Explanations
--------------------------------------------------------------------------------
 1- 3  A3     ---    Name    Name
 5- 6  I2     h      RAh     Right ascension
 8- 9  I2     min    RAm     Right ascension
11-14  F4.1   s      RAs     Right ascension
   16  A1     ---    DE-     Sign
17-18  I2     deg    DEd     Declination
20-21  I2     arcmin DEm     Declination
23-24  I2     arcsec DEs     Declination
--------------------------------------------------------------------------------
Q 1 01 02 03.6 -00 30 36"""


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "list.txt").write_text(f"{text}\n", encoding="utf-8")
        return read_targets(tmp_path / "list.txt")[0]

    return run


@pytest.mark.parametrize(
    "text",
    [
        "name,ra,dec\nQ 1,01:02:03.6,-00:30:36",
        "name,ra,dec,type\nQ 1,01 02 03.6,−00 30 36,object",
        'Name RA Dec\n"Q 1" 01 02 03.6 -00 30 36',
        "Name,RAh,RAm,RAs,DE-,DEd,DEm,DEs\nQ 1,1,2,3.6,-,0,30,36",
        "name,RAh,RAm,RAs,sign,DEd,DEm,DEs\nQ 1,1,2,3.6,-1,0,30,36",
        "Name  RA      Dec\nQ 1   15.515  -0.51",
        "name,ra,dec\nQ 1,'01:02:03.6,'-00:30:36",
        "name,ra_h,ra_min,ra_sec,dec_deg,dec_min,dec_sec\nQ 1,01,02,03.6,-00,30,36",
        pytest.param(JOURNAL, id="journal"),
        "name,ra,dec,equinox\nQ 1,15.515,-0.51,J2000",
        "name,PLATE_RA,PLATE_DEC,TARGET_RA,TARGET_DEC\nQ 1,16,-1,15.515,-0.51",
        "name,ra_gal,dec_gal,ra,dec\nQ 1,16,-1,15.515,-0.51",
        "name,coordinates\nQ 1,01:02:03.6 -00:30:36",
        "Targets, with RA and Dec\n\nname,ra,dec\nQ 1,15.515,-0.51",
        'name,ra,dec,note\n"Q\n1",15.515,-0.51,"two\n\nlines"',
        "sep=;\nname;ra;dec\n;;\nQ 1;15,515;-0,510",
        "# name,ra,dec\n# Q 2,1,2\nQ 1,15.515,-0.51  # the best",
        "Name\tRAJ2000\tDEJ2000\n \th:m:s\td:m:s\n---\t---\t---\nQ 1\t1 2 3.6\t-0 30 36",
    ],
)
def test_a_table_gives_the_name_and_the_position(read, text):
    assert read(text) == [("Q 1", pytest.approx(PLACE, abs=1e-9))]


@pytest.mark.parametrize(
    "text",
    [
        "# RA_hours Dec_deg\n1.03433333333 -0.51",
        "# RA (hours), Dec (deg)\n1.03433333333 -0.51",
        "# RA Dec\n#10 20\n01 02 03.6 -00 30 36",
        "# My list of RA and Dec\n01 02 03.6 -00 30 36",
        "# Target coordinates\n15.515 -0.51",
        "# RA, Dec in degrees\n15.515,-0.51",
        "1.551500000000000057e+01 -5.100000000000000089e-01",
        "+15.515, −.51",
        "15,515;-0,51",
        '"15.515","-0.51"',
        "01:02:03.6-00:30:36",
        "1h02m03.6s -0°30′36″",
        "01h02m03.6s -00°30'36\"",
        "15d30m54s -0d30m36s",
        "J010203.60−003036.0",
    ],
)
def test_a_position_in_any_spelling(read, text):
    assert read(text) == [(UNNAMED, pytest.approx(PLACE, abs=1e-9))]


@pytest.mark.parametrize(
    "form", ["{}", "name\n{}", "My targets\nName\n{}", "# Target list\n{}", "sep=,\nname,\n{}"]
)
def test_names_stay_whole(read, form):
    names = ["#1 best", "007", "3C 273", "0957+561", "[HB89] 1830-211", "PKS 1830-211"]
    assert read(form.format("\n".join(names).replace("S 1830-", "S 1830–"))) == list(
        map(Target, names)
    )


def test_a_first_row_without_digits_is_no_row_of_units(read):
    assert read("name,ra,dec,type\nBL Lac,,,blazar\nQ,1,2,") == [("BL Lac", None), ("Q", (1, 2))]


def test_a_name_may_begin_as_a_comment_does(read):
    targets = read('name,ra,dec\n#1 best,1,2\n"#best",3,4\n"# Not this, nor that",,')
    assert targets == [("#1 best", (1, 2)), ("#best", (3, 4))]
    with pytest.warns(DataWarning, match="took '#best,3,4' for a comment"):
        assert read("name,ra,dec\n#best,3,4\nQ,1,2") == [("Q", (1, 2))]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,ra,dec,equinox\nQ,15,-1,J2000\nR,16,-1,B1950", "equinox as 'B1950'"),
        ("name,ra,dec,equinox\nQ,15,-1,1975", "equinox as '1975'"),
        ("name,ra,dec,frame\nQ,15,-1,galactic", "frame as 'galactic'"),
        ("name,RA (B1950),Dec (B1950)\nQ,15,-1", "B1950"),
        ("name,RA1950,DE1950\nQ,15,-1", "ra and dec in J2000"),
        ("# Positions are B1950\n15.5 -1.5", "B1950"),
        ("# in hours and degrees\n1.03 -0.51", "say so in a header"),
        ("# l b\n120.5 -60.1", "say so in a header"),
        ("name,ra_A,dec_A,ra_B,dec_B\nQ,15,-1,16,-1", "two positions"),
        ("name,plate_ra,plate_dec\nQ,15,-1", "surely the target's"),
        ("name,RAh,RAm,DEd,DEm\nQ,1,2,3,4", "lacks some"),
        ("name,ra,m,s,dec,am,as\nQ,10,11,12.3,-08,25,36.2", "seems to split"),
        ("name,ra,dec\nQ,000112.3,-000036.2", "whole and valid"),
        ("name,ra,dec\nQ,15,-1\nR,-8.4,152.8", "row 2"),
        ("name,ra,dec\nQ,15,-1\nR,15.5", "row 2"),
        ("name,ra,dec\nQ,02:03.6,+00:30:36", "whole and valid"),
        ("ra,dec\n15,-1\n#REF!,-2", "row 2"),
        ("name ra dec\nQ 1 15.5 -0.5", "quote any name"),
        ("Q1,15.515,-0.51", "needs a column called name"),
        ("Q1 15.515 -0.51", "needs a column called name"),
        ("Q1 01 02 03.6 -00 30 36", "needs a column called name"),
        ("who;where\nQ1;there", "needs a column called name"),
        ("glon glat\n10.5 20.5", "begins with 'glon glat'"),
        ("name z\nQ1 1.7", "begins with 'name z'"),
        ("10 11 12 08 25", "neither a name nor a position"),
        ("RAh,RAm,RAs,DEd,DEm,DEs\n1,75,3,4,5,6", "past 60"),
        ("ra,dec,RAh,RAm,RAs,DEd,DEm,DEs\n15,4,1,2,3,4,5,6", "two positions"),
        ("15.5 95", "no valid position"),
    ],
)
def test_a_doubt_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(DataError, match=rf"list\.txt .*{cause}"):
        read(text)


def test_coordinates_in_any_frame_that_astropy_saved(tmp_path):
    Table({"c": SkyCoord([PLACE], unit="deg").fk4}).write(tmp_path / "list.ecsv")
    assert read_targets(tmp_path / "list.ecsv")[0] == [(UNNAMED, pytest.approx(PLACE))]


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "xml", "tbl"])
@pytest.mark.parametrize(
    "columns", [("Name",), ("Name", "z"), ("RA", "Dec"), ("Name", "RA", "Dec")]
)
def test_tables_of_targets(tmp_path, suffix, columns):
    table = Table({"Name": NAMES, "z": [1.7, 1.4], "RA": [15, 0.5], "Dec": [-0.5, 60]})
    path = tmp_path / f"targets.{suffix}"
    table[columns].write(path, format={"xml": "votable", "tbl": "ipac"}.get(suffix))
    names = NAMES if "Name" in columns else ["J010000.00-003000.0", "J000200.00+600000.0"]
    places = [(15, -0.5), (0.5, 60)] if "RA" in columns else [None, None]
    assert read_targets(path)[0] == list(map(Target, names, places))


def test_a_row_without_a_position_is_looked_up(tmp_path):
    path = tmp_path / "targets.csv"
    path.write_text("name,ra,dec\n007,01:00:00,+10:30:00\n3C 273,,\n")
    first, second = read_targets(path)[0]
    assert (first.name, first.position) == ("007", pytest.approx((15, 10.5)))
    assert second == Target("3C 273")
