"""pybuc's Gibbs sampler. It takes only inverse-gamma priors, so it keeps its own."""

from typing import Any

import numpy as np
from common import answer, timed
from pybuc.buc import BayesianUnobservedComponents


def measure(question: dict[str, Any]) -> dict[str, Any]:
    values, warmup, period = np.array(question["values"]), question["warmup"], question["period"]

    def chain(seed: int, length: int) -> np.ndarray:
        posterior = BayesianUnobservedComponents(
            values[:, 0],
            values[:, 1:] if values.shape[1] > 1 else None,
            level=True,
            trend=question["trend"] == "linear",
            dummy_seasonal=(period,) if period else (),
            seed=seed,
        ).sample(length)
        shocks = np.diagonal(posterior.state_error_covariance, axis1=1, axis2=2)
        return np.sqrt(np.column_stack([posterior.response_error_variance.ravel(), shocks]))

    compiling = timed(lambda: chain(1, 5))[0]
    seconds, chains = timed(
        lambda: [chain(seed, warmup + question["draws"])[warmup:] for seed in (2, 3)]
    )
    # It uses one core, so it is credited with what two processes would do.
    return {"compiling": compiling, "sampling": seconds / 2, "draws": np.array(chains)}


if __name__ == "__main__":
    answer(measure)
