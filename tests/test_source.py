"""Rules for the source that no linter checks."""

import ast
import doctest
import graphlib
import inspect
from pathlib import Path

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import bayes_agri as ba

ROOT = Path(ba.__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("bayes_agri/**/*.py")
}
PUBLIC = {name: x for name in ba.__all__ if callable(x := getattr(ba, name))}
# What the package calls on a model or a component, and a user need not.
FOR_USERS = ("of", "system", "numpyro_model", "equations", "classical", "in_words", "parameters")


def imported_by(path):
    """Wherever the import stands: in a function, or only for typing."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else node.module


def test_there_is_no_import_circle():
    graph = {name: set(imported_by(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES) > 100


def members_of(value):
    if not inspect.isclass(value) or issubclass(value, Exception):
        return {}
    is_model = hasattr(value, "TAG")
    names = [x for x in dir(value) if x in FOR_USERS or not (is_model or x.startswith("_"))]
    found = {name: getattr(value, name) for name in names}
    return {name: x for name, x in found.items() if callable(x) or isinstance(x, property)}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_and_its_members_have_docstrings(name):
    assert ">>>" in PUBLIC[name].__doc__
    assert [x for x, member in members_of(PUBLIC[name]).items() if not inspect.getdoc(member)] == []


def with_examples():
    found = {
        f"datasets.{name}": getattr(ba.datasets, name) for name in ba.datasets.__all__
    } | PUBLIC
    for name, value in PUBLIC.items():
        found |= {f"{name}.{x}": member for x, member in members_of(value).items()}
    by_text = {x.__doc__: name for name, x in found.items() if ">>>" in (x.__doc__ or "")}
    return {name: text for text, name in by_text.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "text"), with_examples().items(), ids=with_examples())
def test_a_docstrings_example_prints_what_it_shows(name, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"ba": ba, "np": np, "pd": pd, "jax": jax, "dist": dist}
    test = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(test) == (0, len(test.examples))
