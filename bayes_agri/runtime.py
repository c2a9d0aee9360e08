"""How JAX is run: fast small loops, 64 bits in a scope, and work on threads that Ctrl-C can leave.

JAX itself is imported late, so that importing the package costs nothing.
"""

import functools
import gc
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from bayes_agri.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Imports and tracing make millions of objects and little garbage, which the collector would sweep
# again and again.
OBJECTS_BETWEEN_COLLECTIONS = 200_000

_OPTIONS_FLAG = "--xla_backend_extra_options="
_THRESHOLD_OPTION = "xla_cpu_small_while_loop_byte_threshold"
_MOST_PROGRAMS = 256
_THRESHOLD_BYTES = 100_000_000
_CACHE_SETTINGS = {
    "jax_compilation_cache_max_size": 50_000_000,  # small, as each write looks at every entry
    "jax_persistent_cache_min_compile_time_secs": 0.0,
    "jax_traceback_in_locations_limit": 0,  # they only slow down the lookup
}

_flag_came_late = False
_thread = threading.local()


def with_loop_flag(flags: str) -> str:
    """`flags` with the option that compiles a small loop as one kernel, unless they set it."""
    if _THRESHOLD_OPTION in flags:
        return flags
    option = f"{_THRESHOLD_OPTION}={_THRESHOLD_BYTES}"
    if _OPTIONS_FLAG in flags:
        return flags.replace(_OPTIONS_FLAG, f"{_OPTIONS_FLAG}{option},")
    return f"{flags} {_OPTIONS_FLAG}{option}".strip()


def speed_up_small_loops() -> None:
    """Set the loop flag for JAX before 0.12, which else runs a scan one operation at a time."""
    global _flag_came_late
    generation = tuple(int(part) for part in version("jax").split(".")[:2])
    flags = os.environ.get("XLA_FLAGS", "")
    wanted = with_loop_flag(flags)
    if generation >= (0, 12) or wanted == flags or os.environ.get("BAYES_AGRI_XLA_FLAGS") == "0":
        return
    bridge = sys.modules.get("jax._src.xla_bridge")
    if bridge and bridge.backends_are_initialized():
        _flag_came_late = True
    else:
        os.environ["XLA_FLAGS"] = wanted


def warn_once_if_slow() -> None:
    global _flag_came_late
    if _flag_came_late:
        _flag_came_late = False
        warnings.warn(
            "JAX was already running when bayes_agri was imported, so fits will be correct but "
            "many times slower. Import bayes_agri before your first JAX computation.",
            stacklevel=4,
        )


def keep_compiled_programs() -> None:
    """Cache compiled programs on disk. This is process-wide, so only the command asks for it."""
    import jax

    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "bayes-agri"
    folder = os.environ.get("BAYES_AGRI_CACHE", str(home))
    if not folder or os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        return
    try:
        path = Path(folder).expanduser()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return  # no home to write to: compile every time
    for name, value in _CACHE_SETTINGS.items():
        jax.config.update(name, value)
    jax.config.update("jax_compilation_cache_dir", str(path))
    # A damaged or unwritable entry only means compiling again.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def cache_environment() -> dict[str, str]:
    """What makes another process keep its compiled programs where this one does."""
    import jax

    values = {x: getattr(jax.config, x) for x in ("jax_compilation_cache_dir", *_CACHE_SETTINGS)}
    return {name.upper(): str(value) for name, value in values.items() if value is not None}


@functools.cache
def _run_on_the_calling_thread() -> None:
    """Every result is awaited at once, so handing a program to another thread only costs time.

    JAX reads this as it starts, which leaves one that is running already as it was.
    """
    import jax

    if os.environ.get("BAYES_AGRI_XLA_FLAGS") != "0":
        jax.config.update("jax_cpu_enable_async_dispatch", False)


def double_precision() -> AbstractContextManager[Any]:
    """64-bit JAX for this thread and this block alone."""
    import jax

    _run_on_the_calling_thread()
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


def shared_program(make: Callable[..., Any]) -> Callable[..., Any]:
    """Keeps the jitted program that `make` gives for each shape, the same one for every thread."""
    kept = functools.lru_cache(_MOST_PROGRAMS)(lambda *shape: _compiled_once(make(*shape)))
    lock = threading.Lock()

    @functools.wraps(make)
    def program(*shape: Any) -> Any:
        with lock:
            return kept(*shape)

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


def device_named(platform: str | None) -> Any:
    import jax

    _run_on_the_calling_thread()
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


def in_parallel(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    stop: threading.Event | None = None,
    threads: int | None = None,
) -> list[Result]:
    """Map `work` over `items` on all cores, or that many `threads`, in 64 bits.

    The caller's thread only waits, so Ctrl-C reaches it even while XLA compiles. `stop` is set
    on the way out, for long work to look at.
    """

    def scoped(item: Item) -> Result:
        with double_precision():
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
