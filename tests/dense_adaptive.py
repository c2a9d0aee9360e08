"""The oracle for adaptive errors: each prediction from one large Gaussian, by universal kriging."""

import numpy as np
from scipy import stats


def loadings(system):
    """Of the readings: on what is flat, their mean, and on each source of noise with its time.

    A source that no multiplier acts on has the time -1.
    """
    design, selection = np.asarray(system.design[:, 0]), np.asarray(system.selection)
    steps, size = design.shape
    transition = np.broadcast_to(system.transition.dense(), (steps, size, size))
    scale = np.ones(steps) if system.shock_scale is None else np.asarray(system.shock_scale)

    def effects(time):
        rows, carried = np.zeros((steps, size)), np.eye(size)
        for later in range(time, steps):
            rows[later], carried = design[later] @ carried, transition[later] @ carried
        return rows

    regressors, (mean, inverse_sd) = map(np.asarray, (system.regressors[:, 0], system.weight_prior))
    is_flat, start = inverse_sd == 0, effects(0)
    sources = [start @ system.initial_root, regressors[:, ~is_flat] / inverse_sd[~is_flat]]
    times = [-1] * sum(x.shape[1] for x in sources) + [*range(steps)]
    sources.append(np.diag(system.noise_sd[:, 0]))
    for time in range(1, steps):
        sources.append(effects(time) @ selection * system.shock_sd * scale[time])
        times += np.where((design @ selection).any(0), time, -1).tolist()
    flat = np.hstack([start @ system.diffuse, regressors[:, is_flat]])
    return (
        flat,
        start @ system.initial_mean + regressors @ mean,
        np.hstack(sources),
        np.array(times),
    )


def log_likelihood(system, y, tail_weight, adaptation):
    flat, mean, sources, times = loadings(system)
    degrees, errors = 2 / tail_weight, np.asarray(y) - mean
    factors, log_scale, total, past, first = np.ones(len(times)), 0.0, 0.0, [], []
    for time, error in enumerate(errors):
        factors[times == time], log_scale = np.exp(log_scale), 0.8 * log_scale
        if np.isnan(error):
            continue
        if np.linalg.matrix_rank(flat[[*first, time]]) > len(first):
            first.append(time)
        else:
            covariance = sources * factors @ sources.T
            known = flat @ flat[first].T
            bordered = np.block(
                [[covariance[np.ix_(past, past)], known[past]], [known[past].T, 0 * known[first]]]
            )
            cross = np.append(covariance[past, time], known[time])
            weights = np.linalg.solve(bordered, cross)
            sd = np.sqrt(covariance[time, time] - weights @ cross)
            z = (error - weights[: len(past)] @ errors[past]) / sd
            total += stats.t.logpdf(z * sd, degrees, scale=sd * np.sqrt(1 - 2 / degrees))
            factors[times == time] *= (degrees - 2 + z**2) / (degrees - 1)
            log_scale += adaptation * ((degrees + 1) * z**2 / (degrees - 2 + z**2) - 1)
        past.append(time)
    return total - np.linalg.slogdet(flat[first])[1] - len(first) * np.log(2 * np.pi) / 2
