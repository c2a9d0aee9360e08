"""Gathers chains from every thread that wants the same program, and advances them in one call.

A GPU is slow at one small loop, and as fast at hundreds side by side.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax
import numpy as np

_GATHERING_SECONDS = 0.002


class _Waiting(NamedTuple):
    shared: np.ndarray
    states: np.ndarray
    result: "Future[np.ndarray]"


_waiting: dict[Any, list[_Waiting]] = {}
_of_waiting, _of_device = threading.Lock(), threading.Lock()


def _gather() -> None:
    time.sleep(_GATHERING_SECONDS)


def _advance_together(program: Callable[..., Any], device: Any, batch: list[_Waiting]) -> None:
    """Padded to a power of two, so that few sizes are compiled."""
    counts = [len(x.states) for x in batch]
    lanes = np.resize(np.arange(sum(counts)), 1 << (sum(counts) - 1).bit_length())
    shared = np.repeat([x.shared for x in batch], counts, 0)[lanes]
    states = np.concatenate([x.states for x in batch])[lanes]
    results = np.asarray(program(*jax.device_put((shared, states), device)))
    for waiting, own in zip(batch, np.split(results, np.cumsum(counts)), strict=False):
        waiting.result.set_result(own)


def in_batch(
    program: Callable[..., Any], device: Any, shared: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """`program` of each row of `states`. Whoever finds the device free does the work of all."""
    own, kind = _Waiting(shared, states, Future()), (program, device)
    with _of_waiting:
        _waiting.setdefault(kind, []).append(own)
    _gather()
    with _of_device:
        with _of_waiting:
            batch = [] if own.result.done() else _waiting.pop(kind)
        try:
            if batch:
                _advance_together(program, device, batch)
        except BaseException as error:
            for waiting in batch:
                waiting.result.set_exception(error)
    return own.result.result()
