"""Files as people save them, and files that went wrong."""

import gzip
import re
import tempfile
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from astro_fluc import read_lightcurve
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.io import source
from astro_fluc.lightcurve import read_observations

DAYS = [59000.25 + 2 * n for n in range(30)]
HEADERS_AND_ROWS = {
    "plain": ("mjd,flux,flux_err", "{:.2f},18.{:03d},0.025"),
    "ztf": (
        "oid,mjd,mag,magerr,catflags,filtercode,ra,dec",
        "700100100000001,{:.2f},18.{:03d},0.025,0,zg,10.0001,-20.0001",
    ),
    "cosmograil": (
        "mhjd,mag_A,magerr_A,mag_B,magerr_B,telescope",
        "{:.2f},-11.{:03d},0.025,-10.500,0.030,Euler",
    ),
}
CLEAN = {
    name: "\n".join([header, *(row.format(day, 7 * n) for n, day in enumerate(DAYS)), ""])
    for name, (header, row) in HEADERS_AND_ROWS.items()
}


def below_header(text, make_line):
    header, rows = text.split("\n", 1)
    return f"{header}\n{make_line(header)}\n{rows}"


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: ("Courbe de lumière\n" + text).encode("cp1252"),
    "Windows": lambda text: text.replace("\n", "\r\n"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "no final line end": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": lambda text: text.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "thousands": lambda text: re.sub(r"\b59(\d{3}\.\d+)", r'"59,\1"', text),
    "padding tabs": lambda text: text.replace(",", "\t").replace("\t0.025", "\t\t0.025"),
    "titles": lambda text: "sep=,\nTime series, so far\nDate,2024-01-01\nRows,30\n,,\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n , ,\n"),
    "stray spaces": lambda text: text.replace(",", " , "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "pandas index": lambda text: "".join(
        f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())
    ),
    "capitals": lambda text: text[: text.index("\n")].upper() + text[text.index("\n") :],
    "commented header": lambda text: "# " + text,
    "repeated header": lambda text: text + text.splitlines(keepends=True)[0],
    "rule": lambda text: below_header(text, lambda header: re.sub(r"\w", "-", header)),
    "minus signs": lambda text: text.replace("-", "−"),
    "code fence": lambda text: f"```csv\n{text}```\n",
}


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_observations(BytesIO(content), **options)


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_gives_the_same_result(name, way):
    expected, found = read(CLEAN[name]), read(SAVED[way](CLEAN[name]))
    assert_array_equal(found.time, DAYS)
    for field, values in vars(expected).items():
        assert_array_equal(getattr(found, field), values, err_msg=field)


@pytest.mark.parametrize("cell", ["", "#N/A", "NaN", "null"])
def test_an_empty_time_masks_its_row(cell):
    curve = read_lightcurve(BytesIO(CLEAN["plain"].replace("59000.25", cell).encode()))
    assert list(curve.time.mask) == [True] + [False] * 29


def test_thousands_points_beside_decimal_commas():
    found = read("mjd;mag;magerr;catflags\n59.000,5;18,125;0,02;0\n59.001,5;18,250;0,02;32.768\n")
    assert_array_equal([found.time, found.value], [[59000.5, 59001.5], [18.125, np.nan]])


def test_labels_in_a_code_page_warn_unless_it_is_given():
    content = CLEAN["cosmograil"].replace("Euler", "Майданак").encode("cp1251")
    with pytest.warns(DataWarning, match="--encoding"):
        read_lightcurve(BytesIO(content))
    for codec in ("cp1251", "utf-8-sig", "utf-16"):
        saved = content.decode("cp1251").encode(codec)
        for named in (codec, "Windows-1251"):
            assert read(saved, encoding=named).instrument[0] == "Майданак"


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("title", ["", "µ\n", "\x1b[0m", "# “Größe”\n", "\n"])
def test_labels_and_units_as_spreadsheets_save_them(codec, title):
    found = read(f"{title}mjd,flux [µJy],telescope\n59000,1.5,Göttingen–1\n".encode(codec))
    assert (found.unit, found.instrument[0]) == ("uJy", "Göttingen–1")


def test_utf_16_without_a_mark_must_be_named():
    content = CLEAN["plain"].encode("utf-16-be")
    with pytest.raises(DataError, match="--encoding"):
        read(content)
    assert_array_equal(read(content, encoding="utf-16-be").time, DAYS)


def written(kind):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "curve")
        Table.read(CLEAN["ztf"], format="ascii.csv").write(path, format=kind)
        return path.read_bytes()


OTHER_KINDS = {kind: written(kind) for kind in ("fits", "votable", "ascii.ecsv", "ascii.ipac")}
BAD = {
    "is empty": " \n",
    "header but no rows": "oid,mjd,mag,magerr\n",
    "every row flagged": CLEAN["ztf"].replace(",0,", ",1,"),
    "is cut off mid-row, with 7": CLEAN["ztf"][:-12],
    "seems cut off mid-row, at '0.02'": CLEAN["plain"][:-2],
    "seems cut off mid-row, at 'Eu'": CLEAN["cosmograil"][:-4],
    "4 cells in row 2": CLEAN["plain"].replace("18.007", "18,007"),
    "'about 18.007' in row 2": CLEAN["plain"].replace("18.007", "about 18.007"),
    "quote": CLEAN["cosmograil"].replace("Euler", '"Euler', 1),
    "HTML or XML page .'502 Bad Gateway'": "<!DOCTYPE html>\n<title>502 Bad Gateway</title>",
    "is JSON": '{"detail": "not found"}',
    "no table of numbers": "Service unavailable\n",
    "is binary": np.random.default_rng(0).bytes(4000),
    "workbook": b"PK\x03\x04\x14\x00",
    "cut-off gzip": gzip.compress(CLEAN["ztf"].encode())[:-20],
    "cut-off FITS": OTHER_KINDS["fits"][:6000],
    "cut-off VOTable": OTHER_KINDS["votable"][:-200],
    "cut-off ECSV": OTHER_KINDS["ascii.ecsv"][:-20],
    "is cut off mid-row; download": OTHER_KINDS["ascii.ipac"][:-5],
    "another address": '<VOTABLE><BINARY><STREAM href="rows.bin"/></BINARY></VOTABLE>',
    "some images in magnitudes": "mjd,A [mag],B [mJy]\n59000,18,1\n",
    "unsuitable units": "mjd,flux [mJy],err [kg]\n59000,18,1\n",
    "no row with both": "mjd,mag\n59000,\n59001,NaN\n",
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_gets_one_line_with_its_name_and_the_cause(cause, tmp_path):
    path, content = tmp_path / "download.csv", BAD[cause]
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(DataError, match=f"^{re.escape(str(path))} .*{cause}.*\\Z"):
        read_lightcurve(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("MAX_BYTES", 500, "MB uncompressed"), ("MAX_ROWS", 29, "rows"), ("MAX_CELLS", 200, "cells")],
)
def test_a_file_past_a_limit_is_refused(limit, value, message, pack, monkeypatch):
    monkeypatch.setattr(source, limit, value)
    with pytest.raises(DataError, match=f"limit of .* {message}"):
        read(pack(CLEAN["ztf"].encode()))


def test_an_endless_stream_is_refused():
    class Endless:
        def read(self, size):
            return bytes(size)

    with pytest.raises(DataError, match="limit of 100 MB"):
        read_lightcurve(Endless())


PIECES = [
    *(
        b",",
        b";",
        b"\t",
        b" ",
        b"\n",
        b'"',
        b"#",
        b"[",
        b"]",
        b"(",
        b"|",
        b"-",
        b".",
        b"\xff",
        b"0",
    ),
    *(b"nan", b"inf", b"1e400", b"1e300", b"2020-01-01", b"12:00", b"7.1E+14", b"[1,2]", b"[s]"),
    *(b"time", b"date", b"flux", b"mag", b"_err", b"ra", b"dec", b"id", b"band", b"(mJy)"),
]
SEEDS = [
    *(text.encode()[:300].rpartition(b"\n")[0] for text in CLEAN.values()),
    *OTHER_KINDS.values(),
]
EDITS = st.tuples(
    st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=3)
)


@pytest.mark.filterwarnings("ignore::astro_fluc.exceptions.DataWarning")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SEEDS), st.lists(EDITS, min_size=1, max_size=4))
def test_a_damaged_file_gives_a_result_or_one_clear_line(content, edits):
    for place, length, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    try:
        curve = read_lightcurve(BytesIO(content))
    except DataError as error:
        assert re.fullmatch("<file object> .+", str(error))
    else:
        assert len(curve) == len(read(content).time) > 0
