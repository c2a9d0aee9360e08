"""Tells from JAX's trace whether two functions compute the same, and may share a program."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np


def _constants(traced: Any) -> Iterator[Any]:
    """Of a jaxpr, and of those that `jit`, `scan` or `cond` nest in it."""
    yield from getattr(traced, "consts", ())
    for step in getattr(traced, "eqns", ()):
        yield from (variable.val for variable in step.invars if hasattr(variable, "val"))
        for nested in jax.tree.leaves(step.params):
            yield from _constants(nested)


def fingerprint(traced: Any, known: Sequence[Any], labels: object) -> str:
    """A jaxpr's text leaves out its arrays, and the results that were `known` without a trace."""
    digest = hashlib.sha256(repr((traced.jaxpr, labels)).encode())
    for constant in map(np.asarray, [*known, *_constants(traced)]):
        digest.update(repr(constant.shape).encode() + constant.tobytes())
    return digest.hexdigest()


def unused_inputs(traced: Any) -> list[bool]:
    """For each input of a closed jaxpr, whether nothing reads it."""
    read = [variable for step in traced.jaxpr.eqns for variable in step.invars]
    used = set(map(id, [*read, *traced.jaxpr.outvars]))
    return [id(variable) not in used for variable in traced.jaxpr.invars]
