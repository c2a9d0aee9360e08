"""A rubber estate, from backward elimination to next year's plan. The data are SIMULATED."""

from pathlib import Path

import bayes_agri as ba

folder = Path(__file__).parents[1] / "models"
estate = ba.read(folder / "simulated_rubber.csv")
plans = {name: ba.read(folder / f"simulated_rubber_{name}.csv") for name in ("usual", "intensive")}

practices = ba.Regression(["stimulations", "cut_height", "system", "girth_gain", "fertiliser"])
model = ba.Structural(ba.Trend("level") + ba.Seasonal(4) + ba.Lags(2) + practices, y="grams_a_tree")
selection = ba.select(model, estate)
print(selection)

fit = ba.fit(selection.model, estate)
print(fit.diagnostics())
print(ba.effects(fit))

tonnes_a_gram_a_tree = estate["trees"].combine_first(plans["usual"]["trees"]) / 1e6
print(ba.plan(fit, scenarios=plans, scale_by=tonnes_a_gram_a_tree, target={2026: 225}))
