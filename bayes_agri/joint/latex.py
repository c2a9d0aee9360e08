"""The joint model's equations, as its report states them."""

from bayes_agri.markup import text
from bayes_agri.sections import Equation, Equations
from bayes_agri.statespace import latex
from bayes_agri.structural.components.smooth import Smooth
from bayes_agri.structural.components.trend import Trend


def _normal(symbol: str, name: str, grows: bool = False) -> str:
    return rf"{symbol} \sim N(0, {'g_t^2 ' if grows else ''}\sigma_{{{text(name)}}}^2)"


def _trend(trend: Trend, symbol: str, at: str, whose: str, grows: bool) -> list[Equation]:
    """`at` is the region's index with its comma, or empty for what is common."""
    moving, level, slope = trend.optional_noises(), f"{symbol}_{{{at}t}}", rf"\nu_{{{at}t}}"
    line = f"{symbol}_{{{at}t+1}} = {level}" + (f" + {slope}" if trend.has_slope else "")
    noise = rf"\xi_{{{at}t}}"
    line += f" + {noise}, \\quad {_normal(noise, f'{whose}level', grows)}" * ("level" in moving)
    rows = [Equation(f"{whose or 'own '}level".replace("_", " "), line)]
    if "slope" in moving:
        noise = rf"\zeta_{{{at}t}}"
        line = (
            rf"\nu_{{{at}t+1}} = {slope} + {noise}, \quad {_normal(noise, f'{whose}slope', grows)}"
        )
        rows.append(Equation(f"{whose or 'own '}slope".replace("_", " "), line))
    return rows


def in_latex(
    trend: Trend, smooth: Smooth | None, has_plain: bool, grows: bool, scale: str
) -> Equations:
    passing = [r"\sum_k w_{i,k} \, b_k(z_{i,t})"] if smooth else []
    passing += [r"\lambda_i S_t", r"\varepsilon_{i,t}"]
    size = "s_i g_t" if grows else "s_i"
    right = rf"l_i \left( \mu_{{i,t}} + M_t + {size} ({' + '.join(passing)}) \right)"
    right += r" + \sum_j (\beta_j + \beta_{i,j}) \, x_{j,i,t}" if has_plain else ""
    noises = [_normal("S_t", "shock"), _normal(r"\varepsilon_{i,t}", "irregular")]
    rows = [
        Equation("reading", f"{latex.reading(scale).replace('y_t', 'y_{i,t}')} = {right}"),
        *_trend(trend, r"\mu", "i,", "", grows),
        *_trend(trend, "M", "", "common_", grows),
        Equation("shock and irregular", r", \quad ".join(noises)),
    ]
    caption = (
        "i is the region. Its level l, its scatter s and its loading λ are taken from its record, "
        "and are 1 for a typical region. Each region's first level has a flat prior"
    )
    caption += ", and so has the first common slope." if trend.has_slope else "."
    if trend.has_slope:
        rows.append(Equation("own first slope", _normal(r"\nu_{i,1}", "own_drift")))
    if smooth:
        own = r"w_{i,k} = c_k + o_{i,k} + 0.6 \sum_m p_{i,m} r_{m,k}"
        priors = rf"{_normal('c_k', 'line')}, \quad {_normal('o_{i,k}, r_{m,k}', 'own_line')}"
        rows += [Equation("weights", own), Equation("of a line", priors)]
        caption += (
            " z is the weather in standard deviations from the region's normal. The b are its "
            "lines, its bends and its pairs; the last two have sigma_bend and sigma_own_bend. The "
            "p are the first two principal components of the weather over the regions."
        )
    if has_plain:
        caption += (
            " β is flat, and a region's deviation from it has the sd sigma_own_weight / sd(x)."
        )
    if grows:
        rows.append(Equation("growth", rf"g_t = \exp({text('noise_growth')} \cdot d_t)"))
        caption += " d is the number of years from the middle of the series."
    return Equations(caption, rows)
