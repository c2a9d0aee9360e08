"""The component and the analysis of docs/development.md, each as one new file and one line."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODEL = """
[data]
dataset = "nile"
[[model.components]]
type = "trend"
kind = "level"
[[model.components]]
type = "bearing"
swing = 0.5
[fit]
method = "ml"
[runs]
least = 4
"""
USE = """
import bayes_agri as ba
from bayes_agri.cli.main import invoke
try:
    invoke(["run", "model.toml", "--out", "out"])
except SystemExit as stopped:
    assert stopped.code == 0
fit = ba.load("out/ml.nc")
assert fit.model.components[1] == ba.Bearing(swing=0.5)
ba.runs(fit, least=4).table().to_csv("runs.csv", index=False)
"""


@pytest.mark.slow
def test_the_pages_component_and_analysis_go_through_every_door(tmp_path):
    page = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "bayes_agri", tmp_path / "bayes_agri")
    registry = (tmp_path / "bayes_agri/registry.py").read_text()
    steps = re.findall(
        r"Write `(\S+)`.*?```py\n(.*?)```.*?one line to `(\w+)`.*?```py\n(.*?)```", page, re.S
    )
    assert len(steps) == 2
    for path, code, table, line in steps:
        (tmp_path / path).write_text(code, encoding="utf-8")
        registry = registry.replace(f"\n{table} = {{\n", f"\n{table} = {{\n{line}")
    (tmp_path / "bayes_agri/registry.py").write_text(registry)
    (tmp_path / "model.toml").write_text(MODEL)

    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, check=True)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<h2>Poor runs</h2>" in report
    assert "alternate bearing" in report
    rows = (tmp_path / "runs.csv").read_text().splitlines()[1:]
    assert rows
    assert (tmp_path / "out/runs.csv").read_text().splitlines()[1:] == [
        f"ml,{x},True" for x in rows
    ]
