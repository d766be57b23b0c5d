"""Local processes and a real Dask cluster give the table that one process gives."""

import os
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from astro_fluc import search
from astro_fluc.cli import main
from astro_fluc.survey import read_results
from astro_fluc.survey.engines import choose_engine


def test_local_processes(curves, assert_as_here):
    assert_as_here(search(curves, "acf", published_rules=True, n_jobs=2, chunk_size=3))


def test_workers_have_one_thread_and_input_is_read_as_needed():
    taken = []
    tasks = ((taken.append(n), threadpool_info) for n in range(20))
    with threadpool_limits(2):
        for count, (_, pools) in enumerate(choose_engine(2, None)(tasks)):
            assert {pool["num_threads"] for pool in pools} == {1}
            assert len(taken) <= count + 4
    assert count == 19


def test_a_dead_process_is_reported():
    with pytest.raises(ChildProcessError, match=r"worker process died.*resume"):
        list(choose_engine(2, None)([(0, partial(os._exit, 1))]))


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    # Without this the scheduler's own web server would still take port 8787.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_command_on_a_cluster(client, folder, tmp_path, assert_as_here):
    output = tmp_path / "ranked.ecsv"
    options = [
        "--method",
        "acf",
        "--published-rules",
        "--scheduler",
        client.scheduler.address,
        "--output",
        str(output),
    ]
    assert main(["search", str(folder), *options]) == 0
    assert_as_here(read_results(output))
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 8


def test_a_cluster_survives_a_dead_worker(client, curves, assert_as_here):
    victim = next(iter(client.run(os.getpid).values()))

    def stream():
        for count, item in enumerate(curves.items()):
            if count == 3:
                os.kill(victim, 9)
            yield item

    assert_as_here(search(stream(), "acf", published_rules=True, client=client, chunk_size=1))
