"""The kernel procedure and ARIMA, beside a search for jumps."""

from dataclasses import replace
from typing import cast

from bayes_agri.analyses.baselines.comparison import BaselineOptions, Sample, baselines
from bayes_agri.errors import InputError
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.inference import nuts
from bayes_agri.progress import silent
from bayes_agri.schema import spec
from bayes_agri.sections import Finding, Section


def sampling(seed: int, sampler: nuts.Sampler) -> Sample:
    return lambda density: nuts.sample(density, sampler, seed, silent)[0]


@spec
class Baselines(BaselineOptions, Analysis):
    """The kernel procedure beside ARIMA, in and out of sample."""

    FAMILIES = ("jumps",)
    TABLES = ("baselines", "kernel_jumps", "arima")

    def of_series(self, problem: Stepwise, sample: Sample | None) -> Finding:
        """On the problem's scale, from its first reading to its last."""
        readings, span = problem.readings, problem.readings.span
        timeline = readings.timeline.part(span.start, span.stop - span.start)
        values, jacobian = problem.scale.forward(readings), problem.scale.log_jacobian(readings)
        found = baselines(values[span], timeline, self, sample, jacobian[span])
        if not problem.scale.name:
            return found
        text = f"Sizes, errors and forecasts in this section are on the {problem.scale.name} scale."
        return replace(found, section=Section(found.section.title, [text, *found.section.items]))

    def adapt(self, task: Task) -> Task:
        """They need no fit, so they come first. A series that the defaults do not suit still gets
        its fit."""
        task.progress("Running the kernel procedure and ARIMA", None)
        problem = cast(Stepwise, task.leading)
        sample = sampling(task.seed, task.sampler) if "nuts" in task.methods else None
        try:
            finding = self.of_series(problem, sample)
        except InputError as error:
            if self != Baselines():
                raise
            section = Section("The kernel procedure, and ARIMA", [f"These were left out. {error}"])
            finding = Finding(section, {})
        return task.adding(finding)
