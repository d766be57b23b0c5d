"""A cluster in trouble says so. Its scheduler and workers are processes on this machine."""

import os
import subprocess
import sys
import warnings

import pytest

from astro_fluc import __version__, search
from astro_fluc.cli import main

distributed = pytest.importorskip("distributed")

HOST = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# What stands in for the package on a worker, and what the search should say of it.
UNFIT = {
    "raise ModuleNotFoundError(\"No module named 'astro_fluc'\")": "cannot import astro_fluc",
    "__version__ = '0.0.7'": "has astro_fluc 0.0.7",
}


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = str(folder / "scheduler.json")
        self.where = ["--scheduler-file", file]
        # The scheduler only passes bytes on, so it does not need the package.
        self.scheduler = self._start("scheduler", "--port", "0", package="raise ImportError")
        self.client = distributed.Client(scheduler_file=file, set_as_default=False)

    def add_worker(self, package=None):
        self._start("worker", "--nthreads", "1", "--no-nanny", package=package)
        self.client.wait_for_workers(len(self.processes) - 1)

    def _start(self, kind, *options, package):
        home = self.folder / str(len(self.processes))
        home.mkdir()
        if package:
            (home / "astro_fluc.py").write_text(package)
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *HOST, *self.where]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(home)}
        self.processes.append(
            subprocess.Popen(
                [*command, *options], cwd=home, env=environment, stderr=subprocess.DEVNULL
            )
        )
        return self.processes[-1]


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    cluster.client.close()
    for process in cluster.processes:
        process.kill()
        process.wait()


@pytest.mark.parametrize("package", UNFIT, ids=["missing", "older"])
def test_an_unfit_worker_is_refused_by_name(cluster, curves, package):
    def joins_late():
        cluster.add_worker(package)
        yield from curves.items()

    said = rf"worker at tcp://127.0.0.1:\d+ {UNFIT[package]}.*install astro_fluc {__version__}"
    with pytest.raises(ImportError, match=said):
        search(joins_late(), "acf", published_rules=True, client=cluster.client)

    unread = iter(curves.items())
    with pytest.raises(ImportError, match=f"{said}.*1 of 1 workers"):
        search(unread, "acf", published_rules=True, client=cluster.client)
    assert len(list(unread)) >= len(curves) - 1  # The first is looked at, to tell its kind.


def test_without_workers_it_warns_and_waits(cluster, curves, monkeypatch, assert_as_here):
    def start_one(message, *_):
        seen.append(str(message))
        cluster.add_worker()

    seen = []
    monkeypatch.setattr("astro_fluc.survey.cluster.WARN_AFTER", 1.5)
    with warnings.catch_warnings():
        warnings.filterwarnings("always", "the cluster has no workers")
        warnings.showwarning = start_one
        assert_as_here(search(curves, "acf", published_rules=True, client=cluster.client))
    assert len(seen) == 1 and "--worker-timeout" in seen[0]


def test_the_wait_can_be_limited(cluster, folder, capsys):
    address = cluster.client.scheduler.address
    assert main(["search", str(folder), "--scheduler", address, "--worker-timeout", "1"]) == 1
    assert "no workers for 1 s;" in capsys.readouterr().err
    with pytest.raises(ValueError, match="worker_timeout must be one positive"):
        search(folder, client=cluster.client, worker_timeout=0)
    with pytest.raises(ValueError, match="is for a Dask cluster"):
        search(folder, worker_timeout=5)


def test_a_lost_scheduler_says_how_to_resume(cluster, curves, tmp_path, assert_as_here):
    def stream():
        for count, item in enumerate(curves.items()):
            if count == 4:
                cluster.scheduler.kill()
            yield item

    cluster.add_worker()
    saved = {"checkpoint": tmp_path / "saved", "chunk_size": 1}
    with pytest.raises(ConnectionError, match=r"lost the Dask scheduler.*resume"):
        search(stream(), "acf", published_rules=True, client=cluster.client, **saved)
    assert len(list(saved["checkpoint"].glob("chunk-*"))) >= 3
    assert_as_here(search(iter(curves.items()), "acf", published_rules=True, **saved))
