"""Any family's model, with other priors on some of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import pandas as pd

from bayes_agri.inference.density import Parameter
from bayes_agri.inference.family import Model, Problem
from bayes_agri.inference.priors import Prior


def _changed(node: Any, priors: Mapping[str, Prior]) -> Any:
    if isinstance(node, Parameter):
        return replace(node, prior=priors[node.name]) if node.name in priors else node
    if type(node) in (list, tuple):
        new = [_changed(x, priors) for x in node]
        return node if all(a is b for a, b in zip(new, node, strict=True)) else type(node)(new)
    if is_dataclass(node) and not isinstance(node, type):
        own = {f.name: _changed(getattr(node, f.name), priors) for f in fields(node)}
        own = {k: v for k, v in own.items() if v is not getattr(node, k)}
        return replace(node, **own) if own else node
    return node


@dataclass(frozen=True)
class WithPriors:
    model: Model
    priors: Mapping[str, Prior]

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> Problem:
        return _changed(self.model.prepare(table, basis), self.priors)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)
