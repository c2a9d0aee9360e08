"""The oracle: a state-space system written out as one large Gaussian, with no recursion.

Flat coefficients are handled by a bordered covariance matrix, as in universal kriging.
"""

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

from bayes_agri.kalman.matrices import Matrices, WeightPrior
from bayes_agri.kalman.transition import BlockDiagonal, Companion, Dense


def matrix_of(transition):
    if isinstance(transition, BlockDiagonal):
        return block_diag(*map(matrix_of, transition.blocks))
    if isinstance(transition, Companion):
        return jnp.eye(transition.size, k=-1).at[0].set(transition.first_row)
    return transition.matrix


class Gaussian:
    """Each step's states and weights, stacked, are `mean + root @ normals + flat @ unknowns`."""

    def __init__(self, system, readings, proper=None, seen=None):
        steps, _, size = system.design.shape
        count = system.regressors.shape[-1]
        proper = np.asarray(system.weight_prior.inverse_sd) > 0 if proper is None else proper
        seen = ~np.isnan(readings) if seen is None else seen
        self.rows, self.shape = np.flatnonzero(seen), (steps, size + count)
        transition = block_diag(matrix_of(system.transition), jnp.eye(count))
        powers = [jnp.eye(size + count)]
        for _ in range(steps - 1):
            powers.append(transition @ powers[-1])
        lags = np.subtract.outer(np.arange(steps), np.arange(steps))
        carried = jnp.stack(powers)[lags] * (lags >= 0)[..., None, None]
        from_start = carried[:, 0].reshape(-1, size + count)
        shocks = jnp.pad(system.selection * system.shock_sd, ((0, count), (0, 0)))
        from_shocks = (carried[:, 1:] @ shocks).swapaxes(1, 2).reshape(len(from_start), -1)
        weight_root = jnp.eye(count)[:, proper] / system.weight_prior.inverse_sd[proper]
        root = jnp.hstack([from_start @ block_diag(system.initial_root, weight_root), from_shocks])
        self.mean = from_start @ jnp.append(system.initial_mean, system.weight_prior.mean)
        self.covariance = root @ root.T
        self.flat = from_start @ block_diag(system.diffuse, jnp.eye(count)[:, ~proper])
        self.reads = block_diag(*jnp.dstack([system.design, system.regressors]))[self.rows]
        noise = jnp.diag(system.noise_sd.ravel()[self.rows] ** 2)
        effects = self.reads @ self.flat
        zeros = jnp.zeros((effects.shape[1],) * 2)
        of_readings = self.reads @ self.covariance @ self.reads.T + noise
        self.bordered = jnp.block([[of_readings, effects], [effects.T, zeros]])
        errors = readings.ravel()[self.rows] - self.reads @ self.mean
        self.errors = jnp.pad(errors, (0, len(zeros)))

    def log_likelihood(self):
        square = self.errors @ jnp.linalg.solve(self.bordered, self.errors)
        volume = jnp.linalg.slogdet(self.bordered)[1]
        return -0.5 * (len(self.rows) * np.log(2 * np.pi) + volume + square)

    def smoothed(self):
        """The mean (n, m + k) and the joint covariance (n, m + k, n, m + k)."""
        cross = jnp.vstack([self.reads @ self.covariance, self.flat.T])
        weights = jnp.linalg.solve(self.bordered, cross)
        mean, covariance = self.mean + weights.T @ self.errors, self.covariance - cross.T @ weights
        return mean.reshape(self.shape), covariance.reshape(self.shape * 2)


def random_system(seed, readings_a_step, noiseless=False):
    """Diffuse and stationary blocks, a moving design, gaps all over, and a late step regressor."""
    rng, steps, shape = np.random.default_rng(seed), 24, (24, readings_a_step)
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    blocks = (
        Dense(np.array([[1.0, 1.0], [0.0, rng.uniform(0.7, 1.0)]])),
        Companion(-np.ones(2)),
        Dense(0.8 * turn),
    )
    regressors = rng.normal(size=(*shape, 3))
    regressors[..., 0] = (np.arange(steps) >= steps - 5)[:, None]
    system = Matrices(
        design=rng.normal(size=(*shape, 6)),
        noise_sd=np.zeros(shape) if noiseless else rng.uniform(0.3, 1.5, shape),
        transition=BlockDiagonal(blocks),
        selection=rng.normal(size=(6, 4)),
        shock_sd=rng.uniform(0.1, 1.0, 4) * (np.arange(4) != seed % 5),
        initial_mean=rng.normal(size=6),
        initial_root=np.vstack([np.zeros((4, 2)), rng.normal(size=(2, 2))]),
        diffuse=np.eye(6)[:, :4],
        regressors=regressors,
        weight_prior=WeightPrior(rng.normal(size=3), np.array([0, 0, rng.uniform(0.5, 2)])),
    )
    readings = 3 * rng.normal(size=shape)
    readings[[0, 1, 9, 10, steps - 1]] = np.nan
    readings[rng.choice(np.arange(2, steps - 5), 2), -1] = np.nan
    return system, readings
