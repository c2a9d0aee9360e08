"""A component with states, as a stage of a model."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.density import POSITIVE, STATIC
from bayes_agri.inference.formulas import Formula
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.arrays import is_traced, is_zero, namespace
from bayes_agri.statespace.component import Component, checked_columns
from bayes_agri.statespace.outline import (
    Outline,
    filled,
    inputs_for,
    known_system,
    outline_of,
    planned_by,
    system_at,
)
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import Output, System


def _noise_size(system: System) -> float:
    """The root mean square of all its noises' effects on a reading, within a few steps."""
    transition = (
        system.transition if system.operator.steps is None else np.eye(system.operator.size)
    )
    responses = [np.linalg.matrix_power(transition, lag) @ system.selection for lag in range(4)]
    reach = np.max([np.mean((np.atleast_2d(system.design) @ x) ** 2, 0) for x in responses], 0)
    scale = 1.0 if system.shock_scale is None else np.mean(system.shock_scale**2, 0)
    return float(np.sqrt(np.mean(system.noise_sd**2) + (reach * scale * system.shock_sd**2).sum()))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Block(Stage):
    """`suffix` ends its names where a model has two of a kind. One that `is_whole` is the model."""

    outline: Outline = field(metadata=STATIC)
    suffix: str = field(default="", metadata=STATIC)
    place: int = field(default=1, metadata=STATIC)
    is_whole: bool = field(default=False, metadata=STATIC)

    @property
    def component(self) -> Component:
        return self.outline.component

    @property
    def size(self) -> int:
        return self.outline.template.operator.size

    @property
    def columns(self) -> tuple[str, ...]:
        return checked_columns(self.component.columns)

    @property
    def label(self) -> str:
        return self.named(self.component.label)

    @property
    def repeats_after(self) -> int:
        """For a user's own, that is the period of the slowest wave that never dies away."""
        stated, operator = self.component.repeats_after, self.outline.template.operator
        if (
            stated > 1
            or not self.component.is_own
            or self.outline.has_free_transition
            or operator.steps
        ):
            return stated
        roots = np.linalg.eigvals(operator.dense())
        # Rounding scatters the repeated root of a trend a little way round 1.
        angles = np.abs(np.angle(roots[np.isclose(abs(roots), 1) & (abs(roots - 1) > 0.01)]))
        return round(2 * np.pi / angles.min()) if len(angles) else 1

    def named(self, name: str) -> str:
        stem, bracket, rest = name.partition("[")
        return stem + self.suffix + bracket + rest

    def entries(self, pick: Callable[[System], Any], dimensions: int) -> np.ndarray:
        """Those of its outline, with the parameters named as in the model."""
        found = self.outline.entries(pick, dimensions)
        for at, entry in np.ndenumerate(found):
            found[at] = entry._replace(parameters=tuple(map(self.named, entry.parameters)))
        return found

    def _own(self, values: Values) -> dict[str, Any]:
        return {name: values[self.named(name)] for name in self.outline.values}

    def _outputs(self, system: System) -> dict[str, Output]:
        found = system.outputs
        if not self.is_whole:
            found = {self.component.label: system.reading} | found
        elif not found:
            rows = enumerate(np.eye(system.operator.size), 1)
            found = {f"state[{place}]": system.blank._replace(states=row) for place, row in rows}
        if self.is_whole and "offset" in self.features:
            found = {"offset": system.blank._replace(offset=system.offset)} | found
        for name, own in zip(system.weight_names, np.eye(len(system.weight_names)), strict=True):
            found[f"effect[{name}]"] = system.blank._replace(weights=system.regressors * own)
        return {self.named(name): output for name, output in found.items()}

    def apply(self, total: System, values: Values, data: Data) -> System:
        x = {name: data.x[f"column:{name}"] for name in self.columns}
        x["time"] = data.first + namespace(data.first).arange(len(data.y))
        if self.component.is_own and is_traced(data):
            self.outline.require_unchanged()
        system = system_at(self.component, self._own(values), x)
        return total + system.replace(self._outputs(system)).scaled(1 / data.unit)

    @property
    def features(self) -> frozenset[str]:
        return self.outline.features | self.component.features

    def arrays(self, readings: Readings) -> dict[str, np.ndarray]:
        return {f"column:{name}": filled(readings.regressors[name]) for name in self.columns}

    @property
    def shocks(self) -> tuple[str, ...]:
        return tuple(name and self.named(name) for name in self.outline.shocks)

    @property
    def outputs(self) -> dict[str, bool]:
        def is_of_states(output: Output) -> bool:
            return output.states.ndim == 1 and is_zero(output.weights) and is_zero(output.offset)

        has_offset = "offset" in self.features  # which may be zero at the typical values alone
        outputs = self._outputs(self.outline.template).items()
        return {
            x: is_of_states(own) and not (has_offset and x in (self.label, "offset"))
            for x, own in outputs
        }

    def disturbances(self, data: Data, steps: int) -> Counter[str]:
        if self.component.is_own:  # its noises may act in other ways too, so EM maximises them
            return Counter()
        counts = super().disturbances(data, steps)
        if proper := self.outline.template.initial.root.shape[1]:
            counts[self.shocks[0]] += proper
        return counts

    def first_step(self, readings: Readings) -> int:
        """A transition such as a damped slope's would shrink a diffuse state over leading gaps,
        and the likelihood would reward that. So such a model starts at the first reading."""
        shrinks = self.outline.has_free_transition and self.outline.template.initial.diffuse.size
        return readings.span.start if shrinks else self.component.first_step(readings)

    def known(self, readings: Readings, values: Mapping[str, float] | None = None) -> System:
        """Its system in NumPy over the times of `readings`, at typical values or at `values`."""
        if values is None and not (self.outline.template.lengths() or self.columns):
            return self.outline.template
        x = inputs_for(self.component, readings)
        return known_system(self.component, {**self.outline.values, **(values or {})}, x)

    def _as_noise(self, plan: Planned, scales: Scales, readings: Readings) -> Planned:
        """ML starts a standard deviation from the data's own size, whatever its prior says."""
        own, names = plan.parameter, [x for x in self.outline.values if self.outline.is_noise(x)]
        zero, once, twice = (
            _noise_size(self.known(readings, dict.fromkeys(names, 0.0) | {own.name: size})) ** 2
            for size in (0.0, 1.0, 2.0)
        )
        is_sd = once > zero and np.isclose(twice - zero, 4 * (once - zero))
        if is_sd:
            slot = own.fixed if own.prior is None else own.prior
            try:
                found = scales.noise(own.name, own.meaning, slot, per=float(np.sqrt(once - zero)))
            except InputError as error:
                raise InputError(f"In the prior of '{own.name}': {error}") from None
            bounds = POSITIVE if own.prior is None else own.bounds
            return found._replace(
                parameter=replace(found.parameter, bounds=bounds), alternatives=(own.start,)
            )
        if own.prior is None:
            return plan
        # It may be a variance, a precision or a log. A vague prior's quantiles are far from any.
        size = scales.unexplained / 2
        guesses = [own.start, size**2, size**-2, 1 / size, np.log(size), 2 * np.log(size)]
        guesses = [x for x in guesses if own.bounds[0] < x < own.bounds[1]] or [own.start]
        best = min(guesses, key=lambda x: self._misfit(own.name, x, size, readings))
        if best != own.start:
            plan = plan._replace(alternatives=(own.start, *plan.alternatives))
            own = replace(own, start=float(best), unit=float(best) if own.bounds[0] == 0 else 1.0)
        # What vanishes with the noise, as a variance does, may be zero too.
        return plan._replace(parameter=replace(own, is_sd=own.bounds[0] == 0))

    def _misfit(self, name: str, value: float, size: float, readings: Readings) -> float:
        """How far from `size`, as a log, are the noises that the parameter sets."""
        own, marked = (
            np.append(x.shock_sd, x.noise_sd)
            for x in (self.known(readings, {name: value}), self.outline.marked[name])
        )
        with np.errstate(all="ignore"):
            misfit = np.log(np.abs(own[np.isnan(marked)]).max(initial=0) / size)
        return float(np.nan_to_num(abs(misfit), nan=np.inf))

    def parameters(self, scales: Scales, readings: Readings) -> list[Planned]:
        planned = []
        for plan in planned_by(self.component, scales._replace(place=self.place)):
            if plan.is_open and self.outline.is_noise(plan.parameter.name):
                plan = self._as_noise(plan, scales, readings)
            own = plan.parameter
            if own.prior is None and own.fixed is None:
                raise InputError(
                    f"'{own.name}' has no prior, and only a standard deviation has a default one. "
                    "Give it a distribution, or a number."
                )
            if self.suffix or not own.meaning:
                meaning = own.meaning or self._meaning(own.name)
                plan = plan._replace(
                    parameter=replace(own, name=self.named(own.name), meaning=meaning)
                )
            planned.append(plan)
        return planned

    def _meaning(self, name: str) -> str:
        places = self.outline.places(name)
        places = [x for x in places if x != "initial"] or places or ["outputs"]
        return f"sets {' and '.join(places)}, in {self.component.in_words()}"

    @property
    def shaping(self) -> list[str]:
        """The parameters that shape the series' autocorrelation, as a mean's do not."""
        of_mean = {"offset", "regressors", "weight_prior", "initial"}
        return [self.named(x) for x in self.outline.values if set(self.outline.places(x)) - of_mean]

    def _formula(self, formula: Formula, values: Values) -> Any:
        return formula.of(self._own(values))

    def formulas(self) -> list[Formula]:
        return [
            Formula(self.named(x.name), x.meaning, partial(self._formula, x))
            for x in self.component.formulas()
        ]


def blocks_of(components: Sequence[Component], readings: Readings | None) -> tuple[Block, ...]:
    """In their order, with a suffix on each of several of one kind."""
    totals, seen, blocks = Counter(x.label for x in components), Counter[str](), []
    for part in components:
        seen[part.label] += 1
        suffix = part.suffix(seen[part.label]) if totals[part.label] > 1 else ""
        blocks.append(Block(outline_of(part, readings), suffix, seen[part.label]))
    return tuple(blocks)
