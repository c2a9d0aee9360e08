"""Whatever a column or a category is called, it stays text."""

import base64
import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import bayes_agri as ba
from bayes_agri.report.plots import draw
from bayes_agri.sections import Chart, Line, Panel

NAMES = ("<script>", "=1+1", "$x_$", "../x")


@pytest.mark.parametrize("name", [*NAMES, "_hidden"])
def test_a_figure_that_is_drawn_later_takes_no_name_for_mathematics(name):
    figure = Figure()
    draw(Chart("", [Panel(name, [Line([0, 1], [0, 1], "data", name)], None, name)]), figure)
    FigureCanvasAgg(figure).draw()
    assert [text.get_text().strip("\u200b") for text in figure.legends[0].get_texts()] == [name]


def test_names_stay_text_in_every_output(command, farm):
    kinds = ["../x" if year % 2 else "$x_$" for year in farm.index]
    farm.assign(rain=kinds).set_axis(["../$x_$<script>", "=1+1"], axis=1).to_csv("odd.csv")
    line = "forecast odd.csv --x =1+1 --trend level --method ml --horizon 0 --out a/out"
    assert command(line).status == 0
    assert [path.name for path in Path("a").iterdir()] == ["out"]
    page = Path("a/out/report.html").read_text()
    assert ("<script>" in page, "$x_$&lt;script&gt;" in page) == (False, True)
    charts = [
        ElementTree.fromstring(base64.b64decode(x)) for x in re.findall('base64,([^"]+)', page)
    ]
    assert any("=1+1=$x_$" in "".join(chart.itertext()) for chart in charts)
    lines = [line for path in Path("a/out").glob("*.csv") for line in path.read_text().splitlines()]
    cells = {cell for row in csv.reader(lines) for cell in row}
    assert ("'=1+1=$x_$" in cells, [cell for cell in cells if cell.startswith("=")]) == (True, [])
    assert "weight[=1+1=$x_$]" in ba.load("a/out/ml.nc").summary().index
