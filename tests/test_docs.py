"""The examples in the docs, in examples/ and in models/ all run."""

import json
import re
import runpy
from pathlib import Path

import pytest

from bayes_agri.cli.main import invoke
from bayes_agri.job.model_file import read_model_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@named([page for page in PAGES if blocks(page, "python")])
@pytest.mark.slow
def test_python_blocks_run(path):
    names = {}
    exec("\n".join(blocks(path, "python")), names)
    fits = [value for value in names.values() if hasattr(value, "converged")]
    assert fits
    assert all(fit.converged for fit in fits)


@named([page for page in PAGES if blocks(page, "toml")])
def test_toml_blocks_are_valid(path):
    for block in blocks(path, "toml"):
        Path("model.toml").write_text(block)
        assert read_model_file(Path("model.toml")).format == 1


@named(PAGES)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([^)#]+)", path.read_text())
    assert [target for target in targets if not (path.parent / target).exists()] == []


@named(sorted(ROOT.glob("models/*.toml")))
@pytest.mark.slow
def test_model_files_run(path, capsys):
    with pytest.raises(SystemExit) as stopped:
        invoke(["run", str(path), "--json"])
    assert stopped.value.code == 0
    converged = [fit["converged"] for fit in json.loads(capsys.readouterr().out)["fits"].values()]
    assert set(converged) == {True}


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


def test_every_example_has_a_test_below():
    names = {path.name for path in ROOT.glob("examples/*.py")}
    assert names == {"rubber_plan.py", "seatbelts.py", "simulate_rubber_estate.py"}


def test_the_simulation_prints_the_bundled_estate(capsys):
    example("simulate_rubber_estate.py")
    assert capsys.readouterr().out == (ROOT / "models/simulated_rubber.csv").read_text()


def test_the_rubber_plan_finds_the_practices_that_matter(capsys):
    summary = example("rubber_plan.py")["fit"].summary()
    assert "Under the scenario 'usual': The total for 2026" in capsys.readouterr().out
    weights = summary.filter(like="weight[", axis=0)
    simulated = example("simulate_rubber_estate.py")["WEIGHTS"]
    assert list(weights.index) == [f"weight[{name}]" for name in simulated]
    for row, weight in zip(weights.itertuples(), simulated.values(), strict=True):
        assert row.lower < weight < row.upper


def test_the_seatbelt_example_prints_the_published_effect_of_the_law(capsys):
    example("seatbelts.py")
    row = re.search(r"weight\[law\] +(\S+)", capsys.readouterr().out)
    assert row[1] == "-0.2376"
