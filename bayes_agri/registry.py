"""The one list of families, components and analyses.

An entry is an import path, which is followed on first use. So any layer may read this list, and
`bayes-agri --help` does not wait for JAX. Each entry is also public, as in `ba.Trend`.
"""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Family(NamedTuple):
    """Where a family's parts are."""

    model: str  # a `Model`
    report: str  # a `Report`
    command: str | None = None  # the steps of its command, from a table's [data] to a model file
    always: tuple[str, ...] = ()  # the analyses that each of its reports has


# By the `family` of a model file.
FAMILIES = {
    "structural": Family(
        "structural.model:Structural",
        "structural.report:StructuralReport",
        "cli.forecast:STEPS",
        always=("effects", "curves"),
    ),
    "jumps": Family(
        "jumps.model:Jumps", "jumps.report:JumpsReport", "cli.jumps:STEPS", always=("effects",)
    ),
    "growth": Family(
        "growth.model:Growth",
        "growth.report:GrowthReport",
        "cli.growth:STEPS",
        always=("contrasts",),
    ),
    "autoreg": Family("autoreg.model:Autoreg", "autoreg.report:AutoregReport", "cli.autoreg:STEPS"),
    "joint": Family("joint.model:Joint", "joint.report:JointReport", always=("curves",)),
    "statespace": Family("statespace.custom:StateSpace", "statespace.report:StateSpaceReport"),
}

# By the `type` of a model file's [[model.components]].
COMPONENTS = {
    "trend": "structural.components.trend:Trend",
    "seasonal": "structural.components.seasonal:Seasonal",
    "cycle": "structural.components.cycle:Cycle",
    "ar": "structural.components.ar:AR",
    "lags": "structural.components.lags:Lags",
    "regression": "structural.components.regression:Regression",
    "smooth": "structural.components.smooth:Smooth",
    "pulse": "structural.components.interventions:Pulse",
    "step": "structural.components.interventions:Step",
    "ramp": "structural.components.interventions:Ramp",
    "indicators": "structural.components.indicators:Indicators",
}

# By a model file's table, in the order in which they are run and shown.
ANALYSES = {
    "select": "analyses.selection:Selecting",
    "plan": "analyses.plan.analysis:Planning",
    "backtest": "analyses.backtest:Backtesting",
    "contrasts": "analyses.contrasts:Contrasts",
    "trend_table": "analyses.trend.analysis:TrendTable",
    "risk": "analyses.risk.analysis:Risk",
    "stages": "analyses.stages:Stages",
    "curves": "analyses.curves:Curves",
    "effects": "analyses.effects:Effects",
    "em": "analyses.em:EM",
    "cutoffs": "analyses.cutoffs:Cutoffs",
    "least_squares": "analyses.least_squares:LeastSquares",
    "baselines": "analyses.baselines.analysis:Baselines",
}


def load(path: str) -> Any:
    """The object at an entry's "module:name"."""
    return resolve_name(f"{__package__}.{path}")


def load_all(paths: Mapping[str, str]) -> dict[str, Any]:
    return {name: load(path) for name, path in paths.items()}
