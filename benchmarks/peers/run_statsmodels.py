"""statsmodels' likelihood with its gradient, and its ML fit."""

from typing import Any

import numpy as np
from statsmodels.tsa.statespace.structural import UnobservedComponents


def model_of(question: dict[str, Any]) -> UnobservedComponents:
    values = np.array(question["values"])
    return UnobservedComponents(
        values[:, 0],
        {"level": "llevel", "linear": "lltrend"}[question["trend"]],
        seasonal=question["period"],
        exog=values[:, 1:] if values.shape[1] > 1 else None,
        mle_regression=False,
        use_exact_diffuse=True,
    )


def measure(question: dict[str, Any]) -> dict[str, Any]:
    from common import median_seconds, timed

    model, variances = model_of(question), np.array(question["point"]) ** 2
    question["values"], repeats = np.array(question["values"]), question["repeats"]

    def fit() -> None:
        model_of(question).fit(disp=False)

    return {
        "gradient": median_seconds(
            lambda: (model.loglike(variances), model.score(variances)), 3 * repeats
        ),
        "ml": median_seconds(fit, repeats) if repeats > 1 else timed(fit)[0],
    }


if __name__ == "__main__":
    from common import answer

    answer(measure)
