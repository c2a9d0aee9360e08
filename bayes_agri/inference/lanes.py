"""Gathers the calls of every thread that wants the same program, and makes one call of them.

A GPU is slow at one small loop, and as fast at hundreds side by side. Each is a lane of `vmap`.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

_GATHERING_SECONDS = 0.002


class _Waiting(NamedTuple):
    arguments: tuple[Any, ...]
    lanes: int
    result: "Future[Any]"


_waiting: dict[Any, list[_Waiting]] = {}
_of_waiting, _of_device = threading.Lock(), threading.Lock()


def _gather() -> None:
    time.sleep(_GATHERING_SECONDS)


def _call_together(program: Callable[..., Any], device: Any, batch: list[_Waiting]) -> None:
    """Padded to a power of four, so that few sizes are compiled."""
    ends = np.cumsum([0, *(x.lanes for x in batch)])
    lanes = np.resize(np.arange(ends[-1]), 4 ** ((int(ends[-1] - 1).bit_length() + 1) // 2))
    arguments = jax.tree.map(lambda *x: np.concatenate(x)[lanes], *(x.arguments for x in batch))
    results = jax.device_get(program(*jax.device_put(arguments, device)))
    for waiting, first, end in zip(batch, ends, ends[1:], strict=False):
        own = jax.tree.map(itemgetter(slice(first, end)), results)
        waiting.result.set_result(jax.tree.map(np.copy, own))  # a view would keep the whole


def in_lanes(program: Callable[..., Any], device: Any, *arguments: Any, most: int = 4096) -> Any:
    """`program` of pytrees whose leaves have a first axis of lanes. Whoever finds the device free
    does the work of all, in calls that join up to `most` of those who wait."""
    own = _Waiting(arguments, len(jax.tree.leaves(arguments)[0]), Future())
    with _of_waiting:
        _waiting.setdefault((program, device), []).append(own)
    _gather()
    with _of_device:
        with _of_waiting:
            everyone = [] if own.result.done() else _waiting.pop((program, device))
        try:
            for first in range(0, len(everyone), most):
                _call_together(program, device, everyone[first : first + most])
        except BaseException as error:
            for waiting in everyone:
                if not waiting.result.done():
                    waiting.result.set_exception(error)
    return own.result.result()


def in_one_lane(program: Callable[..., Any], device: Any, *arguments: Any, most: int = 4096) -> Any:
    """As `in_lanes`, for arguments and a result that lack that axis."""
    lane = jax.tree.map(lambda leaf: np.asarray(leaf)[None], arguments)
    return jax.tree.map(itemgetter(0), in_lanes(program, device, *lane, most=most))
