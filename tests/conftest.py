import atexit
import gc
import os
import shutil
import tempfile
from collections import namedtuple

import jax
import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import bayes_agri as ba
from bayes_agri.cli.main import invoke
from bayes_agri.runtime import double_precision

# Many tests compile the same programs, so the workers of one run share them.
if "BAYES_AGRI_TEST_CACHE" not in os.environ:
    os.environ["BAYES_AGRI_TEST_CACHE"] = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, os.environ["BAYES_AGRI_TEST_CACHE"], ignore_errors=True)
jax.config.update("jax_compilation_cache_dir", os.environ["BAYES_AGRI_TEST_CACHE"])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
# Compiling takes most of the tests' time, and these settings save half of it. The demo of the
# wheel runs with a user's settings.
if "xla_backend_optimization_level" not in os.environ.get("XLA_FLAGS", ""):
    flags = [os.environ.get("XLA_FLAGS", ""), "--xla_backend_optimization_level=1"]
    if jax.__version_info__ < (0, 11):  # XLA aborts at a flag that it has dropped
        flags += ["--xla_cpu_use_fusion_emitters=false", "--xla_llvm_disable_expensive_passes=true"]
        flags += ["--xla_cpu_parallel_codegen_split_count=1"]
    os.environ["XLA_FLAGS"] = " ".join(flags).strip()
jax.config.update("jax_traceback_in_locations_limit", 0)
gc.set_threshold(200_000)
os.environ["BAYES_AGRI_CACHE"] = ""
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def x64():
    with double_precision():
        yield


@pytest.fixture
def compilations():
    """A list that gains an entry whenever JAX traces or compiles."""
    events = []

    def listen(name, *_, **__):
        events.extend([name] * name.endswith(("jaxpr_trace_duration", "compile_duration")))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(scope="session")
def nile():
    return ba.datasets.load("nile")


@pytest.fixture(scope="session")
def nile_posterior(nile):
    return ba.fit(ba.Structural(ba.Trend("level")), nile)


@pytest.fixture
def farm():
    """A made-up yearly yield that rises with rain."""
    rng = np.random.default_rng(1)
    rain = rng.normal(600, 80, 30).round()
    level = 40 + np.cumsum(rng.normal(0.5, 1.0, 30))
    crop = (level + 0.03 * rain + rng.normal(0, 2, 30)).round(1)
    return pd.DataFrame({"crop": crop, "rain": rain}, pd.RangeIndex(1991, 2021, name="year"))


Result = namedtuple("Result", "status out err")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, farm):
    """Runs the command in an empty folder that holds farm.csv."""
    monkeypatch.chdir(tmp_path)
    farm.to_csv("farm.csv")

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            invoke(line.split())
        return Result(stopped.value.code, *capsys.readouterr())

    return run
