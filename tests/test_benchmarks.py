import importlib
from pathlib import Path

import pytest

NAMES = sorted(path.stem for path in (Path(__file__).parents[1] / "benchmarks").glob("[a-z]*.py"))


@pytest.mark.parametrize("name", NAMES)
def test_every_benchmark_still_finds_what_it_imports(name):
    if name == "jumps":
        pytest.importorskip("ruptures")
    assert importlib.import_module(f"benchmarks.{name}").__doc__
