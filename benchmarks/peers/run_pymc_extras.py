"""pymc-extras' structural models with a vague start, under nutpie with JAX.

nutpie's other backend, Numba, takes minutes to compile each of these models.
"""

from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from common import answer, timed
from pymc_extras.statespace import structural as parts

_VAGUE = 1e6


def _model(question: dict[str, Any]) -> pm.Model:
    values, order = np.array(question["values"]), 1 + (question["trend"] == "linear")
    readings, regressors = values[:, :1], values[:, 1:]
    stated = parts.LevelTrend(order, order) + parts.MeasurementError("irregular")
    if question["period"]:
        stated += parts.TimeSeasonality(question["period"], name="seasonal")
    if regressors.size:
        stated += parts.Regression("x", list(map(str, range(regressors.shape[1]))))
    space = stated.build(verbose=False)
    with pm.Model(coords=space.coords) as model:
        sds = {name: getattr(pm, kind)(name, scale) for name, kind, scale in question["priors"]}
        trend = pt.stack([sds[name] for name in ("sigma_level", "sigma_slope")[:order]])
        pm.Deterministic("sigma_level_trend", trend)
        pm.Deterministic("P0", _VAGUE * readings.var() * pt.eye(space.k_states))
        for name in ("initial_level_trend", "params_seasonal", "beta_x"):
            if name in space.param_info:
                pm.Deterministic(name, pt.zeros(space.param_info[name]["shape"]))
        if regressors.size:
            pm.Data("data_x", regressors)
        space.build_statespace_graph(readings)
    return model


def _fit(question: dict[str, Any]) -> dict[str, Any]:
    compiling, compiled = timed(
        lambda: nutpie.compile_pymc_model(_model(question), backend="jax", gradient_backend="jax")
    )
    # JAX compiles at the first step.
    compiling += timed(
        lambda: nutpie.sample(compiled, draws=1, tune=1, chains=1, maxdepth=1, progress_bar=False)
    )[0]
    sampling, found = timed(
        lambda: nutpie.sample(
            compiled, draws=question["draws"], tune=question["warmup"], chains=question["chains"],
            seed=0, progress_bar=False,
        )
    )  # fmt: skip
    draws = np.dstack([found.posterior[name] for name, *_ in question["priors"]])
    return {"compiling": compiling, "sampling": sampling, "draws": draws}


def measure(question: dict[str, Any]) -> dict[str, Any]:
    if "each" not in question:
        return _fit(question)
    return {"seconds": sum(x["compiling"] + x["sampling"] for x in map(_fit, question["each"]))}


if __name__ == "__main__":
    answer(measure)
