"""Puts the priors that a fit was made with in place of today's defaults."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bayes_agri.inference.density import Parameter, free_parameters
from bayes_agri.inference.family import Problem
from bayes_agri.inference.priors import Prior

_Key = tuple[int, str]


def _key(parameter: Parameter) -> _Key:
    """A family may show a parameter under another name than it holds it by, as in rate[1987]."""
    return id(parameter.prior), parameter.meaning


def _replaced(node: Any, priors: Mapping[_Key, Prior]) -> Any:
    """`node` itself, unless a parameter somewhere inside it changes."""
    if isinstance(node, Parameter):
        prior = priors.get(_key(node))
        return node if prior is None else dataclasses.replace(node, prior=prior)
    if isinstance(node, tuple | list):
        parts = [_replaced(part, priors) for part in node]
        if all(new is old for new, old in zip(parts, node, strict=True)):
            return node
        return getattr(node, "_make", type(node))(parts)
    if dataclasses.is_dataclass(node) and not isinstance(node, type):
        old = {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}
        new = {name: _replaced(part, priors) for name, part in old.items()}
        changed = {name: part for name, part in new.items() if part is not old[name]}
        return dataclasses.replace(node, **changed) if changed else node
    return node


def with_priors(problem: Problem, priors: Mapping[str, Prior | None]) -> Problem:
    """A parameter that `priors` does not name keeps its own, and so does an unlisted prior."""
    changes = {
        _key(parameter): prior
        for parameter in free_parameters(problem.density)
        if (prior := priors.get(parameter.name))
        and prior.unlisted is None
        and (parameter.prior is None or prior.described() != parameter.prior.described())
    }
    return _replaced(problem, changes) if changes else problem
