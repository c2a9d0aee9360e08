"""Each component against its own equations, written as a loop and turned into a dense Gaussian."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba

LENGTH, AHEAD = 28, 3
RNG = np.random.default_rng(0)
X = RNG.normal(3, 1, LENGTH + AHEAD)
Y = 10 + np.cumsum(RNG.normal(0.2, 1, LENGTH)) + X[:LENGTH]
Y[[9, 10, 20]] = np.nan
DATA = pd.DataFrame({"y": Y, "x": X[:LENGTH]}, pd.period_range("2001Q2", periods=LENGTH, freq="Q"))
DATA["girth"] = 50 + 2 * np.nan_to_num(Y, nan=15) + RNG.normal(0, 1, LENGTH)
DATA["height"] = np.where(np.arange(LENGTH) % 5, 9 - 0.5 * Y + RNG.normal(0, 1, LENGTH), np.nan)
TIMES = range(LENGTH + AHEAD)


class Symbols:
    """Hands out variables as coefficient vectors. Entry 0 is the constant."""

    def __init__(self):
        self.basis, self.used, self.unknown = np.eye(500), 1, []
        self.one = self.basis[0]

    def normal(self, sd=1.0):
        self.used += 1
        return sd * self.basis[self.used - 1]

    def flat(self):
        self.unknown.append(self.used)
        return self.normal()

    def walk(self, sd, length=None):
        return np.cumsum([self.flat(), *(self.normal(sd) for _ in TIMES[1:length])], axis=0)

    def noise(self, sds):
        return np.array([self.normal(sd) for sd in np.resize(sds, len(TIMES))])

    def conditioned(self, rows, values, wanted):
        """The diffuse log-likelihood of `values`, and the mean and covariance of `wanted`."""
        seen = ~np.isnan(values)
        rows, errors = rows[seen], values[seen] - rows[seen, 0]
        random = [i for i in range(1, self.used) if i not in self.unknown]
        roots, flat = rows[:, random], rows[:, self.unknown]
        bordered = np.block([[roots @ roots.T, flat], [flat.T, np.zeros((flat.shape[1],) * 2)]])
        errors = np.pad(errors, (0, flat.shape[1]))
        square = errors @ np.linalg.solve(bordered, errors)
        loglik = -0.5 * (seen.sum() * np.log(2 * np.pi) + np.linalg.slogdet(bordered)[1] + square)
        cross = np.vstack([roots @ wanted[:, random].T, wanted[:, self.unknown].T])
        weights = np.linalg.solve(bordered, cross)
        covariance = wanted[:, random] @ wanted[:, random].T - cross.T @ weights
        return loglik, wanted[:, 0] + weights.T @ errors, covariance


def damped(s):
    level, slope, rows = s.flat(), s.flat(), []
    for _ in TIMES:
        rows.append(level)
        level, slope = level + slope + s.normal(0.5), 0.8 * slope + s.normal(0.2)
    return np.array(rows)


def wave(s, angle, damping, sd, first, second):
    rows, cos, sin = [], damping * np.cos(angle), damping * np.sin(angle)
    for _ in TIMES:
        rows.append(first)
        first, second = (
            cos * first + sin * second + s.normal(sd),
            cos * second - sin * first + s.normal(sd),
        )
    return np.array(rows)


def cycle(s, period, damping, sd):
    spread = sd / np.sqrt(1 - damping**2)
    return wave(s, 2 * np.pi / period, damping, sd, s.normal(spread), s.normal(spread))


def seasonals(s):
    quarterly = wave(s, np.pi / 2, 1, 0.1, s.flat(), s.flat())
    quarterly += wave(s, np.pi, 1, 0.1, s.flat(), 0 * s.one)
    return quarterly + wave(s, 2 * np.pi / 9.5, 1, 0.2, s.flat(), s.flat())


def events(s):
    since = np.arange(len(TIMES))[:, None] - np.array([5, 14, 22])
    shapes = np.column_stack([since[:, 0] == 0, since[:, 1] >= 0, np.maximum(since[:, 2] + 1, 0)])
    return shapes @ [s.flat(), s.flat(), s.flat()]


LEVEL = ba.Trend("level", level=0.5)
CASES = {
    "damped": (ba.Trend(level=0.5, slope=0.2, damping=0.8), damped),
    "cycles": (
        LEVEL + ba.Cycle(7.3, damping=0.9, noise=0.4) + ba.Cycle(3, damping=0.6, noise=0.7),
        lambda s: s.walk(0.5) + cycle(s, 7.3, 0.9, 0.4) + cycle(s, 3, 0.6, 0.7),
    ),
    "waves": (
        LEVEL
        + ba.Seasonal(4, kind="trigonometric", noise=0.1)
        + ba.Seasonal(9.5, harmonics=1, noise=0.2),
        lambda s: s.walk(0.5) + seasonals(s),
    ),
    "moving": (
        LEVEL + ba.Regression("x", noise=0.1),
        lambda s: s.walk(0.5) + X[:, None] * s.walk(0.1),
    ),
    "events": (
        LEVEL + ba.Pulse("2002Q3") + ba.Step("2004-Q4") + ba.Ramp(pd.Period("2006Q4")),
        lambda s: s.walk(0.5) + events(s),
    ),
}


def assert_agrees(model, symbols, rows, values, reading, signal):
    fit = ba.fit(model, DATA, "ml")
    future = {"x": X[LENGTH:]} if "x" in fit._fitted.problem.readings.regressors else None
    forecast = fit.forecast(AHEAD, future)
    for shown, wanted in ((forecast, reading), (forecast.signal, signal)):
        loglik, mean, covariance = symbols.conditioned(rows, values, wanted[-AHEAD:])
        assert_allclose(fit.loglik, loglik, rtol=0, atol=1e-8)
        assert_allclose(shown.table()["mean"], mean, rtol=1e-8)
        assert_allclose(shown.table()["sd"], np.sqrt(np.diag(covariance)), rtol=1e-8)
        assert_allclose(shown.draws.sum(1).std(), np.sqrt(covariance.sum()), rtol=0.05)
        assert_allclose(shown.draws.mean(0), mean, atol=0.07 * np.sqrt(covariance.max()))
    _, mean, covariance = symbols.conditioned(rows, values, signal[:-AHEAD])
    parts = fit.components().pivot(index="time", columns="component")[-len(mean) :]
    assert_allclose(parts["mean", "signal"], mean, rtol=1e-8)
    assert_allclose(parts["sd", "signal"], np.sqrt(np.diag(covariance)), rtol=1e-7)
    added = parts["mean"].filter(regex=r"^(trend|seasonal|cycle|lags|effect)").sum(axis=1)
    assert_allclose(added, mean, rtol=1e-8)
    return fit


@pytest.mark.parametrize("name", CASES)
def test_additive_components(name):
    components, equations = CASES[name]
    symbols = Symbols()
    signal = equations(symbols)
    reading = signal + symbols.noise(0.8)
    model = ba.Structural(components, y="y", irregular=0.8)
    assert_agrees(model, symbols, reading[:LENGTH], Y, reading, signal)


@pytest.mark.parametrize("has_cycle", [False, True], ids=["short form", "general"])
def test_growing_noise(has_cycle):
    s, sizes = Symbols(), np.exp(0.2 * (np.array(TIMES) - (LENGTH - 1) / 2) / 4)
    slopes = np.cumsum([s.flat(), *s.noise(0.2 * sizes)[1:]], axis=0)
    signal = np.cumsum([s.flat(), *(slopes[:-1] + s.noise(0.5 * sizes)[1:])], axis=0)
    parts = ba.Trend(level=0.5, slope=0.2)
    if has_cycle:
        parts += ba.Cycle(4, damping=0.6, noise=0.4)
        state = np.array([s.normal(0.5 * sizes[0]), s.normal(0.5 * sizes[0])])
        for time, size in enumerate([*sizes[1:], 0]):
            signal[time] += state[0]
            state = 0.6 * np.array([state[1], -state[0]]) + [s.normal(0.4 * size) for _ in state]
    reading = signal + s.noise(0.8 * sizes)
    model = ba.Structural(parts, y="y", irregular=0.8, noise_growth=0.2)
    assert_agrees(model, s, reading[:LENGTH], Y, reading, signal)


def test_noise_by_season():
    model = ba.Structural(LEVEL, y="y", noise_by_season=True)
    estimates = ba.fit(model, DATA, "ml").summary()["estimate"]
    symbols = Symbols()
    signal = symbols.walk(0.5)
    reading = signal + symbols.noise([estimates[f"sigma_irregular[Q{q}]"] for q in (2, 3, 4, 1)])
    assert_agrees(model, symbols, reading[:LENGTH], Y, reading, signal)


def fed_back(symbols, pushes, past):
    """The latent yield from step 2 on, and the same without each step's own noise."""
    latent, signal = list(past), []
    for push in pushes:
        signal.append(0.5 * latent[-1] - 0.2 * latent[-2] + push)
        latent.append(signal[-1] + symbols.normal(0.8))
    return np.array(latent[2:]), np.array(signal)


def test_lags_with_fixed_lagged_and_moving_weights():
    symbols, steps = Symbols(), len(TIMES) - 2
    pushes = symbols.walk(0.5, steps) + X[2:, None] * symbols.walk(0.1, steps)
    pushes += X[1:-1, None] * symbols.flat() + 0.3 * X[:-2, None] * symbols.one
    latent, signal = fed_back(symbols, pushes, Y[:2, None] * symbols.one)
    parts = LEVEL + ba.Lags(2, coefficients=[0.5, -0.2]) + ba.Regression("x", noise=0.1)
    parts += ba.Regression("x", lag=1) + ba.Regression("x", lag=2, weight=0.3)
    model = ba.Structural(parts, y="y", irregular=0.8)
    assert_agrees(model, symbols, latent[:-AHEAD], Y[2:], latent, signal)


@pytest.mark.parametrize(("correlated", "lags"), [(False, False), (True, False), (True, True)])
def test_indicators(correlated, lags):
    symbols, start = Symbols(), 2 * lags
    signal = symbols.walk(0.5, len(TIMES) - start) + X[start:, None] * symbols.flat()
    if lags:
        past = [y * symbols.one + symbols.normal(np.nanstd(Y[2:])) for y in Y[:2]]
        latent, signal = fed_back(symbols, signal, past)
    else:
        latent = signal + symbols.noise(0.8)
    indicators = ba.Indicators(
        ["girth", "height"],
        loading=[2.0, -0.5],
        noise=[1.5, 0.9],
        own_noise=0.4,
        correlated=correlated,
        partials=[0.5, -0.3, 0.6] if correlated else None,
    )
    last = -0.15 + 0.6 * np.sqrt(0.75 * 0.91)
    correlation = np.array([[1, 0.5, -0.3], [0.5, 1, last], [-0.3, last, 1]])
    root = np.diag([0.4, 1.5, 0.9]) @ np.linalg.cholesky(correlation if correlated else np.eye(3))
    errors = np.tensordot(root, [symbols.noise(1.0)[start:] for _ in range(3)], 1)
    rows = errors + np.array([latent, 2 * latent + symbols.flat(), symbols.flat() - 0.5 * latent])
    parts = LEVEL + ba.Regression("x") + indicators
    parts = parts + ba.Lags(2, coefficients=[0.5, -0.2]) if lags else parts
    values = DATA[["y", "girth", "height"]].to_numpy()[start:].T.ravel()
    model = ba.Structural(parts, irregular=0.8)
    fit = assert_agrees(model, symbols, np.vstack(rows[:, :-AHEAD]), values, rows[0], signal)
    if correlated:
        assert fit.summary().loc["correlation[girth, height]", "estimate"] == pytest.approx(last)


def test_an_indicator_read_after_the_series_informs_its_forecast():
    model = ba.Structural(LEVEL + ba.Indicators("girth", loading=2.0, noise=0.5), y="y")
    pending = DATA.assign(y=DATA["y"].where(DATA.index < "2008Q1"))
    alone, informed = (ba.fit(model, x, "ml").forecast(1).table() for x in (pending[:-1], pending))
    assert informed["sd"].item() < 0.8 * alone["sd"].item()


def test_categories_equal_their_dummies():
    system = np.resize(["half", "half", "quarter", "third"], LENGTH)
    dummies = DATA.assign(quarter=system == "quarter", third=system == "third")
    by_name = ba.fit(ba.Structural(LEVEL + ba.Regression("s"), y="y"), DATA.assign(s=system), "ml")
    by_hand = ba.fit(
        ba.Structural(LEVEL + ba.Regression(["quarter", "third"]), y="y"), dummies, "ml"
    )
    assert list(by_name.summary().index[-2:]) == ["weight[s=quarter]", "weight[s=third]"]
    assert_allclose(by_name.summary(), by_hand.summary(), rtol=1e-6)
    expected = by_hand.forecast(1, {"quarter": [0], "third": [1]}).table()
    assert_allclose(by_name.forecast(1, {"s": ["third"]}).table(), expected, rtol=1e-7)
    with pytest.raises(ba.InputError, match="category of 's' called 'thrid'"):
        by_name.forecast(1, {"s": ["thrid"]})


def test_a_lagged_regressor_needs_no_future_until_its_lag_runs_out():
    fit = ba.fit(ba.Structural(LEVEL + ba.Regression("x", lag=2), y="y"), DATA, "ml")
    assert len(fit.forecast().table()) == 2
    with pytest.raises(ba.InputError, match="'x' at 2008Q2"):
        fit.forecast(3)


def test_the_latent_yield_is_unknown_where_a_regressor_is():
    model = ba.Structural(LEVEL + ba.Regression("x") + ba.Indicators("girth"), y="y")
    fit = ba.fit(model, DATA.drop(pd.Period("2003Q3")), "ml")
    latent = fit.components().query("component == 'latent'").set_index("time")
    assert latent[["mean", "sd"]].isna().sum().tolist() == [1, 1]
    assert latent.loc["2003Q3"].drop("component").isna().all()
    # Only the level is fixed, so the indicator's parameters cost Ljung-Box no degree of freedom.
    assert fit.diagnostics().table().loc["ljung_box", "df"] == 23 // 3
