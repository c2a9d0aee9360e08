"""The examples in the docs, in examples/ and in models/ all run."""

import json
import re
import runpy
from pathlib import Path

import pytest

import bayes_agri as ba
from bayes_agri.cli.main import invoke
from bayes_agri.job.model_file import read_model_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]  # test_guides.py runs the guides
EVERY_PAGE = [*PAGES, *sorted(ROOT.glob("docs/guides/*.md"))]
IN_GUIDES = {"simulate_districts.py", "simulate_oak_cores.py"}
SIMULATIONS = {
    "simulate_nitrogen_trial.py": "simulated_trial.csv",
    "simulate_moth_traps.py": "simulated_moths.csv",
    "simulate_maize_samples.py": "simulated_maize.csv",
    "simulate_rubber_estate.py": "simulated_rubber.csv",
}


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
        assert read_model_file(Path("model.toml")).format == 2


def prose(page):
    return re.sub(r"```.*?```|<!--.*?-->", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@named(EVERY_PAGE)
def test_links_lead_to_a_file_and_its_heading(path):
    broken = []
    for link in re.findall(r"\]\(([^)]+)\)", prose(path)):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_and_the_site_list_every_page():
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in EVERY_PAGE[1:]}
    in_readme = re.findall(r"^\| \[.+\]\(docs/(\S+\.md)\)", prose(PAGES[0]), re.MULTILINE)
    in_site = re.findall(r"(\S+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)
    assert set(in_site) == pages
    assert set(in_readme) == pages - {"index.md"}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {ba.__version__}\n" in (ROOT / "CITATION.cff").read_text()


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
    assert names == {"pooled_noise.py", "rubber_plan.py", "seatbelts.py", *SIMULATIONS} | IN_GUIDES


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_simulation_prints_its_bundled_table(name, capsys):
    example(name)
    assert capsys.readouterr().out == (ROOT / "models" / SIMULATIONS[name]).read_text()


@pytest.mark.slow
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


@pytest.mark.slow
def test_pooling_in_a_users_own_numpyro_model_recovers_the_noises_better_than_ml_alone():
    table = example("pooled_noise.py")["table"]
    misses = table[["pooled", "ML alone"]].sub(table["true"], axis=0).abs().mean()
    assert misses["pooled"] < misses["ML alone"]
    assert table["true"].between(table["lower"], table["upper"]).mean() >= 0.75
