import os

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import bayes_agri as ba
from bayes_agri.runtime import _kept, device_named
from tests.processes import python


def test_a_second_fit_of_the_same_shape_does_not_compile(compilations):
    def count(seed, prior, gap):
        compilations.clear()
        rng = np.random.default_rng(seed)
        data = {"y": 10.0**seed * rng.normal(size=23).cumsum(), "x": rng.normal(size=23)}
        data["y"][gap] = np.nan
        model = ba.Structural(ba.Trend("level", level=prior) + ba.Regression("x"))
        for method in ("ml", "map", "nuts"):
            fit = ba.fit(model, data, method, seed=seed)
            fit.summary(), fit.components(), fit.to_arviz(2, {"x": [0, 1]})
        return len(compilations)

    _kept.cache_clear()  # an earlier test may have fitted this shape
    first, second = dist.HalfNormal(3.0), dist.HalfNormal(30)
    assert count(0, first, [4]) > 0
    assert count(1, second, [7, 12]) == 0


@pytest.mark.parametrize("wide", [False, True])
def test_the_callers_precision_is_left_alone(wide):
    python(
        f"import jax; jax.config.update('jax_enable_x64', {wide})\n"
        "import bayes_agri as ba\n"
        "fit = ba.fit(ba.Structural(ba.Trend('level')), ba.datasets.load('nile'), 'ml')\n"
        "assert round(fit.loglik, 4) == -633.4646\n"
        f"assert jax.numpy.ones(1).dtype == 'float{64 if wide else 32}'"
    )


def test_arviz_may_be_imported_first():
    python(
        "import arviz, numpyro.distributions, bayes_agri as ba\n"
        "assert ba.fit(ba.Structural(), ba.datasets.load('nile'), 'ml').converged"
    )


def test_importing_loads_nothing_heavy():
    python("import sys, bayes_agri.cli.commands; assert not {'jax', 'pandas'} & set(sys.modules)")


@pytest.mark.parametrize(
    ("settings", "is_handed_over"),
    [
        ({}, False),
        ({"BAYES_AGRI_XLA_FLAGS": "0"}, True),
        ({"JAX_CPU_ENABLE_ASYNC_DISPATCH": "1"}, True),
    ],
)
def test_programs_run_on_the_calling_thread_unless_told_otherwise(settings, is_handed_over):
    code = (
        "import jax; from bayes_agri.runtime import double_precision; double_precision(); "
        "print(jax.config.read('jax_cpu_enable_async_dispatch'))"
    )
    assert python(code, **settings).stdout.strip() == str(is_handed_over)


ON_DEVICES = """
import jax, bayes_agri as ba
from bayes_agri import runtime

used, compiled_once = set(), runtime._compiled_once

def watched(program):
    def call(*arguments):
        results = program(*arguments)
        used.update(device.id for x in jax.tree.leaves(results) for device in x.devices())
        return results
    return compiled_once(call)

runtime._compiled_once = watched
model, nile = ba.Structural(ba.Trend("level")), ba.datasets.load("nile")[:30]
with jax.default_device(jax.devices()[1]):
    ba.fit(model, nile, sampler=ba.Sampler(chains=2, draws=20, warmup=20)).forecast(2)
    ba.fit_many(model, {"a": nile, "b": nile}, method="ml", horizon=0)
print(used)
used.clear()
jax.config.update("jax_default_device", jax.devices()[2])
ba.fit(model, nile, sampler=ba.Sampler(chains=2, draws=20, warmup=20, device="cpu"))
print(used)
"""


@pytest.mark.slow
def test_every_program_runs_on_the_users_default_device():
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count=3"
    assert python(ON_DEVICES, XLA_FLAGS=flags).stdout.split() == ["{1}", "{2}"]


def test_a_platform_may_be_the_default_device():
    with jax.default_device("cpu"):
        assert device_named(None) == jax.devices("cpu")[0]
        with pytest.raises(ba.InputError, match="no TPU"):
            device_named("tpu")


def test_a_jax_without_the_private_hooks_still_works(tmp_path):
    python(
        "import os, jax; from jax._src import compilation_cache, xla_bridge\n"
        "del xla_bridge.backends_are_initialized, compilation_cache.get_executable_and_time\n"
        "from bayes_agri import compile_cache, runtime\n"
        "compile_cache.keep_compiled_programs()\n"
        "assert not runtime.jax_has_started()\n"
        "runtime.device_named(None)\n"
        "assert runtime.jax_has_started()",
        BAYES_AGRI_CACHE=str(tmp_path),
    )
