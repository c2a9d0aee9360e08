import numpy as np
import pytest

import bayes_agri as ba
from bayes_agri import trace_cache
from bayes_agri.statespace import kernels
from tests.processes import python

PROGRAMS = """
import sys, jax
from bayes_agri.compile_cache import keep_compiled_programs

events = []
jax.monitoring.register_event_listener(lambda name, **_: events.append(name))
keep_compiled_programs()
for power in range(2, 2 + int(sys.argv[1])):
    assert float(jax.jit(lambda x: x**power)(2.0)) == 2**power
print(events.count("/jax/compilation_cache/cache_hits"))
"""


def hits(folder, programs):
    done = python(PROGRAMS, programs, BAYES_AGRI_CACHE=str(folder))
    assert done.stderr == ""
    return int(done.stdout)


def test_the_first_run_replaces_damaged_entries_and_no_others(tmp_path):
    assert hits(tmp_path, 4) == 0
    cut, emptied, overwritten, _ = tmp_path.glob("*-cache")
    cut.write_bytes(cut.read_bytes()[:100])
    emptied.write_bytes(b"")
    overwritten.write_bytes(b"x" * 2000)
    assert [hits(tmp_path, 4), hits(tmp_path, 4)] == [1, 4]


def test_an_entry_without_its_time_of_use_blocks_no_later_one(tmp_path):
    (tmp_path / "jit_killed-0123-cache").write_bytes(b"half")
    assert [hits(tmp_path, 1), hits(tmp_path, 1)] == [0, 1]


FIT = """
import sys, warnings, jax, bayes_agri as ba
from bayes_agri.compile_cache import keep_compiled_programs
from bayes_agri.inference import objective

traces, descents = [], objective._descents
objective._descents = lambda *given: traces.append(1) or descents(*given)
keep_compiled_programs()
for kind in sys.argv[1:]:
    fit = ba.fit(ba.Structural(ba.Trend(kind)), ba.datasets.load("nile"), "ml")
    print(fit.loglik, fit.forecast(1).table()["sd"].item())
print(len(traces))
"""


@pytest.mark.slow
def test_a_later_run_traces_only_what_is_new_or_damaged(tmp_path):
    def run(*kinds):
        *results, traces = python(FIT, *kinds, BAYES_AGRI_CACHE=str(tmp_path)).stdout.splitlines()
        return results, int(traces)

    (drift,), traces = run("drift")
    assert traces == 1
    (again, smooth), traces = run("drift", "smooth")  # whose arrays have the same shapes
    assert (again, traces) == (drift, 1)
    assert smooth != drift
    for path in tmp_path.glob("*.trace"):
        path.write_bytes(path.read_bytes()[:-9])
    assert run("smooth") == ([smooth], 1)


def test_a_function_that_another_process_would_not_know_has_no_name():
    assert trace_cache._name((kernels.paths, 250)) == [
        "tuple",
        "bayes_agri.statespace.kernels.paths",
        250,
    ]
    for unknown in (lambda: 0, hits, ba.Trend().in_words, object(), np.ones(2)):
        with pytest.raises(trace_cache._Unnamed):
            trace_cache._name((unknown,))
