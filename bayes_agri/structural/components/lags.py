"""The series' own past as an input, so that every other effect builds up over time."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.inference.density import STATIC
from bayes_agri.inference.priors import Prior, Slots, each
from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.kalman.transition import Feedback
from bayes_agri.markup import text
from bayes_agri.schema import spec
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.scaling import Bound, Measured, Wrapper
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import Output, System
from bayes_agri.structural.components.ar import Order


def _fed_back(coefficients: Array, columns: Array) -> Array:
    """What each column (n, c) has built up to, when its past values feed back."""

    def step(past: Array, row: Array) -> tuple[Array, Array]:
        value = row + product(coefficients, past)
        return jnp.concatenate([value[None], past[:-1]]), value

    return lax.scan(step, jnp.zeros((len(coefficients), columns.shape[1])), columns)[1]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Past(Stage):
    """The last values of the series are further states. They leave out the regression, which is
    fed back apart, so that its weights are still integrated out."""

    mean: Tensor  # of the values before the first modelled time, the latest first
    sd: Tensor
    names: tuple[str, ...] = field(metadata=STATIC)
    is_known: bool = field(metadata=STATIC)  # whether every such sd is zero

    def reduce(self, total: System, values: Values, data: Data) -> System:
        return total.replace(past=(jnp.array([values[name] for name in self.names]), self.mean))

    @property
    def features(self) -> frozenset[str]:
        return frozenset(["lags" if self.is_known else "lags of unknown values"])

    def apply(self, total: System, values: Values, data: Data) -> System:
        total, steps, order = total.with_noise_as_state(), len(data.y), len(self.names)
        coefficients = jnp.array([values[name] for name in self.names])
        latent = total.reading.over(steps)
        direct = jnp.hstack([latent.weights, latent.offset[:, None]])
        built_up = _fed_back(coefficients, direct) - direct
        lagged = jnp.tile(coefficients, (steps, 1))
        carried = Output(
            jnp.hstack([jnp.zeros_like(latent.states), lagged]), built_up[:, :-1], built_up[:, -1]
        )

        past = System(
            np.eye(order),
            np.zeros(order),
            selection=np.zeros((order, 0)),
            initial=(self.mean, self.sd),
        )
        system = total + past
        reading, signal = (
            Output(*map(jnp.add, row.over(steps), carried))
            for row in (system.reading, system.outputs["signal"])
        )
        return system.replace(
            system.outputs | {"signal": signal, "lags": carried},
            operator=Feedback(total.operator, jnp.hstack([latent.states, lagged])),
            design=reading.states,
            regressors=reading.weights,
            offset=reading.offset,
        )

    @property
    def outputs(self) -> dict[str, bool]:
        return {"lags": False}

    @property
    def lags(self) -> tuple[str, ...]:
        return self.names


@spec
class Lags(Wrapper):
    """The series' own past as an input, so that every other effect builds up over time.

        y[t] = lag[1] y[t-1] + … + lag[order] y[t-order] + the other components + noise

    The first `order` readings are taken as given. `effects` gives each regressor's long-run effect.

    Parameters
    ----------
    order : int
        The number of lags, up to 24.
    coefficients : distribution, number, or a list of them
        One for all lags, or one for each.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Lags(1)), ba.datasets.load("nile"), "ml")
    >>> print(round(fit.summary().loc["lag[1]", "estimate"], 1))
    0.5
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "lags"}
    SLOTS = ("coefficients",)
    FEEDS_BACK = True
    name = "lags"

    order: Order = 1
    _: KW_ONLY
    coefficients: Slots = None

    def __post_init__(self) -> None:
        each(self.coefficients, self.order, "coefficients")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"lag[{lag + 1}]" for lag in range(self.order))

    def first_step(self, readings: Readings) -> int:
        return readings.span.start + self.order

    def in_words(self) -> str:
        return "a carry-over from the last " + (
            "value" if self.order == 1 else f"{self.order} values"
        )

    def bound(self, measured: Measured) -> Bound:
        """A reading is taken as given. A gap or a latent value has the series' own spread."""
        readings, standardiser, scales, *_ = measured
        before = standardiser.scale.forward(readings)[: standardiser.start][::-1][: self.order]
        before = (before - standardiser.centres[0]) / standardiser.units[0]
        is_uncertain = np.isnan(before) | bool(readings.indicators)
        slots = each(self.coefficients, self.order, "coefficients")
        planned = [
            scales.parameter(
                name, f"share of the value {lag} back that carries over", slot,
                default=Prior("Normal", (0.0, 0.5)), start=0.0, step=0.3,
                alternatives=(0.7,) if lag == 1 else (),
            )
            for lag, (name, slot) in enumerate(zip(self.names, slots, strict=True), 1)
        ]  # fmt: skip
        sds = np.where(is_uncertain, measured.series_sd, 0.0)
        return Bound(Past(np.nan_to_num(before), sds, self.names, not is_uncertain.any()), planned)

    def wrapped(self, rows: list[Equation], reading: str) -> list[Equation]:
        earlier = reading.replace("y_t", "y_{t-j}")
        lags = rf" = \sum_{{j=1}}^{{{self.order}}} {text('lag')}[j] \, {earlier} + "
        return [*rows[:-1], rows[-1]._replace(latex=rows[-1].latex.replace(" = ", lags, 1))]
