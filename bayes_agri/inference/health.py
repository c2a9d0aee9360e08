"""Whether the chains can be trusted, and what to do if not."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_agri.inference.density import Density, choice_columns, column_names
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixing import mixing

MOST_RHAT = 1.01
LEAST_ESS = 400
_FEW_DIVERGENCES = 10


@dataclass(frozen=True)
class Health:
    table: pd.DataFrame  # a row for each sampled parameter: rhat, ess_bulk, ess_tail
    divergences: int

    @property
    def max_rhat(self) -> float:
        return float(self.table["rhat"].max(skipna=False))

    @property
    def min_ess(self) -> float:
        """The least bulk effective sample size."""
        return float(self.table["ess_bulk"].min(skipna=False))

    @property
    def is_good(self) -> bool:
        return not self.advice()

    @property
    def is_nearly_good(self) -> bool:
        """Whether its only fault is a few divergences, which smaller steps usually cure."""
        return 0 < self.divergences <= _FEW_DIVERGENCES and replace(self, divergences=0).is_good

    def advice(self) -> tuple[str, ...]:
        faults = []
        # A chain that never moved gives NaN, which must count as a failure.
        figures, names = self.table.to_numpy(), self.table.index
        rhat, ess = (
            np.nan_to_num(figures[:, 0], nan=np.inf, posinf=np.inf),
            np.nan_to_num(figures[:, 1:]).min(1),
        )
        if self.divergences:
            faults.append(
                f"{self.divergences} of its steps diverged, so it may have missed part of the "
                "posterior. Raise target_accept towards 0.999, or use a simpler model."
            )
        if (rhat > MOST_RHAT).any():
            faults.append(
                f"The chains disagree about {names[rhat.argmax()]} (R-hat {rhat.max():.3f}, above "
                f"{MOST_RHAT}). Raise warmup and draws, or give it a tighter prior."
            )
        if (ess < LEAST_ESS).any():
            faults.append(
                f"{names[ess.argmin()]} has only {ess.min():.0f} effective draws, below "
                f"{LEAST_ESS}. Raise draws."
            )
        lead = "The sampler did not converge, even on a more careful run."
        return (" ".join([lead, *faults]),) if faults else ()


def check_health(estimate: Estimate, density: Density) -> Health:
    """Discrete latents are only labels, and what they switch off is zero: neither is compared."""
    labels = np.count_nonzero(estimate.draws, 0) == 0
    labels[choice_columns(density)] = True
    rows = [mixing(draws) for draws in np.delete(np.moveaxis(estimate.values, -1, 0), labels, 0)]
    index = pd.Index(np.delete(np.array(column_names(density), object), labels), name="parameter")
    table = pd.DataFrame(rows, index, ["rhat", "ess_bulk", "ess_tail"], dtype=float)
    return Health(table, int(np.sum(estimate.sample_stats.get("diverging", 0))))
