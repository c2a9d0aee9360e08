"""A structural model bound to its data: turns estimates into results in the user's units."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import free_parameters
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.family import Derived, Model, Prediction
from bayes_agri.inference.marginals import Marginals
from bayes_agri.inference.sections import Section
from bayes_agri.kalman.draws import Normals
from bayes_agri.series.readings import Future, Readings
from bayes_agri.series.scales import Scale
from bayes_agri.structural import kernels
from bayes_agri.structural.assembly import Assembly
from bayes_agri.structural.density import StructuralDensity
from bayes_agri.structural.sections import component_section


@dataclass(frozen=True)
class StructuralProblem:
    model: Model
    readings: Readings
    scale: Scale
    assembly: Assembly
    notes: tuple[str, ...]

    @property
    def density(self) -> StructuralDensity:
        return self.assembly.density

    def starts(self) -> np.ndarray:
        """Every noise at its usual size, then each in turn dominating the others."""
        units = np.array([parameter.unit for parameter in free_parameters(self.density)])
        dominant = np.maximum(2 * units, self.density.parameters[0].unit)
        return np.vstack([units, np.where(np.eye(len(units)), dominant, 0.1 * units)])

    def derive(self, estimate: Estimate) -> list[Derived]:
        meaning = " ".join(filter(None, ["change in", self.scale.name, self.readings.name]))
        return [
            Derived("weight", "regressor", name, f"{meaning} for one unit of {name}",
                    self.assembly.weights.slots[name], marginals)
            for name, marginals in self._weights(estimate).items()
        ]  # fmt: skip

    def components(self, estimate: Estimate) -> dict[str, Marginals]:
        """On the model's scale. A regressor's effect is measured from its average value."""
        density, weights, centre = self._general(), self.assembly.weights, self.assembly.centre
        if estimate.is_posterior:
            means, sds = self._paths(density, estimate), None
        else:
            means, sds = over_draws(kernels.output_moments, density, estimate.draws)

        def output(column: int, offset: np.ndarray | float) -> Marginals:
            standardised = Marginals(means[..., column], None if sds is None else sds[..., column])
            return standardised.times(density.unit, offset)

        found = {
            part.name: output(column, centre * part.carries_level)
            for column, part in enumerate(self.assembly.outputs)
        }
        for name, weight in self._weights(estimate).items():
            deviations = self.readings.regressors[name] - weights.centres[name]
            found[f"effect[{name}]"] = weight.times(deviations)
        # Where a regressor is not known, the signal is not either.
        unknown = sum(0 * values for values in self.readings.regressors.values())
        known = weights.known_effect(self.readings.regressors, len(density.readings))
        signal = output(-1, centre + known + unknown)
        values = self.scale.forward(self.readings)
        irregular = signal.times(np.where(self.readings.observed, -1.0, np.nan), values)
        return found | {"irregular": irregular, "signal": signal}

    def predict(self, estimate: Estimate, future: Future) -> tuple[Prediction, Prediction]:
        end, horizon, weights = self.readings.span.stop, len(future.timeline), self.assembly.weights
        extended = replace(
            self._general(),
            readings=np.append(self.density.readings[:end], np.full(horizon, np.nan)),
            regressors=np.vstack(
                [self.density.regressors[:end], weights.standardised(future.regressors, horizon)]
            ),
        )
        offset = self.assembly.centre + weights.known_effect(future.regressors, horizon)
        means, sds = over_draws(kernels.signal_moments, extended, estimate.draws)
        means, sds = means[:, end:] * extended.unit + offset, sds[:, end:] * extended.unit

        @functools.cache
        def signal_paths() -> np.ndarray:
            return self._paths(extended, estimate)[:, end:, -1] * extended.unit + offset

        @functools.cache
        def reading_paths() -> np.ndarray:
            return self._with_noise(signal_paths(), estimate, "future noise")

        reading = Marginals(means, np.hypot(sds, self._irregular(estimate.draws)), self.scale)
        signal = Marginals(means, sds, self.scale)
        return (
            Prediction(future.timeline, reading, reading_paths),
            Prediction(future.timeline, signal, lambda: self.scale.back(signal_paths())),
        )

    def replicate(self, estimate: Estimate, components: Mapping[str, Marginals]) -> np.ndarray:
        return self._with_noise(components["signal"].means, estimate, "replicated noise")

    def pointwise(self, estimate: Estimate) -> np.ndarray:
        standardised = over_draws(kernels.left_out, self._general(), estimate.draws)
        return standardised - np.log(self.density.unit) + self.scale.log_jacobian(self.readings)

    def sections(self, components: pd.DataFrame, estimate: Estimate, level: float) -> list[Section]:
        return [component_section(self.readings, self.scale, components, estimate, level)]

    def _general(self) -> StructuralDensity:
        """Without the short form, whose shape would make series with other gaps compile again."""
        return replace(self.density, short_form=None)

    def _irregular(self, draws: np.ndarray) -> np.ndarray:
        fixed = self.density.parameters[0].fixed
        return draws[:, :1] if fixed is None else np.full((len(draws), 1), fixed)

    def _with_noise(self, signal: np.ndarray, estimate: Estimate, purpose: str) -> np.ndarray:
        normals = random_stream(estimate.seed, purpose).standard_normal(signal.shape[::-1]).T
        return self.scale.back(signal + self._irregular(estimate.path_draws) * normals)

    def _weight_normals(self, estimate: Estimate) -> np.ndarray:
        """Shared by the weights and the paths, so that draw i of each is one joint draw."""
        shape = (len(estimate.path_draws), len(self.assembly.weights.units))
        return random_stream(estimate.seed, "weights").standard_normal(shape)

    def _weights(self, estimate: Estimate) -> dict[str, Marginals]:
        weights, draws, sds = self.assembly.weights, estimate.draws, None
        found = {
            name: Marginals(np.full((len(draws), 1), slot))
            for name, slot in weights.slots.items()
            if isinstance(slot, float)
        }
        if weights.units and estimate.is_posterior:
            normals = self._weight_normals(estimate)
            means = over_draws(kernels.weight_draw, self.density, draws, lambda rows: normals[rows])
        elif weights.units:
            means, sds = over_draws(kernels.weight_moments, self.density, draws)
        for column, (name, unit) in enumerate(weights.units.items()):
            standardised = Marginals(means[:, [column]], None if sds is None else sds[:, [column]])
            found[name] = standardised.times(self.density.unit / unit)
        return {name: found[name] for name in weights.slots}

    def _paths(self, density: StructuralDensity, estimate: Estimate) -> np.ndarray:
        states, shocks = density.states.selection.shape
        of_weights = self._weight_normals(estimate)

        def normals(rows: np.ndarray) -> Normals:
            rng = random_stream(estimate.seed, "paths", int(rows[0]))
            diffuse, start = rng.standard_normal((2, len(rows), states))
            # Time comes first, so that a longer horizon only extends the same paths.
            steps = rng.standard_normal((len(density.readings), len(rows), shocks + 1))
            steps = steps.swapaxes(0, 1)
            return Normals(
                np.hstack([diffuse, of_weights[rows]]), start, steps[..., 1:], steps[..., :1]
            )

        return over_draws(kernels.output_draw, density, estimate.path_draws, normals)
