"""Writing files, and the options that the commands share."""

from argparse import ArgumentParser

import pytest
from astropy import units as u
from astropy.table import QTable

from astro_fluc.cli import files
from astro_fluc.io.output import atomic_path, check_writable, write_table
from astro_fluc.io.spreadsheet import read_csv_texts

TABLE = QTable({"id": ["é"], "delay": [22.0] * u.day}, meta={"settings": {"max_gap": None}})


@pytest.mark.parametrize("suffix", ["ecsv", "FITS", "parquet"])
def test_a_table_reads_back(suffix, tmp_path):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    write_table(TABLE, tmp_path / f"out.{suffix}")
    (path,) = tmp_path.iterdir()
    table = QTable.read(path)
    assert (table["id"][0], table["delay"][0]) == ("é", 22 * u.day)
    assert "max_gap" in str(table.meta)


def test_a_path_may_start_at_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    write_table(TABLE, "~/out.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]
    assert read_csv_texts("~/out.csv")["id"] == ["é"]
    with pytest.raises(FileExistsError):
        check_writable("~/out.csv", overwrite=False)


def test_a_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="--overwrite"):
        write_table(TABLE, path)
    assert path.read_text() == "precious"
    write_table(TABLE, path, overwrite=True)
    assert path.read_text().startswith("id,delay")


def test_an_interrupted_write_leaves_what_was_there(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("precious")
    with pytest.raises(KeyboardInterrupt), atomic_path(path, overwrite=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_a_bad_destination_is_named(tmp_path):
    with pytest.raises(OSError, match="no folder"):
        check_writable(tmp_path / "absent" / "out.csv", False)
    with pytest.raises(OSError, match="is a folder"):
        check_writable(tmp_path, True)
    with pytest.raises(ValueError, match="end its name in"):
        write_table(TABLE, tmp_path / "out.xlsx")


def test_command_options_become_keywords():
    parser = ArgumentParser()
    files.add_reader_options(parser)
    files.add_preparation_options(parser)
    assert "%d/%m/%Y" in parser.format_help()
    assert files.reader_options(parser.parse_args([])) == {}
    args = parser.parse_args(
        ["--object", "007", "--no-quality-cut", "--band", "g", "--bin-nightly"]
    )
    assert files.reader_options(args) == {"object_id": "007", "quality_cut": False}
    assert files.preparation_options(args) == {"band": "g", "bin_nightly": True, "use_seeing": True}
