"""The report as one HTML page that needs no other file and no network."""

import base64
from collections.abc import Sequence

from bayes_agri import markup
from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.report import contents
from bayes_agri.report.drawer import Draw, draw_here
from bayes_agri.sections import Chart
from bayes_agri.version import __version__


def filled(template: str, draw: Draw = draw_here, /, **contents: object) -> str:
    def image(chart: Chart) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(draw(chart)).decode()}"

    return markup.filled(template, **contents, image=image, version=__version__)


def render(results: Results, notes: Sequence[str], draw: Draw = draw_here) -> str:
    title, answer, chart, sections = contents.page_contents(results, notes)
    return filled(
        "page.html",
        draw,
        title=title,
        alarm="" if results.converged else NOT_CONVERGED,
        answer=answer,
        fan=chart,
        warnings=results.warnings,
        sections=sections,
    )
