import json
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

import bayes_agri as ba
from bayes_agri.many.store import Store
from tests.processes import ROOT, SHARED_CACHE

HERE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WORKER = ["worker", "--no-nanny", "--nthreads", "1"]
WITHOUT = "import sys; sys.modules['bayes_agri'] = None"
OLDER = "import bayes_agri as ba, bayes_agri.version as v; ba.__version__ = v.__version__ = '0.0.1'"
REPORTING = """
def dask_setup(_):
    from distributed import versions
    truth = versions.get_package_info
    versions.get_package_info = lambda packages: truth(packages) | {!r}
"""
# A client's first message fails so at a much older scheduler.
OLD_PROTOCOL = """
def dask_setup(scheduler):
    scheduler.handlers["identity"] = lambda **_: scheduler.identity(unheard_of=1)
"""


@pytest.fixture
def start(tmp_path):
    """Starts a scheduler or a worker as a process of its own, which first runs `preload`."""
    file = str(tmp_path / "scheduler.json")
    with ExitStack() as stack:

        def started(*arguments, preload=None):
            line = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", file, *HERE]
            if preload:
                script = tmp_path / f"preload_{len(list(tmp_path.iterdir()))}.py"
                script.write_text(preload)
                line += ["--preload", str(script)]
            environment = os.environ | SHARED_CACHE | {"PYTHONPATH": str(ROOT)}
            process = stack.enter_context(subprocess.Popen(line, env=environment, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        yield started


def address_in(folder):
    """Waits until the scheduler has written it."""
    for _ in range(1200):
        with suppress(OSError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]
        time.sleep(0.1)
    pytest.fail("The scheduler did not start.")


def connected(folder):
    return Client(address_in(folder), timeout=120, set_as_default=False)


@pytest.fixture
def cluster(start, tmp_path):
    """A scheduler and two workers."""
    start("scheduler", "--port", "0")
    workers = {x: start(*WORKER, "--name", x) for x in "ab"}
    with connected(tmp_path) as client:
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


@pytest.mark.filterwarnings("ignore:Mismatched versions")
@pytest.mark.parametrize(
    ("on_scheduler", "on_worker", "message"),
    [
        (WITHOUT, OLDER, "the scheduler lacks bayes-agri; the worker .* has bayes-agri 0.0.1, not"),
        (OLDER, WITHOUT, "the scheduler has bayes-agri 0.0.1, .*; the worker .* lacks bayes-agri"),
        (
            REPORTING.format({"dask": "2020.1.0"}),
            REPORTING.format({"python": "3.9.1.final.0"}),
            "the scheduler has dask 2020.1.0, .*; the worker .* has Python 3.9, not",
        ),
    ],
    ids=["scheduler without", "worker without", "dask and python"],
)
def test_other_versions_are_refused_by_name(
    start, tmp_path, estates, command, on_scheduler, on_worker, message
):
    start("scheduler", "--port", "0", preload=on_scheduler)
    start(*WORKER, preload=on_worker)
    estates.to_csv("estates.csv", index=False)
    with connected(tmp_path) as client:
        client.wait_for_workers(1, timeout=120)
        done = command(
            f"forecast estates.csv --by estate --y crop --scheduler {client.scheduler.address}"
        )
    assert done.status == 2
    assert re.search(message, done.err)
    assert f"Install bayes-agri {ba.__version__}" in done.err
    assert not Path("estates-results").exists()


def test_a_worker_that_joins_after_the_check_is_refused_too(start, tmp_path, estates, monkeypatch):
    start("scheduler", "--port", "0")
    with connected(tmp_path) as client:
        # The run waits for a first worker, and this one lets it go on before any has joined.
        monkeypatch.setattr(client, "wait_for_workers", lambda _: start(*WORKER, preload=WITHOUT))
        with pytest.raises(ba.InputError, match=r"the worker .* lacks bayes-agri"):
            ba.fit_many(ba.Structural(y="crop"), estates, "estate", "ml", client=client)


def test_a_scheduler_too_old_to_greet_is_named_as_the_cause(start, tmp_path, estates):
    start("scheduler", "--port", "0", preload=OLD_PROTOCOL)
    with pytest.raises(ba.InputError, match=r"unheard_of.*another version"):
        ba.fit_many(ba.Structural(y="crop"), estates, "estate", "ml", client=address_in(tmp_path))
