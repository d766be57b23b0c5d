"""No command replaces one of its inputs, or writes two outputs to one file."""

from pathlib import Path

import pytest

from astro_fluc import search
from astro_fluc.cli import main


def _contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _curves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in ("a.csv", "b.fits"):
        assert main(["simulate", f"in/{name}", "--n-epochs", "100"]) == 0
    Path("link.csv").symlink_to("in/a.csv")
    Path("door").symlink_to("in")


@pytest.mark.parametrize(
    "words",
    [
        "simulate in/a.csv --like in/a.csv",
        "simulate link.csv --like door/a.csv",
        "detect in/a.csv --output link.csv",
        "detect in --object a --output in/b.fits",
        "fit door/* --object a --images in/a.csv",
        "search in --output in/a.csv",
        "search in/*.csv --output link.csv",
        "search door --output in/b.fits",
        "search in --output new.csv --plots new.csv",
        "fit in/b.fits --output door/b.fits",
        "fit in/a.csv --output new.fits --images ./new.fits",
    ],
)
def test_a_clash_is_refused_and_changes_nothing(words, capsys):
    before = _contents()
    assert main([*words.split(), "--overwrite"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "an input" in line or "two outputs" in line
    assert _contents() == before


@pytest.mark.parametrize(
    "sources",
    [
        lambda: {"b": "in/b.fits", "a": "in/a.csv"},
        lambda: [("both", ["in/b.fits", "link.csv"])],
        lambda: Path("in").iterdir(),
    ],
)
def test_a_search_keeps_its_files_however_they_are_given(sources):
    before = _contents()
    with pytest.raises(ValueError, match="both an input and the output"):
        search(sources(), "acf", output="in/a.csv", overwrite=True)
    assert _contents() == before


def test_a_folder_of_figures_hides_no_light_curves():
    for _ in range(2):
        assert len(search("in", "acf", plots="in", top=0, overwrite=True)) == 2
