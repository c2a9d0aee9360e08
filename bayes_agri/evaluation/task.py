"""What is asked of one series, the protocol of an analysis, and the run that carries both out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted, estimate_by, require_memory, require_mode
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import Model, Problem, Request
from bayes_agri.progress import Progress, silent
from bayes_agri.sections import Finding


@dataclass(frozen=True)
class Task:
    """A model and its data, with the ways to fit it, the forecast and the analyses wanted."""

    model: Model
    table: pd.DataFrame
    methods: Sequence[Method]  # the last one leads the report
    request: Request
    level: float
    seed: int
    sampler: Sampler
    progress: Progress = silent
    analyses: Mapping[str, "Analysis"] = field(default_factory=dict)
    files: Mapping[str, pd.DataFrame | None] = field(default_factory=dict)  # the analyses', read
    priors: Mapping[str, Prior] = field(default_factory=dict)  # in place of the model's own
    # What `Analysis.adapt` may set.
    target: Any = None  # in place of the request's
    procedures: Sequence[Finding] = ()
    unadapted: "Task | None" = None
    _prepared: dict[tuple[int, bool], tuple[Model, Problem]] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fitted, request: Request, level: float) -> "Task":
        """The task that gave `fit`."""
        problem, (method, seed) = fit.problem, (fit.estimate.method, fit.estimate.seed)
        task = cls(
            problem.model, problem.readings.table(), [method], request, level, seed, Sampler()
        )
        task._prepared[id(task.model), method == "ml"] = task.model, problem
        return task

    @property
    def given(self) -> "Task":
        """As it was before any analysis adapted it."""
        return self.unadapted or self

    def problem(self, classical: bool = False) -> Problem:
        """The model, or its classical counterpart, bound to the data. Each is prepared once."""
        if (key := (id(self.model), classical)) not in self._prepared:
            problem = (self.model.classical() if classical else self.model).prepare(self.table)
            problem = problem.with_priors(self.priors) if self.priors and not classical else problem
            self._prepared[key] = self.model, problem  # keeping the model keeps its id unique
        return self._prepared[key][1]

    def adding(self, procedure: Finding) -> "Task":
        """With the finding of a procedure that stands apart from the fits."""
        return replace(self, procedures=[*self.procedures, procedure])

    @property
    def leading(self) -> Problem:
        return self.problem(classical=self.methods[-1] == "ml")


class Analysis:
    """An analysis with its options: a `@spec` class with a line in `registry.ANALYSES`.

    Its fields are the keys of its table in a model file, and the keywords of its function in
    Python. Most analyses define only `finding`.
    """

    FAMILIES: ClassVar[tuple[str, ...] | None] = None  # those that it suits; None for all
    TABLES: ClassVar[tuple[str, ...]] = ()  # the names of its tables, which become CSV files

    def check(self, task: Task) -> None:
        """Refuse what cannot be done, before anything is fitted."""

    def finding(self, fit: Fitted, results: Results) -> Finding | None:
        """Of one of the fits in `results`. None where there is nothing to say."""
        return None

    def run(self, task: Task, results: Results) -> Results:
        """`results` with the findings added. One that needs more than a fit overrides this."""
        return results.adding({m: self.finding(fit, results) for m, fit in results.fits.items()})

    def adapt(self, task: Task) -> Task:
        """Change the model or the forecast, before they are fitted."""
        return task

    def choose(self, model: Model, table: pd.DataFrame) -> Model:
        """The change that `adapt` makes to the model, for a backtest to repeat at each origin."""
        return model

    def paths(self) -> list[str]:
        """The files of future values that it names. `Task.files` holds them."""
        return []

    def with_paths(self, move: Callable[[str], str]) -> Self:
        return self


def require_family(analysis: Analysis, name: str, model: Model) -> None:
    """`name` is the analysis as the user asked for it."""
    if analysis.FAMILIES is not None and model.family not in analysis.FAMILIES:
        raise InputError(f"{name} is not for a {model.family} model. Leave it out.")


def _problems(task: Task) -> dict[Method, Problem]:
    problems: dict[Method, Problem] = {}
    for method in reversed(task.methods):
        try:
            problem = task.problem(classical=method == "ml")
            require_mode(problem, method)
        except InputError as error:
            if not problems:
                raise
            raise InputError(
                f"ML cannot fit this model without its priors. {error} "
                "For the posterior alone, use --method nuts (ba.fit in Python)."
            ) from None
        problems = {method: problem} | problems
    return problems


def carry_out(task: Task) -> Results:
    """Fit, forecast and analyse. Every check on the input comes before the first fit."""
    analyses = task.analyses.values()
    for analysis in analyses:
        analysis.check(task)
    task = replace(task, unadapted=task)
    for analysis in analyses:
        task = analysis.adapt(task)
    problems = _problems(task)
    if "nuts" in problems:
        require_memory(task.leading, task.sampler)
    target = task.leading.target(task.request) if task.target is None else task.target

    fits = {
        method: estimate_by(problem, method, task.seed, task.sampler, task.progress)
        for method, problem in problems.items()
    }
    asked = task.model if task.methods[-1] == "ml" else task.leading.model
    counterpart = asked.counterpart() if "ml" in fits else ""
    results = Results(fits, target, task.level, counterpart, task.procedures, tuple(task.analyses))
    for analysis in analyses:
        results = analysis.run(task, results)
    return results
