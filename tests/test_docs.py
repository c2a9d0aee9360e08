"""The examples in the docs, in examples/ and in models/ all run."""

import json
import re
import runpy
from pathlib import Path

import pytest

from bayes_agri.cli.main import invoke
from bayes_agri.io.model_file import read_model_file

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
def test_model_files_run(path, capsys):
    with pytest.raises(SystemExit, match="0"):
        invoke(["run", str(path), "--json"])
    assert all(fit["converged"] for fit in json.loads(capsys.readouterr().out)["fits"].values())


@named(sorted(ROOT.glob("examples/*.py")))
def test_examples_run(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
