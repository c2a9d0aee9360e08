"""Random keys for the sampler's inner loop, by Steele, Lea and Flood's SplitMix64.

JAX's own generator is a loop of twenty rounds at each of a dozen places in NUTS. That takes as long
to compile as the rest of the sampler, and as long to run as a short series' likelihood.
"""

import math

import jax
import numpy as np
from jax import Array
from jax.extend.random import define_prng_impl

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALVES = np.array([32, 0], np.uint64)


def _mixed(word: Array) -> Array:
    word = (word ^ (word >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> 27)) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> 31)


def _words(key: Array, shape: tuple[int, ...], first: int) -> Array:
    """Every other output from the `first`, so that new keys and random bits never coincide."""
    places = first + 2 * np.arange(math.prod(shape), dtype=np.uint64).reshape(shape)
    high, low = key.astype(np.uint64)
    return _mixed((high << 32 | low) + np.multiply(_GOLDEN, places, dtype=np.uint64))


def _split(key: Array, shape: tuple[int, ...]) -> Array:
    return (_words(key, shape, 1)[..., None] >> _HALVES).astype(np.uint32)


def _bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    return (_words(key, shape, 2) >> (64 - width)).astype(f"uint{width}")


_SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=None,  # type: ignore[arg-type]  # keys come from NumPy, and are only split
    fold_in=None,  # type: ignore[arg-type]
    split=_split,  # type: ignore[arg-type]
    random_bits=_bits,  # type: ignore[arg-type]
    name="splitmix64",
    tag="mix",
)


def key_from(halves: Array) -> Array:
    """From two whole numbers below 2³². It needs 64-bit JAX."""
    return jax.random.wrap_key_data(halves.astype(np.uint32), impl=_SPLITMIX)  # type: ignore[arg-type]
