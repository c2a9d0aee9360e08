"""Each statistic with its name and a verdict in plain words."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.diagnostics import statistics as stats
from bayes_agri.diagnostics.statistics import Test
from bayes_agri.formatting import p_value, rounded
from bayes_agri.sections import Finding, Item, Section, Table

FEWEST_ERRORS = 8
ALARM = 0.05


class Check(NamedTuple):
    """A row of the diagnostics: `name` in the tables, and `title` on the page."""

    name: str
    title: str
    test: Test
    verdict: str
    is_failed: bool = False


def judged(name: str, title: str, test: Test, passes: str, fails: str) -> Check:
    """A check whose verdict is `fails` if p < 0.05, and otherwise `passes`."""
    is_failed = bool(test.p_value < ALARM)
    return Check(name, title, test, fails if is_failed else passes, is_failed)


def usual_lags(count: int, parameters: int, period: int) -> int:
    """Two periods or ten, as far as the errors allow, and enough to leave a degree of freedom."""
    return min(max(min(max(10, 2 * period), count // 3), parameters + 1), count - 1)


def _against_rule(
    name: str, title: str, rule: str, unexplained: float, deviations: np.ndarray
) -> Check:
    missed = np.nansum(deviations**2)
    gain = 1 - unexplained / missed if missed else -np.inf  # the rule may be exact
    how = "Beats" if gain > 0 else "Does no better than"
    return Check(name, title, Test(float(gain)), f"{how} the simple rule of {rule}.")


def fit_checks(
    errors: np.ndarray, last_variance: float, values: np.ndarray, period: int
) -> list[Check]:
    """How well one step is forecast. `values` is the series on the model's scale, with its gaps."""
    error = float(np.sqrt(last_variance))
    ratio = float(2 / np.pi / np.abs(errors).mean() ** 2)
    spread = (
        "heavier tails than"
        if ratio > 1.25
        else "a larger size than"
        if ratio < 0.8
        else "the size and shape that"
    )
    checks = [
        Check(
            "pev",
            "Prediction error variance",
            Test(last_variance),
            "The variance of the last one-step forecast.",
        ),
        Check(
            "standard_error",
            "Its standard error",
            Test(error),
            f"One step ahead, expect to miss by about {rounded(error)}.",
        ),
        Check(
            "mean_deviation_ratio",
            "Mean deviation ratio",
            Test(ratio),
            f"Should be near 1. The errors have {spread} the model expects.",
        ),
    ]
    changes = pd.Series(np.diff(values))
    # Start-up and gaps leave fewer errors than changes, so the sums are made comparable.
    unexplained = (
        changes.count() * last_variance if np.isnan(values).any() else len(errors) * last_variance
    )
    if changes.nunique() > 1:
        rule = "adding the average change to the last reading"
        checks.append(
            _against_rule("rd2", "Rd²", rule, unexplained, (changes - changes.mean()).to_numpy())
        )
    if period == 1:
        return checks
    by_season = (changes - changes.groupby(changes.index % period).transform("mean")).to_numpy()
    if np.nansum(by_season**2) > 0:
        rule = "adding the season's average change to the last reading"
        checks.append(_against_rule("rs2", "Rs²", rule, unexplained, by_season))
    return checks


def ljung_box_check(errors: np.ndarray, lags: int, parameters: int, advice: str) -> Check:
    return judged(
        "ljung_box",
        f"Ljung-Box Q({lags})",
        stats.ljung_box(errors, lags, parameters),
        "No pattern is left in the errors.",
        f"A pattern is left in the errors. {advice}",
    )


def heteroscedasticity_check(errors: np.ndarray, advice: str) -> Check:
    return judged(
        "heteroscedasticity",
        "Late against early variance, H",
        stats.heteroscedasticity(errors),
        "The errors are as large late as early.",
        f"The errors' size has changed, so intervals may mislead. {advice}",
    )


def normality_check(errors: np.ndarray, fails: str) -> Check:
    test = stats.doornik_hansen(errors)
    return judged("doornik_hansen", "Doornik-Hansen", test, "The errors look normal.", fails)


def largest_check(errors: np.ndarray, expected: str, noun: str = "reading") -> Check:
    """`expected` says what a reading is set against, such as "the curve"."""
    fails = f"A {noun} lies far from {expected}. Look for it in the residuals."
    test = stats.largest(errors)
    return judged("largest", "Largest error", test, f"No {noun} stands out.", fails)


def error_checks(
    errors: np.ndarray, parameters: int, period: int, remedy: str | None = None
) -> list[Check]:
    """The tests that standardised innovations are independent, steady and normal.

    `remedy` is what to try for errors that are not normal, if not what suits Gaussian readings.
    """
    lags = usual_lags(len(errors), parameters, period)
    unrelated, normal = "One error says nothing of the next.", "The errors look normal."
    lingering = "Errors follow one another. Try an autoregression (--ar 1)."
    not_normal = "The errors do not look normal. Look for outliers, or try "
    not_normal += f"{remedy or '--student-t or --log'}."
    checks = [
        judged(
            "r(1)", "Autocorrelation, lag 1", stats.autocorrelation(errors, 1), unrelated, lingering
        ),
        judged("durbin_watson", "Durbin-Watson", stats.durbin_watson(errors), unrelated, lingering),
        ljung_box_check(errors, lags, parameters, "Try an autoregression, a cycle or a regressor."),
        heteroscedasticity_check(errors, "Try a new scale, or recent data only."),
        judged(
            "skewness",
            "Skewness part",
            stats.skewness(errors),
            "Errors are as large upwards as downwards.",
            "Errors are larger in one direction.",
        ),
        judged(
            "kurtosis",
            "Kurtosis part",
            stats.kurtosis(errors),
            "Large errors are as rare as they should be.",
            f"The tails are not a normal's. Try {remedy or '--student-t'}.",
        ),
        judged(
            "bowman_shenton", "Bowman-Shenton", stats.bowman_shenton(errors), normal, not_normal
        ),
        normality_check(errors, not_normal),
        judged(
            "cusum",
            "CUSUM",
            stats.cusum(errors),
            "Forecasts do not run high or low.",
            "Forecasts have run high or low. Look for a step or a ramp.",
        ),
        judged(
            "cusum_of_squares",
            "CUSUM of squares",
            stats.cusum_of_squares(errors),
            "The errors' size is steady.",
            "The errors were larger in one stretch than in others.",
        ),
    ]
    if 1 < period < len(errors) / 2:
        seasonal = judged(
            f"r({period})",
            f"Autocorrelation, lag {period}",
            stats.autocorrelation(errors, period),
            "An error does not return a period later.",
            "Errors return a period later.",
        )
        checks.insert(1, seasonal)
    return checks


def information_criteria(
    log_likelihood: float, unknowns: int, readings: int, alike: str
) -> list[Check]:
    """AIC = -2 log L + 2k and BIC = -2 log L + k log T, each also over T.

    `alike` says which models may be compared, as in "of the same readings".
    """
    verdict = f"Lower is better, among models {alike}."
    checks = []
    for name, penalty in (("aic", 2.0), ("bic", np.log(readings))):
        value = float(-2 * log_likelihood + penalty * unknowns)
        checks.append(Check(name, name.upper(), Test(value), verdict))
        checks.append(
            Check(
                f"{name}_per_reading",
                f"{name.upper()} a reading",
                Test(value / readings),
                "The same, over the number of readings.",
            )
        )
    return checks


def predictive_checks(errors: np.ndarray, rng: np.random.Generator) -> list[Check]:
    """`errors` has a row for each posterior draw. In a series replicated from that draw they would
    be independent standard normals, so those stand in for it."""
    features = {
        "largest error": lambda x: np.abs(x).max(-1),
        "autocorrelation": lambda x: stats.autocorrelations(x, 1)[..., 0],
        "skewness": lambda x: stats.shape(x)[0],
        "change in spread": stats.variance_ratio,
    }
    replicated, checks = rng.standard_normal((8, *errors.shape)), []
    for name, feature in features.items():
        seen = feature(errors)
        above = float((feature(replicated) > seen).mean())
        test = Test(float(seen.mean()), p_value=2 * min(above, 1 - above))
        verdict = f"Series drawn from the posterior {{}} this {name}."
        checks.append(
            judged(
                f"predictive_{name.replace(' ', '_')}",
                f"Predictive check: {name}",
                test,
                verdict.format("often show"),
                verdict.format("seldom show"),
            )
        )
    return checks


def _check_table(checks: Sequence[Check]) -> pd.DataFrame:
    rows = [(*check.test, check.is_failed, check.verdict) for check in checks]
    names = pd.Index([check.name for check in checks], name="test")
    return pd.DataFrame(rows, names, ["statistic", "df", "p_value", "doubt", "verdict"])


def _checks_in_words(checks: Sequence[Check]) -> pd.DataFrame:
    rows = [
        (
            c.title,
            rounded(c.test.statistic, 1.0 if c.name in ("aic", "bic") else 0.0),
            p_value(c.test.p_value) + ("\N{NO-BREAK SPACE}!" if c.is_failed else ""),
            c.verdict,
        )
        for c in checks
    ]
    return pd.DataFrame(rows, columns=["Check", "Value", "p", "Verdict"])


def diagnosis(
    opening: Sequence[Item],
    checks: Sequence[Check],
    charts: Sequence[Item],
    tables: Mapping[str, pd.DataFrame],
) -> Finding:
    """Any family's diagnostics: the `opening`, a table of the `checks`, and then the `charts`.

    `tables` go beside that of the checks, and hold the "residuals".
    """
    caption = "The checks. A p below 0.05 (marked !) counts against the model"
    if any(check.name.startswith("seasonality") for check in checks):
        caption += ", except for seasonality"
    shown = [Table(f"{caption}.", _checks_in_words(checks), is_text=True)] if checks else []
    section = Section("Does the model fit?", [*opening, *shown, *charts])
    return Finding(section, {"diagnostics": _check_table(checks), **tables})
