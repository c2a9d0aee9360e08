"""What a change in each regressor does, at once and over time."""

from collections.abc import Sequence
from typing import Annotated, cast

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_agri import limits
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.density import free_parameters, named
from bayes_agri.inference.estimate import MODE_PATHS, Estimate, random_stream
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.mixture import Mixture
from bayes_agri.schema import spec
from bayes_agri.sections import (
    Band,
    Chart,
    Finding,
    Item,
    Line,
    Mark,
    Panel,
    Points,
    Role,
    Rule,
    Section,
    Table,
)
from bayes_agri.statespace.draws import coefficient_distribution
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.statespace.regression import Term, weight_name

_USUAL_PERIODS = 12
_TITLES = {"impulse": "one unit for one step", "multiplier": "one unit from then on"}

Weight = tuple[
    np.ndarray, np.ndarray
]  # for each draw, its mean, and its row of a covariance's root


def _uncertain_draws(problem: StateSpaceProblem, estimate: Estimate) -> np.ndarray:
    """The posterior's draws. At a mode: itself, then normal draws of lags and weights."""
    density = problem.density
    wanted = (*(density.lags), *map(weight_name, problem.assembly.weights.explicit))
    if estimate.is_posterior:
        return estimate.draws
    varied = np.flatnonzero(
        np.isin([x.name for x in free_parameters(density)], wanted)
        & ~np.isnan(np.diag(estimate.covariance))
    )
    if not len(varied):
        return estimate.draws
    draws = np.repeat(estimate.draws, MODE_PATHS, axis=0)
    root = np.linalg.cholesky(estimate.covariance[np.ix_(varied, varied)])
    draws[1:, varied] += (
        random_stream(estimate.seed, "effects").standard_normal((MODE_PATHS - 1, len(varied)))
        @ root.T
    )
    return draws


def _weights(
    problem: StateSpaceProblem, estimate: Estimate, draws: np.ndarray
) -> dict[str, Weight]:
    """A moving weight counts at its value at the last reading."""
    terms, values = problem.assembly.weights, named(problem.density, draws)
    means, roots = coefficient_distribution(problem.assembly, draws)
    roots = np.pad(roots, ((0, 0), (0, 0), (0, len(terms.moving))))
    ones, nothing = np.ones(len(draws)), np.zeros((len(draws), roots.shape[2]))
    found = {
        t.name: (means[:, i], roots[:, i])
        for i, t in enumerate(terms.integrated, means.shape[1] - len(terms.integrated))
    }
    found |= {t.name: (values[f"weight[{t.name}]"] * ones, nothing) for t in terms.explicit}
    paths = problem.components(estimate, joint=True) if terms.moving else {}
    last = problem.readings.span.stop - 1
    for own, term in zip(np.eye(roots.shape[2])[::-1], terms.moving, strict=False):
        path = paths[f"weight[{term.name}]"]
        sd = 0.0 if path.sds is None else path.sds[:, [last]]
        found[term.name] = (path.means[:, last] * ones, nothing + sd * own)
    return found


def impulse_response(lags: np.ndarray, periods: int) -> np.ndarray:
    """(draws, periods + 1) of a unit pulse, from lag coefficients (draws, order)."""
    response = np.zeros((len(lags), lags.shape[1] + periods + 1))
    response[:, lags.shape[1]] = 1.0
    for step in range(lags.shape[1] + 1, response.shape[1]):
        response[:, step] = (lags[:, ::-1] * response[:, step - lags.shape[1] : step]).sum(1)
    return response[:, lags.shape[1] :]


def _weighted(factors: Sequence[np.ndarray], weights: Sequence[Weight]) -> Mixture:
    """The sum of each weight times its factors (draws, columns), which given a draw is normal."""
    means, roots = (np.stack(part) for part in zip(*weights, strict=True))
    sds = np.linalg.norm(np.einsum("tdc,tdz->dcz", np.stack(factors), roots), axis=2)
    return Mixture(np.einsum("tdc,td->dc", np.stack(factors), means), sds if sds.any() else None)


def _summary(mixture: Mixture, estimate: Estimate, level: float) -> dict[str, np.ndarray]:
    centre = mixture.moments()[0] if estimate.is_posterior else mixture.means[0]
    return dict(
        zip(("estimate", "lower", "upper"), (centre, *mixture.interval(level)), strict=True)
    )


def _own_rows(
    factors: Sequence[np.ndarray], members: Sequence[Term], summary: pd.DataFrame
) -> dict[int, pd.Series]:
    """For each column at which an effect is just one weight, that weight's row of the summary."""
    acting = sum(np.any(own != 0, axis=0).astype(int) for own in factors)
    return {
        column: summary.loc[f"weight[{term.name}]", ["estimate", "lower", "upper"]]
        for term, own in zip(members, factors, strict=True)
        if not term.moving
        for column in np.flatnonzero((acting == 1) & (own == 1).all(0)).tolist()
    }


def _long_run(
    total: Mixture, persistence: np.ndarray, estimate: Estimate, level: float
) -> dict[str, float]:
    """Where the lags sum to one or more the effect has no limit, so it has a median but no mean."""
    if not persistence.any():
        found = {name: float(value[0]) for name, value in _summary(total, estimate, level).items()}
        return found | {"chance_unbounded": 0.0}
    count = max(len(persistence), MODE_PATHS * (len(persistence) == 1))
    noise = (
        0.0
        if total.sds is None
        else total.sds[:, 0] * random_stream(estimate.seed, "long run").standard_normal(count)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.array([total.means[:, 0] + 0 * noise, total.means[:, 0] + noise]) / np.maximum(
            1 - persistence, 0.0
        )
    lower, median, upper = np.quantile(
        limits[1], [(1 - level) / 2, 0.5, (1 + level) / 2], method="nearest"
    )
    centre = median if estimate.is_posterior else limits[0, 0]
    return {
        "estimate": centre,
        "lower": lower,
        "upper": upper,
        "chance_unbounded": float((persistence >= 1).mean()),
    }


def _panel(cause: str, kind: str, rows: pd.DataFrame, role: Role) -> Panel:
    periods, centre, lower, upper = rows[["period", "estimate", "lower", "upper"]].to_numpy().T
    marks: list[Mark] = [Rule(0.0, "prior", vertical=False), Band(periods, lower, upper, role)]
    marks += [Line(periods, centre, role), Points(periods, centre, role)]
    return Panel(f"{cause}: {_TITLES[kind]}", marks)


def _in_words(table: pd.DataFrame, level: float, is_dynamic: bool, ratio: str) -> pd.DataFrame:
    def cells(prefix: str, heading: str) -> dict[str, list[str]]:
        rows = table[[prefix, f"{prefix}_lower", f"{prefix}_upper"]].to_numpy()
        return {
            heading: [rounded(centre, (upper - lower) / 4) for centre, lower, upper in rows],
            f"{heading}, {percent(level)}": [
                between(lower, upper, (upper - lower) / 4) for _, lower, upper in rows
            ],
        }

    later = cells("long_run", "In the long run") if is_dynamic else {}
    later |= cells("ratio", ratio.capitalize()) if ratio else {}
    return pd.DataFrame({"Regressor": table.index, **cells("immediate", "At once"), **later})


def effects(fit: Fitted, periods: int | None, level: float) -> Finding:
    """Without `periods`, a model whose effects are all immediate gets no chart."""
    problem, estimate = cast(StateSpaceProblem, fit.problem), fit.estimate
    terms, past = problem.assembly.weights.plain, problem.density.lags
    if not terms:
        raise InputError("The model has no regressors, so there are no effects to show.")
    longest, draws = max(term.lag for term in terms), _uncertain_draws(problem, estimate)
    is_dynamic, values = bool(past or longest), named(problem.density, draws)
    steps = (
        (longest + (_USUAL_PERIODS if past else 0) + bool(longest)) if periods is None else periods
    )
    lags = np.zeros((len(draws), len(past)))
    for column, name in enumerate(past):
        lags[:, column] = values[name]
    response, weights = impulse_response(lags, steps), _weights(problem, estimate, draws)
    causes: dict[str, list[Term]] = {}
    for term in terms:
        causes.setdefault(term.cause, []).append(term)

    role, summary = estimate.role, fit.summary(level)
    responses, rows, panels = [], {}, []
    for cause, members in causes.items():
        own = [weights[term.name] for term in members]
        pulses = [np.pad(response, ((0, 0), (term.lag, 0)))[:, : steps + 1] for term in members]
        for kind, factors in (
            ("impulse", pulses),
            ("multiplier", [pulse.cumsum(1) for pulse in pulses]),
        ):
            found = _summary(_weighted(factors, own), estimate, level)
            alone = _own_rows(factors, members, summary)
            for period, row in alone.items():
                found["lower"][period], found["upper"][period] = row["lower"], row["upper"]
            responses.append(
                pd.DataFrame(
                    {"kind": kind, "regressor": cause, "period": range(steps + 1), **found}
                )
            )
            panels.append(_panel(cause, kind, responses[-1], role))
        limit = _long_run(
            _weighted([np.ones((len(draws), 1))] * len(own), own), lags.sum(1), estimate, level
        )
        if not past and len(members) == 1 and not members[0].moving:
            limit |= dict(_own_rows([np.ones((1, 1))], members, summary)[0])
        immediate = alone.get(0, [column[0] for column in found.values()])
        rows[cause] = [*immediate, *limit.values()]
    columns = [
        f"{when}{end}" for when in ("immediate", "long_run") for end in ("", "_lower", "_upper")
    ]
    table = pd.DataFrame(
        list(rows.values()), pd.Index(rows, name="regressor"), [*columns, "chance_unbounded"]
    )

    series = f"{problem.scale.name} {problem.readings.name}".strip()
    text = (
        f"The change in {series} for one more unit of each regressor, with the others held still."
    )
    if ratio := problem.scale.ratio:
        for end in ("", "_lower", "_upper"):
            table[f"ratio{end}"] = np.exp(table[f"long_run{end}"])
        text += f" The {ratio} is the factor by which that unit multiplies the {ratio.split()[0]}."
    if any(term.standardised for term in terms):
        text += " A standardised regressor's unit is its standard deviation."
    if past:
        text += (
            " Each value carries over into the next, so a lasting change builds up. "
            "The chance that "
            f"it builds up without limit is {table['chance_unbounded'].iloc[0]:.1%}."
        )
    items: list[Item] = [
        text,
        Table("The effects, with their intervals.", _in_words(table, level, is_dynamic, ratio)),
    ]
    if steps:
        caption = "Impulse responses (left) and dynamic multipliers (right), by steps since."
        items.append(Chart(caption, panels, 2, 1.7))
    tables = {"effects": table, "responses": pd.concat(responses, ignore_index=True)}
    return Finding(Section("What each regressor is worth", items), tables)


@spec
class Effects(Analysis):
    """Each regressor's immediate and long-run effect, and its responses over `periods` steps."""

    FAMILIES = ("structural", "jumps")
    TABLES = ("effects", "responses")

    periods: Annotated[int, Field(ge=0, le=limits.HORIZON.most)] | None = None

    def finding(self, fit: Fitted, results: Results) -> Finding | None:
        has_regressors = cast(StateSpaceProblem, fit.problem).assembly.weights.plain
        return effects(fit, self.periods, results.level) if has_regressors else None
