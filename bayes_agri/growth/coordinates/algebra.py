"""Normals in three dimensions. A matrix takes the first two axes, and the seasons the last."""

import jax.numpy as jnp
from jax import Array, lax


def times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector).sum(1)


def product(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right).sum(1)


def whitener(precision: Array) -> tuple[Array, Array]:
    """The inverse of its Cholesky factor, and the log of that's determinant over all seasons."""
    a = lax.rsqrt(precision[0, 0])
    b, c = precision[1, 0] * a, precision[2, 0] * a
    d = lax.rsqrt(precision[1, 1] - b**2)
    e = (precision[2, 1] - b * c) * d
    f = lax.rsqrt(precision[2, 2] - c**2 - e**2)
    zero = jnp.zeros_like(a)
    rows = [[a, zero, zero], [-a * b * d, d, zero], [a * f * (b * d * e - c), -d * e * f, f]]
    return jnp.array(rows), jnp.log(a * d * f).sum()


def drawn(inverse: Array, pull: Array, normals: Array) -> Array:
    """From the normal with that whitener, whose precision times its mean is `pull`."""
    return times(inverse.swapaxes(0, 1), times(inverse, pull) + normals)
