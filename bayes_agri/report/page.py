"""The report as one HTML page that needs no other file and no network."""

import base64
from collections.abc import Sequence

import jinja2

from bayes_agri.evaluation.analysis import Analysis
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.report import contents
from bayes_agri.report.drawer import Draw, draw_here
from bayes_agri.sections import Chart
from bayes_agri.version import __version__


def filled(template: str, draw: Draw = draw_here, /, **contents: object) -> str:
    def image(chart: Chart) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(draw(chart)).decode()}"

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_agri.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(**contents, image=image, version=__version__)


def render(analysis: Analysis, notes: Sequence[str], draw: Draw = draw_here) -> str:
    return filled(
        "page.html",
        draw,
        title=analysis.outlook.title,
        alarm="" if analysis.converged else NOT_CONVERGED,
        answer=analysis.answer,
        fan=analysis.outlook.chart() if analysis.forecasts else None,
        warnings=analysis.warnings,
        sections=contents.sections(analysis, notes),
    )
