"""A correlation matrix from partial correlations, any of which may lie anywhere within ±1."""

import itertools
from collections.abc import Sequence
from typing import Any


def correlation_root(partials: Sequence[Any], size: int) -> list[list[Any]]:
    """The rows of a Cholesky factor, from partial correlations taken row by row."""
    rows, remaining = [], iter(partials)
    for row in range(size):
        entries, left = [], 1.0
        for partial_correlation in itertools.islice(remaining, row):
            entries.append(partial_correlation * left)
            left = left * (1 - partial_correlation**2) ** 0.5
        rows.append([*entries, left, *[0.0] * (size - row - 1)])
    return rows
