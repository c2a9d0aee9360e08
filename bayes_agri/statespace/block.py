"""A component with states, as a stage of a model."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.density import POSITIVE, STATIC
from bayes_agri.inference.formulas import Formula
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.arrays import is_zero, namespace
from bayes_agri.statespace.component import Component, checked_columns
from bayes_agri.statespace.outline import Outline, known_system, outline_of, planned_by, system_at
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import Output, System


def _filled(column: np.ndarray) -> np.ndarray:
    """A gap gets the last known value, or the first, so that a user's function stays finite."""
    known = np.flatnonzero(~np.isnan(column))
    return column[known[np.maximum(np.searchsorted(known, np.arange(len(column)), "right") - 1, 0)]]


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

    def named(self, name: str) -> str:
        stem, bracket, rest = name.partition("[")
        return stem + self.suffix + bracket + rest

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
        system = system_at(self.component, self._own(values), x)
        return total + system.replace(self._outputs(system)).scaled(1 / data.unit)

    @property
    def features(self) -> frozenset[str]:
        return self.outline.features

    def arrays(self, readings: Readings) -> dict[str, np.ndarray]:
        return {f"column:{name}": _filled(readings.regressors[name]) for name in self.columns}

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
        x = {name: _filled(readings.regressors[name]) for name in self.columns}
        x["time"] = np.arange(float(len(readings.timeline)))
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
        # Something else that vanishes with the noise, such as a variance, may be zero too.
        return plan._replace(parameter=replace(own, is_sd=own.bounds[0] == 0))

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


def blocks_of(components: Sequence[Component]) -> tuple[Block, ...]:
    """In their order, with a suffix on each of several of one kind."""
    totals, seen, blocks = Counter(x.label for x in components), Counter[str](), []
    for part in components:
        seen[part.label] += 1
        suffix = part.suffix(seen[part.label]) if totals[part.label] > 1 else ""
        blocks.append(Block(outline_of(part), suffix, seen[part.label]))
    return tuple(blocks)
