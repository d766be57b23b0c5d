"""A release's centroid search opens, ranks and resumes, and its other results open whole."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table, vstack
from matplotlib.figure import Figure

from astro_fluc import Detection, LensFit, search
from astro_fluc.exceptions import DataWarning
from astro_fluc.survey import rank_results, read_results

HERE = Path(__file__).parent
RECORDER = runpy.run_path(str(HERE / "record_supplement.py"))
CURVES, SEARCH, cells, values = (RECORDER[name] for name in ("CURVES", "SEARCH", "cells", "values"))


@pytest.fixture(params=sorted(path.name for path in HERE.glob("*-supplement")))
def folder(request):
    return HERE / request.param


@pytest.fixture
def ranked(folder):
    return json.loads((folder / "ranked.json").read_text())


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "parquet", "csv"])
def test_the_ranking_opens_whole_and_can_be_ranked_again(folder, ranked, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    table = read_results(folder / f"ranked.{suffix}")
    assert set(table["method"]) == {"centroid", "likelihood"}
    assert cells(table[list(ranked)]) == ranked
    assert cells(rank_results(table[::-1], rank_by="score")[list(ranked)]) == ranked


def test_it_does_not_merge_with_a_search_by_the_flux(folder):
    both = [read_results(folder / "ranked.ecsv"), search([CURVES / "c_single.ecsv"])]
    with pytest.raises(ValueError, match="do not compare"):
        rank_results(vstack(both, metadata_conflicts="silent"))


def test_a_ranking_without_a_checksum_still_shows_damage(folder, tmp_path):
    whole, path = (folder / "ranked.fits").read_bytes(), tmp_path / "ranked.fits"
    start, end = whole.index(b"a_double"), whole.index(b"b_no_positions")
    for damaged in (whole[:start] + bytes(end - start) + whole[end:], whole[:end]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="is damaged"):
            read_results(path)


def test_the_checkpoint_resumes(folder, ranked, tmp_path):
    saved = shutil.copytree(folder / "checkpoint", tmp_path / "saved")
    with pytest.warns(DataWarning, match="was begun by"):
        resumed = search(CURVES, **SEARCH, checkpoint=saved)
    fresh = search(CURVES, **SEARCH)
    for table in (resumed, fresh):
        table.sort("id")
    assert ranked["id"]["values"] == resumed["id"].tolist()
    assert resumed["score"].tolist() == [*ranked["score"]["values"][:2], *fresh["score"][2:]]
    assert resumed["ra"][0].value == ranked["ra"]["values"][0]


def test_an_update_analyses_every_object_again(folder, tmp_path):
    saved = shutil.copytree(folder / "checkpoint", tmp_path / "saved")
    updated = search(CURVES, **SEARCH, checkpoint=saved, update=True)
    fresh = search(CURVES, **SEARCH)
    assert cells(updated[fresh.colnames]) == cells(fresh)
    assert updated["p_lens_before"].mask.all()


def test_a_search_without_evidences_ranks_by_p_lens_but_takes_no_new_prior(tmp_path):
    folder, prior = HERE / "0.3.0-supplement", {"single": 1, "lens": 1}
    table = read_results(folder / "ranked.fits")
    assert rank_results(table)["p_lens"].tolist() == sorted(table["p_lens"], reverse=True)
    with pytest.raises(ValueError, match=r"no evidences.*search it again"):
        rank_results(table, prior=prior)
    saved = shutil.copytree(folder / "checkpoint", tmp_path / "saved")
    with pytest.warns(DataWarning), pytest.raises(ValueError, match="no evidences"):
        search(CURVES, **SEARCH, checkpoint=saved, prior=prior)


def test_the_checkpoint_notices_a_changed_position(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    curves = shutil.copytree(CURVES, tmp_path / "curves")
    path = curves / "a_double.ecsv"
    path.write_bytes(path.read_bytes().replace(b" 150.0000", b" 150.0001", 1))
    with pytest.warns(DataWarning), pytest.raises(ValueError, match="'a_double' has changed"):
        search(curves, **SEARCH, checkpoint=copy / "checkpoint")


@pytest.mark.parametrize(
    ("name", "kind"), [("likelihood", Detection), ("flux_fit", LensFit), ("quad_fit", LensFit)]
)
def test_a_result_has_the_values_that_it_had(folder, name, kind):
    now = values(kind.read(folder / f"{name}.fits"))
    then = json.loads((folder / f"{name}.json").read_text())
    assert (now["name"], now["settings"]) == (then.pop("name"), then.pop("settings"))
    for table, row in then.items():
        assert {column: now[table][column] for column in row} == pytest.approx(row)


def test_the_detection_is_drawn(folder):
    panels = Detection.read(folder / "likelihood.fits").plot(Figure().subplots(2))
    assert all(panel.has_data() for panel in panels)


@pytest.mark.parametrize(("name", "labels"), [("flux_fit", "AB"), ("quad_fit", "ABCD")])
def test_a_fit_gives_its_images_source_and_figure(folder, name, labels):
    fit = LensFit.read(folder / f"{name}.fits")
    images, blend = fit.images(), Table.read(folder / f"{name}.fits", hdu="LIGHTCURVE")
    misfit = sum(images[f"flux_{label}"].value for label in labels) - blend["flux"]
    assert np.sqrt(np.mean(misfit**2)) < 0.2 * np.std(blend["flux"])
    assert fit.source.tau > 0 and fit.plot(Figure()).axes


@pytest.mark.parametrize(
    ("name", "kind"), [("seeing_detection", Detection), ("seeing_fit", LensFit)]
)
def test_a_result_with_a_seeing_has_the_values_that_it_had(name, kind):
    test_a_result_has_the_values_that_it_had(HERE / "0.3.0-supplement", name, kind)
    assert np.size(kind.read(HERE / "0.3.0-supplement" / f"{name}.fits").plot())


def test_a_fit_with_a_seeing_gives_its_images():
    fit = LensFit.read(HERE / "0.3.0-supplement" / "seeing_fit.fits")
    # The simulated lens has a delay of 25 days.
    days = 60050 + np.arange(0, 200, 4)
    bright, faint = fit.images(days)["flux_A"], fit.images(days + 25)["flux_B"]
    assert (faint / bright).value == pytest.approx(fit.summary["mu"][0], rel=0.1)
