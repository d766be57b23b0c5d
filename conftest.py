"""Fixtures shared by the tests and the doctests."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

# The pages that run on real data, and the folder that each expects to find.
TUTORIAL_DATA = {"pks1830.rst": "fermi", "ztf.rst": "ztf_bright", "rubin.rst": "rubin_alerts"}

if not find_spec("pyarrow"):  # Looking for doctests would import these.
    collect_ignore = [f"astro_fluc/survey/{name}.py" for name in ("arrow", "parquet", "streaming")]


@pytest.fixture(scope="session")
def data():
    """The folder of public data named by ASTRO_FLUC_DATA; without it the test is skipped."""
    folder = os.environ.get("ASTRO_FLUC_DATA")
    if not folder:
        pytest.skip("set ASTRO_FLUC_DATA to run on real data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _doctests_write_to_a_scratch_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        scratch = request.getfixturevalue("tmp_path")
        if name := TUTORIAL_DATA.get(request.node.name):
            (scratch / name).symlink_to(request.getfixturevalue("data") / name)
        request.getfixturevalue("monkeypatch").chdir(scratch)
