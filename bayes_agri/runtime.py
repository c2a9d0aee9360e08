"""How JAX is run: 64 bits in a scope, on the user's device, and on threads that Ctrl-C can leave.

JAX itself is imported late, so that importing the package costs nothing.
"""

import functools
import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from bayes_agri.errors import InputError
from bayes_agri.trace_cache import jitted

Item = TypeVar("Item")
Result = TypeVar("Result")

# Imports and tracing make millions of objects and little garbage, which the collector would sweep
# again and again.
OBJECTS_BETWEEN_COLLECTIONS = 200_000

_MOST_PROGRAMS = 128

_thread, _of_programs = threading.local(), threading.Lock()
_has_used_jax = False
_jax_ran_at_fork = False
_is_stranded = False  # in a forked child, with JAX's state but without its threads


def jax_has_started() -> bool:
    """JAX has only a private way to ask without starting. Without it, our own use still counts."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    are_initialized = getattr(bridge, "backends_are_initialized", None)
    return bool(are_initialized()) if are_initialized else _has_used_jax


def _before_fork() -> None:
    global _jax_ran_at_fork
    _jax_ran_at_fork = jax_has_started()  # asked here, as the child may inherit a held lock


def _after_fork() -> None:
    global _is_stranded
    _is_stranded = _jax_ran_at_fork


def watch_for_forks() -> None:
    """From now on, note a fork of a running JAX. On Linux an earlier one shows as well."""
    global _is_stranded
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_before_fork, after_in_child=_after_fork)
    with suppress(OSError):  # a running JAX has threads of its own
        _is_stranded = jax_has_started() and len(list(Path("/proc/self/task").iterdir())) == 1


def require_usable_jax() -> None:
    """In a child forked from a running JAX, any computation would wait for ever."""
    if _is_stranded:
        raise InputError(
            "This process was forked after JAX had started, and JAX cannot run in it. Start "
            'processes with "spawn", as in multiprocessing.get_context("spawn").'
        )


@functools.cache
def _run_on_the_calling_thread() -> None:
    """Every result is awaited at once, so handing a program to another thread only costs time.

    JAX reads this as it starts, which leaves one that is running already as it was.
    """
    import jax

    is_left_alone = os.environ.get("BAYES_AGRI_XLA_FLAGS") == "0"
    if not is_left_alone and "JAX_CPU_ENABLE_ASYNC_DISPATCH" not in os.environ:
        jax.config.update("jax_cpu_enable_async_dispatch", False)


def _before_using_jax() -> None:
    global _has_used_jax
    require_usable_jax()
    _run_on_the_calling_thread()
    _has_used_jax = True


def double_precision() -> AbstractContextManager[Any]:
    """64-bit JAX for this thread and this block alone."""
    import jax

    _before_using_jax()
    return jax.enable_x64(True)


def _compiled_once(program: Callable[..., Result]) -> Callable[..., Result]:
    """Other threads wait for the first call to a jitted `program`, or each would compile it."""
    first, is_ready = threading.Lock(), threading.Event()

    def call(*arguments: Any) -> Result:
        if not is_ready.is_set():
            with first:
                if not is_ready.is_set():
                    result = program(*arguments)
                    is_ready.set()
                    return result
        return program(*arguments)

    return call


@functools.lru_cache(_MOST_PROGRAMS)
def _kept(make: Callable[..., Any], *shape: Any) -> Any:
    made = make(*shape)
    function, options = made if isinstance(made, tuple) else (made, None)
    return _compiled_once(
        jitted(function, (make.__module__, make.__name__, *shape), compiler_options=options)
    )


def shared_program(make: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles the function that `make` gives for each shape, once for every thread.

    `make` may give it in a pair with the compiler's options. Of all kinds together, only the
    programs used last are kept, as each holds memory and mapped regions.
    """

    @functools.wraps(make)
    def program(*shape: Any) -> Any:
        require_usable_jax()
        with _of_programs:
            return _kept(make, *shape)

    return program


@contextmanager
def rare_collections() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], OBJECTS_BETWEEN_COLLECTIONS))  # zero is off
    try:
        yield
    finally:
        gc.set_threshold(*before)


def use_only(platform: str) -> None:
    """Make a device the default for all work. This is process-wide, so only the command asks."""
    import jax

    jax.config.update("jax_default_device", device_named(platform))


def _default_device() -> Any:
    """This thread's, from `jax.default_device` or JAX's settings: a device, a platform or None."""
    import jax

    return jax.config.jax_default_device  # type: ignore[attr-defined]


def device_named(platform: str | None) -> Any:
    """The user's default device, unless `platform` names another kind."""
    import jax

    _before_using_jax()
    default = _default_device()
    if isinstance(default, str):
        platform = platform or default
    elif default is not None and platform in (None, default.platform):
        return default
    try:
        return jax.devices(platform)[0]
    except RuntimeError:
        raise InputError(
            f"JAX finds no {str(platform).upper()} here. Use the device cpu, or install JAX for "
            "yours: see https://docs.jax.dev/en/latest/installation.html."
        ) from None


@functools.cache
def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def on_one_core() -> Iterator[None]:
    """Within this, `in_parallel` stays on the calling thread: for work that is one of many."""
    before, _thread.is_confined = getattr(_thread, "is_confined", False), True
    try:
        yield
    finally:
        _thread.is_confined = before


@contextmanager
def side_by_side(is_wanted: bool = True) -> Iterator[None]:
    """Within this, and in the threads of `in_parallel`, programs run in lanes even on a CPU."""
    before, _thread.is_in_lanes = getattr(_thread, "is_in_lanes", False), is_wanted
    try:
        yield
    finally:
        _thread.is_in_lanes = before


def device_for_lanes() -> Any:
    """Where this thread's programs run side by side with other threads'. None if they do not."""
    device = device_named(None)
    return device if device.platform != "cpu" or getattr(_thread, "is_in_lanes", False) else None


def in_parallel(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    stop: threading.Event | None = None,
    threads: int | None = None,
) -> list[Result]:
    """Map `work` over `items` on all cores, or that many `threads`, in 64 bits.

    JAX's default device is set for each thread, so the caller's is passed on. The caller
    only waits, so Ctrl-C reaches it even while XLA compiles. `stop` is set on the way out, for long
    work to look at.
    """
    import jax

    device, is_in_lanes = _default_device(), getattr(_thread, "is_in_lanes", False)

    def scoped(item: Item) -> Result:
        with double_precision(), jax.default_device(device), side_by_side(is_in_lanes):
            return work(item)

    if getattr(_thread, "is_confined", False):
        return [scoped(item) for item in items]
    pool = ThreadPoolExecutor(threads or cores(), thread_name_prefix="bayes-agri")
    try:
        futures = [pool.submit(scoped, item) for item in items]
        for future in as_completed(futures):
            future.result()
        return [future.result() for future in futures]
    finally:
        if stop:
            stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def interruptibly(work: Callable[[], Result]) -> Result:
    return in_parallel(lambda _: work(), [None])[0]
