"""The command's traced programs on disk, by `jax.export`.

JAX's own cache saves compiling, but finds its entry only by tracing the program again. An entry
here is found by what makes two programs the same within a process, and by the code's version.
"""

import dataclasses
import functools
import hashlib
import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

_MOST_ENTRIES, _SUFFIX = 500, ".trace"  # of about 20 kB each
_folder: Path | None = None


class _Unnamed(Exception):
    """Something that has no name that another process would know it by, as a user's function."""


def keep_in(folder: Path) -> None:
    global _folder
    _folder = folder


def _name(given: Any) -> Any:
    """Nested plain values, which are equal in two processes only if `given` is."""
    import jax

    if given is None or isinstance(given, bool | int | float | str):
        return given
    if isinstance(given, tuple | list):
        return [type(given).__name__, *map(_name, given)]
    if isinstance(given, jax.tree_util.PyTreeDef):
        return [_name(given.node_data()), *map(_name, given.children())]
    if hasattr(given, "__qualname__"):
        is_ours = given.__module__.split(".")[0] in ("bayes_agri", "builtins")
        if is_ours and "<" not in given.__qualname__ and not hasattr(given, "__self__"):
            return f"{given.__module__}.{given.__qualname__}"
    elif dataclasses.is_dataclass(given):
        compared = (getattr(given, x.name) for x in dataclasses.fields(given) if x.compare)
        return [_name(type(given)), *map(_name, compared)]
    raise _Unnamed


@functools.cache
def _code() -> list[Any]:
    """A clone's source may change while its version stays."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    source = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    return [source, *map(version, ("jax", "jaxlib", "numpy", "numpyro", "scipy"))]


def _store(path: Path, content: bytes) -> None:
    with suppress(OSError):  # then the next run traces again
        partial = path.with_suffix(f".{os.getpid()}{_SUFFIX}")
        partial.write_bytes(content)
        partial.replace(path)
        for old in sorted(path.parent.glob(f"*{_SUFFIX}"), key=os.path.getmtime)[:-_MOST_ENTRIES]:
            old.unlink()


def _exported(path: Path, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """The program of the arguments' leaves, and the structure of its result."""
    import jax

    with suppress(Exception):  # it is missing or damaged
        content, of_result = pickle.loads(zlib.decompress(path.read_bytes()))
        path.touch()
        return jax.export.deserialize(content), of_result
    (leaves, structure), found = jax.tree.flatten(arguments), []

    def of_leaves(*leaves: Any) -> list[Any]:
        results, of_result = jax.tree.flatten(function(*jax.tree.unflatten(structure, leaves)))
        found.append(of_result)
        return results

    content = jax.export.export(jax.jit(of_leaves), platforms=["cpu"])(*leaves).serialize()
    _store(path, zlib.compress(pickle.dumps((content, found[0])), 1))
    return jax.export.deserialize(content), found[0]  # as later runs will, to compile the same


def jitted(function: Callable[..., Any], shape: tuple[Any, ...], **options: Any) -> Any:
    """`jax.jit(function, **options)`, where equal `shape`s stand for equal functions."""
    import jax

    plain, folder, programs = jax.jit(function, **options), _folder, dict[str, Any]()
    if folder is None or jax.default_backend() != "cpu":
        return plain
    try:
        name = [*_code(), _name(shape)]
    except _Unnamed:
        return plain

    def call(*arguments: Any) -> Any:
        leaves = jax.tree.leaves(arguments)
        kinds = repr(list(map(jax.typeof, leaves)))
        if kinds not in programs:
            key = hashlib.sha256(repr([name, kinds]).encode()).hexdigest()
            exported, of_result = _exported(folder / f"{key}{_SUFFIX}", function, arguments)
            programs[kinds] = jax.jit(exported.call, **options), of_result
        program, of_result = programs[kinds]
        return jax.tree.unflatten(of_result, program(*leaves))

    return call
