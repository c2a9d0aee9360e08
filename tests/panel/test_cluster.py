import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

import bayes_agri as ba
from bayes_agri.panel.store import Store

HERE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own."""
    file = str(tmp_path / "scheduler.json")
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": os.environ["BAYES_AGRI_TEST_CACHE"],
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "PYTHONPATH": str(Path(ba.__file__).parents[1]),
    }
    with ExitStack() as stack:

        def start(*arguments):
            line = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", file, *HERE]
            process = stack.enter_context(subprocess.Popen(line, env=environment, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = {x: start("worker", "--no-nanny", "--nthreads", "1", "--name", x) for x in "ab"}
        client = stack.enter_context(Client(scheduler_file=file, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(
    cluster, estates, command, monkeypatch, fitted
):
    client, workers = cluster
    copies = [estates.assign(copy=k, crop=estates["crop"] * k) for k in range(1, 5)]
    pd.concat(copies).to_csv("many.csv", index=False)
    line = "forecast many.csv --by estate --by copy --y crop --method ml --sum --out"
    local = command(f"{line} local")
    put, lost = Store.put, []

    def killing(store, mark, content):
        if not lost:
            address, tasks = max(client.processing().items(), key=lambda pair: len(pair[1]))
            workers[client.scheduler_info()["workers"][address]["name"]].kill()
            lost.extend(tasks)
        put(store, mark, content)

    monkeypatch.setattr(Store, "put", killing)
    fitted.clear()
    remote = command(f"{line} remote --scheduler {client.scheduler.address}")
    assert (remote.status, remote.out, fitted) == (0, local.out, [])
    assert lost
    assert len(client.nthreads()) == 1
    for path in Path("local").glob("[a-z]*"):
        assert Path("remote", path.name).read_bytes() == path.read_bytes()

    model = ba.Structural(y="crop")
    tables = [ba.fit_many(model, estates, "estate", "ml", client=x).table() for x in (client, None)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert client.status == "running"
