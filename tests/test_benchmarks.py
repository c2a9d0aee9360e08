"""The benchmarks take too long to run here, so these check that they still fit the package."""

import ast
import importlib
import inspect
import sys
from pathlib import Path

import pytest

import bayes_agri as ba
from bayes_agri import registry
from benchmarks import false_alarms, gpu_check

PATHS = sorted((Path(__file__).parents[1] / "benchmarks").glob("[a-z]*.py"))


def calls_that_fail(source):
    """Calls such as `ba.fit(...)` whose name, or whose arguments, the package does not take."""
    failing = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(ast.Attribute(ast.Name("ba"), name), arguments, keywords):
                named = {keyword.arg: None for keyword in keywords if keyword.arg}
                try:
                    inspect.signature(getattr(ba, name)).bind_partial(*arguments, **named)
                except (AttributeError, TypeError):
                    failing.append(ast.unparse(node))
    return failing


def test_a_call_that_the_package_would_refuse_is_found():
    lines = ["ba.fit(a, b, seed=1)", "ba.fits(a)", "ba.fit(a, b, sed=1)", "ba.Trend(kinds=1)"]
    assert calls_that_fail("\n".join(lines)) == lines[1:]


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_every_benchmark_imports_and_calls_only_what_exists(path):
    assert calls_that_fail(path.read_text()) == []
    if path.stem == "jumps":
        pytest.importorskip("ruptures")
    importlib.import_module(f"benchmarks.{path.stem}")


def test_a_short_run_of_false_alarms_finds_about_one_in_twenty(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["false_alarms", "--series", "40", "--length", "60"])
    false_alarms.main()
    rates = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert len(rates) >= 10
    assert 2 < sum(rates) / len(rates) < 8


def test_the_gpu_check_has_a_case_for_every_family():
    assert set(gpu_check.cases()) == {*registry.FAMILIES, "counts"}
