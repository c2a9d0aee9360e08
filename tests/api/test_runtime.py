import os
import subprocess
import sys

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import bayes_agri as ba
from bayes_agri.runtime import with_loop_flag


def python(code, **environment):
    clean = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=clean | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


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


def test_the_loop_flag_keeps_the_users_own():
    ours = "xla_cpu_small_while_loop_byte_threshold="
    assert with_loop_flag("--a=1").startswith(f"--a=1 --xla_backend_extra_options={ours}")
    merged = with_loop_flag("--xla_backend_extra_options=b=2")
    assert (merged.count("--"), ours in merged, merged.endswith(",b=2")) == (1, True, True)
    assert with_loop_flag(f"--xla_backend_extra_options={ours}5").endswith(f"={ours}5")
    python("import os, bayes_agri; assert 'XLA_FLAGS' not in os.environ", BAYES_AGRI_XLA_FLAGS="0")


@pytest.mark.skipif(jax.__version_info__ >= (0, 12), reason="newer JAX needs no flag")
def test_a_backend_that_started_first_gets_one_hint():
    done = python(
        "import warnings, jax; warnings.simplefilter('always'); jax.devices()\n"
        "import bayes_agri as ba\n"
        "for _ in range(2): ba.fit(ba.Structural(), ba.datasets.load('nile'), 'ml')"
    )
    assert done.stderr.count("Import bayes_agri before") == 1


@pytest.mark.parametrize(("setting", "is_handed_over"), [("1", False), ("0", True)])
def test_programs_run_on_the_calling_thread_unless_told_otherwise(setting, is_handed_over):
    code = (
        "import jax; from bayes_agri.runtime import double_precision; double_precision(); "
        "print(jax.config.read('jax_cpu_enable_async_dispatch'))"
    )
    assert python(code, BAYES_AGRI_XLA_FLAGS=setting).stdout.strip() == str(is_handed_over)
