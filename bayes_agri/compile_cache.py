"""The command's folder of compiled programs: JAX's persistent cache, which mends itself."""

import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_agri import trace_cache

_SETTINGS = {
    "jax_compilation_cache_max_size": 50_000_000,  # small, as each write looks at every entry
    "jax_persistent_cache_min_compile_time_secs": 0.0,
    "jax_traceback_in_locations_limit": 0,  # they only slow down the lookup
}
_ENTRY, _LAST_USE = "-cache", "-atime"  # how JAX ends the names of a program's two files


def _restore_times_of_use(folder: Path) -> None:
    """JAX 0.10 stores nothing more once an entry lacks its time of use, as after a kill."""
    names = {path.name for path in folder.iterdir()}
    for name in names:
        last_use = name.removesuffix(_ENTRY) + _LAST_USE
        if name.endswith(_ENTRY) and last_use not in names:
            with suppress(OSError):
                (folder / last_use).touch()


def _drop_entries_that_fail(folder: Path) -> None:
    """JAX compiles again when an entry will not load, but never overwrites it.

    No public hook names that entry, so this wraps a private function. Should that move, a damaged
    entry only costs time.
    """
    cache: Any = sys.modules.get("jax._src.compilation_cache")
    if (load := getattr(cache, "get_executable_and_time", None)) is None:
        return

    def load_or_drop(*arguments: Any, **options: Any) -> Any:
        try:
            return load(*arguments, **options)
        except TimeoutError:  # another run holds the folder's lock
            raise
        except Exception:
            for key in arguments[:1]:
                (folder / f"{key}{_ENTRY}").unlink(missing_ok=True)
            raise

    cache.get_executable_and_time = load_or_drop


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
        _restore_times_of_use(path)
    except (OSError, RuntimeError):
        return  # no home to write to: compile every time
    for name, value in _SETTINGS.items():
        jax.config.update(name, value)
    jax.config.update("jax_compilation_cache_dir", str(path))
    _drop_entries_that_fail(path)
    trace_cache.keep_in(path)
    # A damaged or unwritable entry only means compiling again.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def cache_environment() -> dict[str, str]:
    """What makes another process keep its compiled programs where this one does."""
    import jax

    values = {x: getattr(jax.config, x) for x in ("jax_compilation_cache_dir", *_SETTINGS)}
    return {name.upper(): str(value) for name, value in values.items() if value is not None}
