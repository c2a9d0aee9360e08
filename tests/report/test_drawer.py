import subprocess
import sys

import numpy as np

from bayes_agri.report import drawer
from bayes_agri.sections import Chart, Line, Panel

CHART = Chart("", [Panel("Größe", [Line(np.arange(3), np.array([1.0, 4.0, 2.0]), "data")])])


def test_a_second_process_draws_the_same_picture_and_imports_nothing_from_the_folder(
    tmp_path, monkeypatch
):
    expected = drawer.draw_here(CHART)
    (tmp_path / "matplotlib.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drawer, "draw_here", None)
    with drawer.drawing_aside() as draw:
        assert [draw(CHART), draw(CHART)] == [expected, expected]


def test_without_a_second_process_the_charts_are_still_drawn(monkeypatch):
    expected, start = drawer.draw_here(CHART), subprocess.Popen
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", "no such python")
        with drawer.drawing_aside() as draw:
            assert draw(CHART) == expected
    monkeypatch.setattr(
        subprocess, "Popen", lambda _, **pipes: start([sys.executable, "-V"], **pipes)
    )
    with drawer.drawing_aside() as draw:
        assert [draw(CHART), draw(CHART)] == [expected, expected]
