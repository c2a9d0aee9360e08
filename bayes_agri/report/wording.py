"""What the page and the terminal both say of the parameters and the checks."""

import numpy as np
import pandas as pd

from bayes_agri.evaluation.results import Results
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.estimate import SHORT_NAMES

MOST_PARAMETERS = 30


def parameter_table(results: Results) -> pd.DataFrame:
    leading = results.summaries[results.leading.estimate.method][:MOST_PARAMETERS]
    columns = {"Parameter": list(leading.index)}
    # A long tail makes a standard deviation far larger than the bulk of a posterior.
    steps = np.fmin(leading["sd"], leading["estimate"].abs().where(leading["lower"] > 0) / 2)
    for method, own in reversed(results.summaries.items()):
        summary = own.reindex(leading.index)  # ML's counterpart may lack a parameter
        name, rows = (
            SHORT_NAMES[method],
            list(zip(summary.itertuples(), steps, strict=True)),
        )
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
