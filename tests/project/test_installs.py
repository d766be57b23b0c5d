"""Compiled code follows its source, and is kept in the user's cache folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import astro_fluc

KERNEL = """
from astro_fluc.methods.compiled import compiled

@compiled
def outer(x):
    return 2 * x + 1
"""
CALL = """
from astro_fluc.methods.outer import outer
print(outer(10), "warm" if outer.stats.cache_hits else "cold")
"""


def python(code, folder, **environment):
    usual = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=usual | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def package(tmp_path):
    """An installation that has only the decorator and one compiled function."""
    package = tmp_path / "site" / "astro_fluc"
    (package / "methods").mkdir(parents=True)
    for name in ("_version.py", "methods/compiled.py"):
        shutil.copy(Path(astro_fluc.__file__).parent / name, package / name)
    (package / "__init__.py").touch()
    (package / "methods" / "outer.py").write_text(KERNEL)
    return package


@pytest.fixture
def run(package, tmp_path):
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home" / "cache")}
    return lambda code=CALL, **environment: python(code, package.parent, **home | environment)


def test_code_is_kept_outside_the_installation_until_its_file_changes(package, run, tmp_path):
    files = set(package.rglob("*"))
    assert [run(), run()] == ["21 cold", "21 warm"]
    (package / "methods" / "outer.py").write_text(KERNEL.replace("2 *", "30 *"))
    assert run() == "301 cold"
    assert set(package.rglob("*")) == files and list((tmp_path / "home").rglob("*.nbc"))


def test_another_package_keeps_its_own_cache(package, run, tmp_path):
    other = "import numba\n@numba.njit(cache=True)\ndef one(): return 1\none()"
    (package.parent / "other.py").write_text(other)
    assert run(CALL + "import other") == "21 cold"
    assert list(package.parent.glob("__pycache__/other.*.nbc"))
    assert not list((tmp_path / "home").rglob("other.*"))


def test_a_cache_that_cannot_be_written_can_be_moved(run, tmp_path):
    (tmp_path / "home").touch()  # Unlike a folder's permissions, this stops root too.
    assert [run(), run()] == ["21 cold", "21 cold"]
    elsewhere = {"NUMBA_CACHE_DIR": str(tmp_path / "scratch")}
    assert [run(**elsewhere), run(**elsewhere)] == ["21 cold", "21 warm"]


@pytest.mark.parametrize(("suffix", "length"), [("nbi", 0), ("nbc", 100)])
def test_a_damaged_cache_names_the_folder_to_delete(run, tmp_path, suffix, length):
    run()
    for path in (tmp_path / "home").rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(AssertionError, match=r"home.*astro_fluc.* is damaged; delete that folder"):
        run()


def test_only_a_terminal_is_told_of_compiling_and_only_once(run):
    terminal = "import sys; sys.stderr = sys.stdout; sys.stdout.isatty = lambda: {}" + CALL
    notice, answer = run(terminal.format(True)).splitlines()
    assert "compiling" in notice and answer == "21 cold"
    assert run(terminal.format(True)) == "21 warm"
    assert run(terminal.format(False), NUMBA_CACHE_DIR="elsewhere") == "21 cold"


def test_every_test_has_a_time_limit(pytestconfig):
    assert 0 < float(pytestconfig.getini("timeout")) <= 600
