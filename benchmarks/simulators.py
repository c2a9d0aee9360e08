"""For each family: a model with fixed, proper priors, and data drawn from its equations.

Nothing here calls the package's own densities. `wrong` multiplies the readings' noise, so that the
likelihood which is fitted is not the one that made the data.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy.special import expit

import bayes_agri as ba


class Case(NamedTuple):
    data: Any
    truth: dict[str, float]  # parameters, and the "next" reading


class Simulator(NamedTuple):
    model: Any
    draw: Callable[[np.random.Generator, float], Case]
    forecast: dict[str, Any]  # how to ask for the next reading


def _half_normals(rng: np.random.Generator, **scales: float) -> dict[str, float]:
    return {name: abs(rng.normal(0, scale)) for name, scale in scales.items()}


def _structural(rng: np.random.Generator, wrong: float) -> Case:
    """The first level and slope have flat priors, so any will do, and neither gets a rank."""
    truth = _half_normals(rng, sigma_irregular=2.0, sigma_level=1.0, sigma_slope=0.1)
    truth["noise_growth"] = rng.normal(0.01, 0.02)
    size = np.exp(truth["noise_growth"] * (np.arange(26) - 12))
    irregular, level, slope = rng.normal(size=(3, 26)) * size
    slopes = 0.5 + np.cumsum(truth["sigma_slope"] * slope)
    y = 50 + np.cumsum(np.append(0, slopes[:-1]) + truth["sigma_level"] * level)
    y += wrong * truth["sigma_irregular"] * irregular
    return Case(y[:-1], truth | {"next": y[-1]})


def _adaptive(rng: np.random.Generator, wrong: float) -> Case:
    """The yearly default, whose state is (level, slope). Its floor on the noise is negligible."""
    truth = {
        "sigma_irregular": rng.gamma(8, 1 / 8),
        "sigma_level": rng.gamma(8, 1 / 12),
        "sigma_slope": rng.lognormal(np.log(0.06), 1.0),
        "damping": rng.beta(34, 1.5),
        "tail_weight": rng.uniform(0.05, 0.9),
        "adaptation": rng.beta(1.5, 3),
        "noise_growth": rng.normal(0.01, 0.02),
    }
    irregular, level, slope, damping, tails, adaptation, growth = truth.values()
    irregular, k, move = wrong * irregular, 2 / tails, np.array([[1, 1], [0, damping]])
    size = np.exp(2 * growth * (np.arange(26) - 12))
    state, log_scale, y = np.array([50.0, 0.0]), 0.0, [50.0]
    covariance = size[0] * np.diag([irregular**2, slope**2 / (1 - damping**2)])
    for grown in size[1:]:
        state, covariance = (
            move @ state,
            move @ covariance @ move.T + np.diag([0, grown * slope**2]),
        )
        scale, z = grown * np.exp(log_scale), rng.standard_t(k) * np.sqrt(1 - tails)
        error = z * np.sqrt(covariance[0, 0] + scale * (level**2 + irregular**2))
        y.append(state[0] + error)
        scale *= (k - 2 + z**2) / (k - 1)
        covariance[0, 0] += scale * level**2
        gain = covariance[0] / (covariance[0, 0] + scale * irregular**2)
        state, covariance = state + gain * error, covariance - np.outer(gain, covariance[0])
        log_scale = 0.8 * log_scale + adaptation * ((k + 1) * z**2 / (k - 2 + z**2) - 1)
    return Case(np.array(y[:-1]), truth | {"next": y[-1]})


def _observed(kind: str, rng: np.random.Generator, wrong: float) -> Case:
    """A wandering level with an irregular, read in one of five ways. Counts are small. `wrong`
    multiplies the irregular twice, as sampling noise hides much of it."""
    truth = {"sigma_level": rng.gamma(4, 0.05), "sigma_irregular": rng.gamma(8, 0.05)}
    signal = np.cumsum(rng.normal(0, truth["sigma_level"], 26))
    signal += rng.normal(0, wrong**2 * truth["sigma_irregular"], 26)
    size = rng.integers(2, 7, 26) * (5.0 if kind == "binomial" else 1.0)
    size[-1] = size[-2]
    if kind == "negative binomial":
        truth["dispersion"] = rng.gamma(2, 0.15)
        signal += np.log(rng.gamma(1 / truth["dispersion"], truth["dispersion"], 26))
    size = (
        np.full(26, 0.3) * np.append(size[:20] / 4, np.ones(6)) if kind == "known errors" else size
    )
    y = {
        "Poisson": lambda: rng.poisson(0.6 * size * np.exp(signal)),
        "negative binomial": lambda: rng.poisson(size * np.exp(signal)),
        "binomial": lambda: rng.binomial(size.astype(int), expit(signal)),
        "known errors": lambda: signal + rng.normal(0, size),
        "bounds": lambda: 100 * expit(signal),
    }[kind]()
    return Case(pd.DataFrame({"y": y, "size": size})[:-1], truth | {"next": y[-1]})


def _observing(kind: str, **options: Any) -> Simulator:
    trend = ba.Trend("level", level=dist.Gamma(4, 20))
    model = ba.Structural(trend, y="y", irregular=dist.Gamma(8, 20), **options)
    return Simulator(model, partial(_observed, kind), {"horizon": 1})


def _growth(rng: np.random.Generator, wrong: float) -> Case:
    truth = {
        "asymptote": rng.lognormal(np.log(20), 0.3),
        "rate": rng.lognormal(np.log(0.12), 0.25),
        "midpoint": rng.normal(45, 6),
        "sigma": rng.lognormal(0, 0.4),
    }
    days = np.append(np.repeat(np.arange(10, 80, 10), 2), 90)
    y = truth["asymptote"] / (1 + np.exp(-truth["rate"] * (days - truth["midpoint"])))
    y += wrong * truth["sigma"] * rng.normal(size=len(days))
    return Case(pd.DataFrame({"day": days, "y": y})[:-1], truth | {"next": y[-1]})


def _shocks(rng: np.random.Generator, length: int) -> list[tuple[int, bool]]:
    """Two slots, each empty or a level jump or an outlier, with the prior of docs/jumps.md."""
    jump = 1 - 0.5**0.5
    empty = 1 - 1.5 * jump
    calm = (1 - empty**2) / (2 * empty**2)
    while True:
        kinds = rng.choice(3, 2, p=[empty, jump, jump / 2])
        times = np.where(kinds == 1, rng.integers(2, length - 1, 2), rng.integers(length, size=2))
        shocks = [(int(time), kind == 1) for time, kind in zip(times, kinds, strict=True) if kind]
        weight = (len(set(shocks)) == len(shocks)) if shocks else calm
        if rng.random() * max(calm, 1.0) < weight:
            return shocks


def _jumps(rng: np.random.Generator, wrong: float) -> Case:
    truth, times = _half_normals(rng, sigma_irregular=1.0, sigma_level=0.5), np.arange(25)
    effect = np.zeros(25)
    for time, lasts in _shocks(rng, 24):
        effect += rng.normal(0, 4.0) * ((times >= time) if lasts else (times == time))
    y = 50 + effect + np.cumsum(rng.normal(0, truth["sigma_level"], 25))
    y += rng.normal(0, wrong * truth["sigma_irregular"], 25)
    return Case(y[:-1], truth | {"effect[jumps]": effect[-2], "next": y[-1]})


def _autoreg(rng: np.random.Generator, wrong: float) -> Case:
    """The correction is an exact Gaussian process, which the model's sines only approximate."""
    truth = {
        "mu": rng.normal(1, 0.3),
        "beta": rng.uniform(-0.6, 0.6),
        "theta": rng.normal(0, 0.5),
        "sigma": rng.lognormal(np.log(0.4), 0.3),
        "amplitude": abs(rng.normal(0, 0.2)),
        "length": rng.lognormal(np.log(0.4), 0.2),
    }
    grid = np.linspace(-6, 10, 401)
    covariance = np.exp(-(np.subtract.outer(grid, grid) ** 2) / (2 * truth["length"] ** 2))
    root = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(grid)))
    correction, y = truth["amplitude"] * root @ rng.normal(size=len(grid)), [1.0, 1.3]
    for noise in rng.normal(0, wrong * truth["sigma"], 39):
        bend = truth["theta"] * np.exp(-(y[-2] ** 2)) + np.interp(y[-2], grid, correction)
        y.append(truth["mu"] + truth["beta"] * y[-1] + bend + noise)
    return Case(np.array(y[:-1]), truth | {"next": y[-1]})


SIMULATORS = {
    "structural": Simulator(
        ba.Structural(
            ba.Trend("linear", level=dist.HalfNormal(1.0), slope=dist.HalfNormal(0.1)),
            irregular=dist.HalfNormal(2.0),
            noise_growth=dist.Normal(0.01, 0.02),
        ),
        _structural,
        {"horizon": 1},
    ),
    "adaptive": Simulator(
        ba.Structural(
            ba.Trend("fading", level=dist.Gamma(8, 12), slope=dist.LogNormal(np.log(0.06), 1.0)),
            irregular=dist.Gamma(8, 8),
            adaptive=True,
            growing_noise=True,
        ),
        _adaptive,
        {"horizon": 1},
    ),
    "growth": Simulator(
        ba.Growth(
            spread="constant",
            asymptote=dist.LogNormal(np.log(20), 0.3),
            rate=dist.LogNormal(np.log(0.12), 0.25),
            midpoint=dist.Normal(45, 6),
            sigma=dist.LogNormal(0, 0.4),
        ),
        _growth,
        {"at": 90},
    ),
    "jumps": Simulator(
        ba.Jumps(
            ba.Structural(
                ba.Trend("level", level=dist.HalfNormal(0.5)), irregular=dist.HalfNormal(1.0)
            ),
            kinds=["level", "outlier"],
            most=2,
            size=4.0,
        ),
        _jumps,
        {"horizon": 1},
    ),
    "autoreg": Simulator(
        ba.Autoreg(
            "gaussian",
            mu=dist.Normal(1, 0.3),
            beta=dist.Uniform(-0.6, 0.6),
            theta=dist.Normal(0, 0.5),
            sigma=dist.LogNormal(np.log(0.4), 0.3),
            amplitude=dist.HalfNormal(0.2),
            length=dist.LogNormal(np.log(0.4), 0.2),
        ),
        _autoreg,
        {"horizon": 1},
    ),
    "poisson": _observing("Poisson", observation=ba.Poisson("size")),
    "negative-binomial": _observing(
        "negative binomial",
        observation=ba.NegativeBinomial("size", dispersion=dist.Gamma(2, 1 / 0.15)),
    ),
    "binomial": _observing("binomial", observation=ba.Binomial("size")),
    "se": _observing("known errors", se="size"),
    "bounds": _observing("bounds", bounds=(0, 100)),
}
