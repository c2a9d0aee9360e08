"""Keeps BLAS to one thread, for fits whose matrices are small and whose own threads fill the cores.
With BLAS's threads spinning beside them, a joint fit takes three times as long."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  JAX calls its BLAS, which must be loaded to be found
from threadpoolctl import threadpool_limits

_lock, _limit, _users = threading.Lock(), ExitStack(), set[object]()


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last thread to leave lifts it."""
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _users.add(own := object())
    try:
        yield
    finally:
        with _lock:
            _users.remove(own)
            if not _users:
                _limit.close()
