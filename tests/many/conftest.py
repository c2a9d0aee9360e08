import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def estates():
    """A long table of made-up yields, which share their weather and end in 2020."""
    rng = np.random.default_rng(5)
    weather, parts = rng.normal(0, 2, 26), []
    for name, years, area in (("north", 26, 40), ("east", 24, 25), ("south", 21, 10)):
        crop = 50 + np.cumsum(rng.normal(0.5, 1, years)) + rng.normal(weather[-years:], 1)
        rows = {"estate": name, "year": range(2021 - years, 2021), "crop": crop.round(1)}
        parts.append(pd.DataFrame(rows).assign(area=area))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture
def fitted(monkeypatch):
    """The length of each series that is really fitted, rather than taken from an earlier run."""
    from bayes_agri.many import run as many_run

    lengths, outcome_of = [], many_run.outcome_of

    def counting(job, table, *rest):
        lengths.append(len(table))
        return outcome_of(job, table, *rest)

    monkeypatch.setattr(many_run, "outcome_of", counting)
    return lengths
