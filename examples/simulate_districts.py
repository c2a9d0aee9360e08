"""Writes made-up maize yields of eight districts, and their daily weather, into this folder.

July's heat costs yield, and its rain helps up to a point. Hilltop has only three years of yields.
The weather ends on 10 July 2026, which is hot and dry so far.
"""

import numpy as np
import pandas as pd

AREAS = {  # thousands of hectares
    "Ashford": 41, "Brook": 28, "Carrow": 55, "Dunmore": 19,
    "Eastvale": 62, "Fenwick": 33, "Glen": 24, "Hilltop": 12,
}  # fmt: skip
YEARS = np.arange(2006, 2027)
rng = np.random.default_rng(20)


def anomalies(days: pd.DatetimeIndex, shared: np.ndarray) -> np.ndarray:
    """Of each day's month, in standard deviations: most is shared by all districts."""
    own = 0.85 * shared + 0.5 * rng.standard_normal(shared.shape)
    return own[days.year - YEARS[0], days.month - 1]


def weather_of(warmth: float, heat: np.ndarray, wet: np.ndarray) -> pd.DataFrame:
    days = pd.date_range("2006-01-01", "2026-07-10", name="date")
    usual = warmth + 10 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 200) / 365)
    mean = usual + 1.4 * anomalies(days, heat) + rng.normal(0, 2.5, len(days))
    showers = rng.exponential(8, len(days)) * (rng.random(len(days)) < 0.35)
    rain = showers * np.exp(0.4 * anomalies(days, wet))
    return pd.DataFrame({"tmin": mean - 6, "tmax": mean + 6, "rain": rain}, days).round(1)


def yields_of(weather: pd.DataFrame, level: float, shocks: np.ndarray) -> pd.Series:
    months = weather[:"2025"].groupby([lambda x: x.month, lambda x: x.year])
    heat, rain = months["tmax"].mean(), months["rain"].sum()
    hot = heat[7] - heat[7].mean()
    effect = -0.28 * hot - 0.05 * hot**2 - 0.12 * (heat[6] - heat[6].mean())
    effect += 0.012 * np.minimum(rain[7], 110) + 0.005 * np.minimum(rain[6], 110)
    noise = shocks + rng.normal(0, 0.3, len(shocks))
    return (level + 0.09 * (effect.index - 2006) + effect + noise).round(2).rename_axis("year")


def main() -> None:
    heat, wet = rng.standard_normal((2, len(YEARS), 12))
    heat[-1, 5], wet[-1, 5] = 1.8, -1.5
    shocks, weather, yields = rng.normal(0, 0.25, len(YEARS) - 1), {}, {}
    for name, area in AREAS.items():
        weather[name] = weather_of(rng.normal(12, 1), heat, wet)
        crop = yields_of(weather[name], rng.normal(6.5, 0.7), shocks).to_frame("yield")
        yields[name] = crop.assign(area=area)[-3 if name == "Hilltop" else 0 :]
    pd.concat(weather, names=["district"]).to_csv("weather.csv")
    pd.concat(yields, names=["district"]).to_csv("maize.csv")


if __name__ == "__main__":
    main()
