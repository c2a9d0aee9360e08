"""Paragraphs and tables as plain text, and those that the page and the terminal share."""

import shutil
import textwrap

import numpy as np
import pandas as pd

from bayes_agri.evaluation.results import Results
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.estimate import SHORT_NAMES
from bayes_agri.sections import Section, Table


def wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False)


def columns(table: pd.DataFrame, is_text: bool = False) -> str:
    """A long heading goes on two lines, which keeps a table of numbers within 80 columns."""
    cells = table.to_numpy().tolist()
    widths = [max([len(name) // 2 + 3, *map(len, table[name])]) for name in table]
    headings = [
        textwrap.wrap(name, width, break_long_words=False)
        for name, width in zip(table, widths, strict=True)
    ]
    depth = max(map(len, headings))
    rows = [*zip(*([""] * (depth - len(lines)) + lines for lines in headings), strict=True), *cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    align = str.ljust if is_text else str.rjust
    lines = (
        "   ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]) for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def section_text(section: Section) -> str:
    parts = [section.title]
    for item in section.items:
        if isinstance(item, Table):
            parts.append(f"{columns(item.frame, item.is_text)}\n{wrapped(item.caption)}")
        elif isinstance(item, str):
            parts.append(wrapped(item))
    return "\n\n".join(parts)


MOST_PARAMETERS = 30


def parameter_table(results: Results) -> pd.DataFrame:
    leading = results.summaries[results.leading.estimate.method][:MOST_PARAMETERS]
    columns = {"Parameter": list(leading.index)}
    # A long tail makes a standard deviation far larger than the bulk of a posterior.
    steps = np.fmin(leading["sd"], leading["estimate"].abs().where(leading["lower"] > 0) / 2)
    for method, own in reversed(results.summaries.items()):
        summary = own.reindex(leading.index)  # ML's counterpart may lack a parameter
        name = SHORT_NAMES[method]
        rows = list(zip(summary.itertuples(), steps, strict=True))
        columns[f"{name} {'mean' if method == 'nuts' else 'estimate'}"] = [
            rounded(row.estimate, step) for row, step in rows
        ]
        columns[f"{name} {percent(results.level)} interval"] = [
            "fixed" if row.sd == 0 else between(row.lower, row.upper, step) for row, step in rows
        ]
    return pd.DataFrame(columns)


def left_out(results: Results) -> str:
    """A sentence on the parameters that the table has no space for; otherwise empty."""
    more = len(results.summaries[results.leading.estimate.method]) - MOST_PARAMETERS
    return f"{more} more are in parameters.csv, and in summary()." if more > 0 else ""


def failed_checks(results: Results) -> str:
    """The verdicts of the diagnostics that failed."""
    table = results.diagnosis.tables["diagnostics"]
    return " ".join(table["verdict"][table["doubt"].astype(bool)].unique())
