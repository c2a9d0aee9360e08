"""The linear Gaussian state-space system, as users and the built-in components write it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.kalman.adaptive import Law
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.matrices import Matrices, WeightPrior
from bayes_agri.kalman.transition import BlockDiagonal, Diagonal, Transition
from bayes_agri.statespace import entries
from bayes_agri.statespace.arrays import (
    block_diagonal,
    in_quadrature,
    is_traced,
    is_zero,
    namespace,
    plus,
    side_by_side,
    times,
)
from bayes_agri.statespace.initial import Initial, initial_of

# One variance that overflowed, however far ahead, would make every time's forecast NaN.
_MOST_LOG_GROWTH = 300.0
_STATIC = ("weight_names", "output_names", "first")


class Output(NamedTuple):
    """At each time, `states @ state + weights @ fixed weights + offset`. Each entry may have a
    first axis of time."""

    states: Tensor  # (m,)
    weights: Tensor  # (k,)
    offset: Tensor

    def beside(self, other: "Output") -> "Output":
        """Their sum, where each is of its own system's states and weights."""
        return Output(
            side_by_side(self.states, other.states),
            side_by_side(self.weights, other.weights),
            plus(self.offset, other.offset),
        )

    def over(self, steps: int) -> "Output":
        """With an axis of time on every entry."""
        states, weights = (jnp.broadcast_to(x, (steps, x.shape[-1])) for x in self[:2])
        return Output(states, weights, jnp.broadcast_to(self.offset, (steps,)))


class Growth(NamedTuple):
    """Every noise is exp(rate * (t - middle)) times its stated size."""

    rate: Tensor
    middle: Tensor

    def factors(self, steps: int) -> Tensor:
        xp, logs = namespace(self), self.rate * (np.arange(steps) - self.middle)
        return xp.exp(xp.clip(logs, -_MOST_LOG_GROWTH, _MOST_LOG_GROWTH))


class System:
    """A linear Gaussian state-space system, at given values of its parameters.

        y[t]       = design @ state[t] + regressors[t] @ weights + offset + noise_sd * e[t]
        state[t+1] = transition @ state[t] + selection @ (shock_scale[t+1] * shock_sd * u[t])

    e and u are independent standard normals. In Durbin and Koopman's (2012) symbols, `design` is
    Z, `transition` is T, `selection` is R, `noise_sd` is the root of H, and `shock_sd` is the root
    of a diagonal Q. Entries are numbers, lists or arrays, and JAX may trace any of them. Systems
    add with `+`, which stacks their states and adds their signals.

    Parameters
    ----------
    transition : (m, m), or (times, m, m) where row t leads from time t to the next
    design : (m,) or (times, m)
    shock_sd : (g,) or (times, g)
        The standard deviation of each disturbance. Row t leads into time t.
    noise_sd : a number or (times,)
        That of the observation noise.
    selection : (m, g)
        Which states each disturbance moves. Left out, each state has one of its own.
    initial : "diffuse", "stationary", (mean, sd), or a list with one of these for each state
        The first state. A mean or an sd is a number or (m,); an infinite sd is diffuse. An sd of
        shape (m, m) is a root of the covariance. A diffuse start is exact.
    offset : a number or (times,)
        A part of y that is known, given the parameters.
    regressors : {name: (times,)} or (times, k)
        Columns whose weights the filter integrates out.
    weight_prior : (mean, sd)
        A normal prior for those weights. Left out, it is flat.
    shock_scale : (times,) or (times, g)
        A factor on `shock_sd` at each time.
    outputs : {name: (m,) or (times, m)}
        Sums of the states that `Fit.components` reports.

    Examples
    --------
    A local level, and that with an AR(1) added:

    >>> level = ba.System(transition=[[1]], design=[1], shock_sd=[38.0], noise_sd=123.0)
    >>> ar = ba.System(transition=[[0.5]], design=[1], shock_sd=[20.0], initial="stationary")
    >>> (level + ar).transition.tolist()
    [[1.0, 0.0], [0.0, 0.5]]
    """

    # The package's own models also set these.
    growth: Growth | None
    law: Law | None  # of the innovations, if they are adaptive and not Gaussian
    passing_sd: Tensor  # of y about the signal, once some of that noise is held in states
    first: int  # how many readings come before the system's first time
    # For a reduced form: the coefficients of y's own lags, and its values before the first time.
    past: tuple[Tensor, Tensor] | None
    given: Tensor  # marks readings that the likelihood takes as given

    def __init__(
        self,
        transition: Any = (),
        design: Any = (),
        shock_sd: Any = (),
        noise_sd: Any = 0.0,
        selection: Any = None,
        initial: Any = "diffuse",
        *,
        offset: Any = 0.0,
        regressors: Any = None,
        weight_prior: Any = None,
        shock_scale: Any = None,
        outputs: Mapping[str, Any] | None = None,
    ) -> None:
        self.operator: Transition = entries.transition_of(transition)
        size = self.operator.size
        self.design = entries.row_of(design, size, "design")
        self.noise_sd = entries.not_negative(entries.number_of(noise_sd, "noise_sd"), "noise_sd")
        self.offset = entries.number_of(offset, "offset")
        self.shock_sd, self.selection, self.shock_scale = entries.shocks_of(
            shock_sd, selection, shock_scale, size
        )
        self.regressors, self.weight_names, self.weight_prior = entries.regressors_of(
            regressors, weight_prior
        )
        self.initial = initial_of(initial, size, lambda: self.transition, self._first_shocks)
        if not isinstance(outputs, Mapping | None):
            raise InputError("'outputs' must map names to rows, as in {'level': [1, 0]}.")
        self.output_names = tuple(map(str, outputs or ()))
        self.output_rows = tuple(
            self.blank._replace(states=entries.row_of(row, size, f"outputs['{name}']"))
            for name, row in (outputs or {}).items()
        )
        self.growth, self.passing_sd, self.first, self.given = None, None, 0, None
        self.law, self.past = None, None
        if len(lengths := self.lengths()) > 1 and len(set(lengths.values())) > 1:
            counts = ", ".join(f"'{name}' has {length}" for name, length in lengths.items())
            raise InputError(f"The entries differ in their number of times: {counts}.")

    @property
    def transition(self) -> Tensor:
        """As a matrix (m, m), or one for each time."""
        if not is_traced(self.operator):
            return self.operator.dense()
        identity, steps = jnp.eye(self.operator.size), self.operator.steps
        if steps is None:
            return self.operator.apply(identity, 0)
        operator = jax.tree.map(jnp.asarray, self.operator)
        return jax.vmap(lambda step: operator.apply(identity, step))(jnp.arange(steps))

    def _first_shocks(self) -> Tensor:
        shocks = self.selection * self.shock_sd
        return shocks if self.shock_scale is None else shocks * self.shock_scale[0]

    def named_entries(self) -> dict[str, Any]:
        """Its arrays, under the names by which a user gave them."""
        return {
            "transition": self.operator,
            "design": self.design,
            "selection": self.selection,
            "shock_sd": (self.shock_sd, self.shock_scale),
            "noise_sd": self.noise_sd,
            "offset": self.offset,
            "regressors": self.regressors,
            "weight_prior": self.weight_prior,
            "initial": self.initial,
        }

    def lengths(self) -> dict[str, int]:
        """The number of times in each entry that changes with time."""
        rows = {"design": self.design, "regressors": self.regressors}
        rows |= {f"outputs['{name}']": x.states for name, x in self.outputs.items()}
        found = {name: len(row) for name, row in rows.items() if row.ndim > 1}
        numbers = {"noise_sd": self.noise_sd, "offset": self.offset, "shock_sd": self.shock_scale}
        found |= {name: len(x) for name, x in numbers.items() if x is not None and x.ndim}
        return found | ({"transition": steps} if (steps := self.operator.steps) else {})

    @property
    def outputs(self) -> dict[str, Output]:
        """The named sums of the states."""
        return dict(zip(self.output_names, self.output_rows, strict=True))

    @property
    def reading(self) -> Output:
        """y without its own noise."""
        return Output(self.design, self.regressors, self.offset)

    @property
    def blank(self) -> Output:
        """The output that is always zero."""
        return Output(np.zeros(self.operator.size), np.zeros(len(self.weight_names)), np.zeros(()))

    def replace(self, outputs: Mapping[str, Output] | None = None, **changes: Any) -> "System":
        """With some attributes changed. Nothing is checked."""
        if outputs is not None:
            changes |= {"output_names": tuple(outputs), "output_rows": tuple(outputs.values())}
        changed = object.__new__(System)
        vars(changed).update(vars(self), **changes)
        return changed

    def with_rows(self, change: Callable[[Output], Output]) -> "System":
        """With `change` made to the reading and to every output."""
        design, regressors, offset = change(self.reading)
        outputs = {name: change(output) for name, output in self.outputs.items()}
        return self.replace(outputs, design=design, regressors=regressors, offset=offset)

    def __add__(self, other: "System") -> "System":
        if not isinstance(other, System):
            raise InputError(f"Only a ba.System can be added to one, and not {other!r}.")
        if any(x.design.ndim > 2 or x.first or x.given is not None for x in (self, other)):
            raise InputError("A system with indicators, lags or a tune-in cannot be added to.")
        lengths = {*self.lengths().values(), *other.lengths().values()}
        if len(lengths) > 1:
            raise InputError(f"The systems differ in their number of times: {sorted(lengths)}.")
        scale = None
        if self.shock_scale is not None or other.shock_scale is not None:
            own = [
                np.ones(x.shock_sd.shape) if x.shock_scale is None else x.shock_scale
                for x in (self, other)
            ]
            scale = side_by_side(*own)
        design, regressors, offset = self.reading.beside(other.reading)
        return self.replace(
            {name: output.beside(other.blank) for name, output in self.outputs.items()}
            | {name: self.blank.beside(output) for name, output in other.outputs.items()},
            operator=BlockDiagonal.of(self.operator, other.operator),
            design=design,
            regressors=regressors,
            offset=offset,
            noise_sd=in_quadrature(self.noise_sd, other.noise_sd),
            shock_sd=side_by_side(self.shock_sd, other.shock_sd),
            selection=block_diagonal(self.selection, other.selection),
            shock_scale=scale,
            law=self.law or other.law,
            initial=self.initial.beside(other.initial),
            weight_names=self.weight_names + other.weight_names,
            weight_prior=WeightPrior(*map(side_by_side, self.weight_prior, other.weight_prior)),
        )

    def scaled(self, factor: Any) -> "System":
        """The system of `factor` times y, whose states and weights are that many times as large."""
        (mean, root, *diffuse), prior = self.initial, self.weight_prior
        return self.with_rows(lambda x: x._replace(offset=times(x.offset, factor))).replace(
            noise_sd=times(self.noise_sd, factor),
            shock_sd=times(self.shock_sd, factor),
            initial=Initial(times(mean, factor), times(root, factor), *diffuse),
            weight_prior=WeightPrior(
                times(prior.mean, factor), times(prior.inverse_sd, 1 / factor)
            ),
        )

    def with_white_noise(self, root: Tensor) -> "System":
        """With more states, drawn afresh at every step with covariance `root @ root.T`."""
        zeros = np.zeros(len(root))
        return self + System(Diagonal(zeros), zeros, 1 + zeros, 0.0, root, (0.0, root))

    def with_noise_as_state(self) -> "System":
        """The same model, in which the observation noise is a last state: that of a latent
        series, which feeds back or is measured in several ways. "signal" is what lies beneath."""
        if self.passing_sd is not None:
            return self
        system = self.replace(self.outputs | {"signal": self.reading}).with_white_noise(np.eye(1))
        design = side_by_side(self.design, self.noise_sd[..., None])
        return system.replace(design=design, noise_sd=np.zeros(()), passing_sd=self.noise_sd)

    def without_growth(self, steps: int) -> "System":
        """The same system, with any growth written out as a factor at each time."""
        if self.growth is None:
            return self
        factor = self.growth.factors(steps)
        own = np.ones(self.shock_sd.shape) if self.shock_scale is None else self.shock_scale
        return self.replace(
            growth=None,
            noise_sd=self.noise_sd * factor,
            shock_scale=factor[:, None] * own,
            initial=self.initial._replace(root=times(self.initial.root, factor[0])),
        )

    def matrices(self, y: Tensor) -> tuple[Matrices, jax.Array]:
        """As the kernels take it, for readings y (n, p); and those readings less the offset."""
        system, steps = self.without_growth(len(y)), len(y)
        reading, noise_sd, scale = system.reading, system.noise_sd, system.shock_scale
        if self.design.ndim < 3:
            reading = Output(*(entry[:, None] for entry in reading.over(steps)))
            noise_sd = jnp.broadcast_to(noise_sd, (steps,))[:, None]
        if self.growth and self.shock_scale is None:
            scale = self.growth.factors(
                steps
            )  # one factor for all noises, which the kernels make use of
        initial, prior = system.initial, system.weight_prior
        if not is_zero(initial.inverse_sd):
            of_start = (np.zeros(len(initial.inverse_sd)), initial.inverse_sd)
            prior = WeightPrior(*map(side_by_side, of_start, prior))
        matrices = Matrices(
            reading.states, noise_sd, system.operator, system.selection, system.shock_sd,
            *initial[:3], reading.weights, prior, scale,
        )  # fmt: skip
        return jax.tree.map(jnp.asarray, matrices), y - reading.offset

    def _flatten(self) -> tuple[Any, Any]:
        leaves = {name: entry for name, entry in vars(self).items() if name not in _STATIC}
        return (leaves,), tuple(vars(self)[name] for name in _STATIC)

    @classmethod
    def _unflatten(cls, static: Any, children: Any) -> "System":
        system = object.__new__(cls)
        vars(system).update(children[0], **dict(zip(_STATIC, static, strict=True)))
        return system

    def __repr__(self) -> str:
        states, diffuse = self.initial.diffuse.shape[-2:]
        return (
            f"System(states={states}, diffuse={diffuse}, shocks={self.shock_sd.shape[-1]}, "
            f"weights={len(self.weight_names)})"
        )


jax.tree_util.register_pytree_node(System, System._flatten, System._unflatten)
