"""A small survey of simulated curves, in memory and in files."""

from functools import partial

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table, vstack

from astro_fluc import search
from astro_fluc.methods import detection
from astro_fluc.simulation import Population, regular_cadence


@pytest.fixture(scope="session")
def curves():
    """Two lenses and six unlensed quasars, under names that look like numbers."""
    options = {"cadence": regular_cadence(200), "delay_range": (20, 50) * u.day, "noise": 0.002}
    population = Population("clean", n_lensed=2, n_unlensed=6, **options)
    return {f"00{n}": curve for n, curve in enumerate(population)}


@pytest.fixture(scope="session")
def expected(curves):
    return search(curves)


@pytest.fixture(scope="session")
def long_table(curves):
    return vstack(
        [
            Table(
                {
                    "object_id": [name] * len(curve),
                    "mjd": curve.time.mjd,
                    "flux": curve["flux"].value,
                    "flux_err": curve["flux_err"].value,
                }
            )
            for name, curve in curves.items()
        ]
    )


@pytest.fixture
def folder(long_table, tmp_path):
    """A CSV file for each object."""
    folder = tmp_path / "curves"
    folder.mkdir()
    for part in long_table.group_by("object_id").groups:
        rows = part["mjd", "flux", "flux_err"].as_array()
        path = folder / f"{part['object_id'][0]}.csv"
        np.savetxt(path, rows, delimiter=",", header="mjd,flux,flux_err", comments="")
    return folder


@pytest.fixture(scope="session")
def assert_same():
    """Compare tables' values, masks and units, exactly unless ``rel`` is given."""

    def cells(column):
        values = np.asarray(getattr(column, "unmasked", column)).tolist()
        mask = np.broadcast_to(getattr(column, "mask", False), len(values))
        return [None if masked else value for value, masked in zip(values, mask, strict=True)]

    def compare(found, wanted, names=None, rel=0):
        assert names or found.colnames == wanted.colnames
        for name in names or wanted.colnames:
            is_rounded = rel and wanted[name].dtype.kind == "f"
            close = (lambda x: [y and pytest.approx(y, rel) for y in x]) if is_rounded else list
            assert cells(found[name]) == close(cells(wanted[name])), name
            assert found[name].unit == wanted[name].unit, name

    return compare


@pytest.fixture(scope="session")
def assert_as_here(curves, assert_same):
    """Check another process's search by the ACF. Code that it compiled may round otherwise."""
    return partial(assert_same, wanted=search(curves, "acf", published_rules=True), rel=1e-9)


@pytest.fixture
def calls(monkeypatch):
    """Records each detection, and presses Ctrl-C when there have been `limit` of them."""

    class Calls(list):
        limit = None

    def counted(*args, **options):
        if len(calls) == calls.limit:
            raise KeyboardInterrupt
        calls.append(args)
        return real(*args, **options)

    calls, real = Calls(), detection.detect
    monkeypatch.setattr(detection, "detect", counted)
    return calls


@pytest.fixture
def saved(tmp_path):
    return {"checkpoint": tmp_path / "saved", "chunk_size": 2}
