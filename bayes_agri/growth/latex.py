"""A growth model in LaTeX, for a paper's methods section."""

from bayes_agri.growth.assembly import Stated
from bayes_agri.growth.equations import FORMS, SPREADS
from bayes_agri.sections import Equation, Equations

Stating = tuple[Equation, str] | None  # with what its symbols are


def _correlation(model: Stated) -> Stating:
    if model.lingers:
        latex = r"(1 - \eta) \, \lambda^{|t - t'| / d}"
        return (
            Equation("correlation", rf"\mathrm{{Corr}}(\varepsilon, \varepsilon') = {latex}"),
            f"ε and ε' are two errors of one {model.plot}, and any others are independent; "
            "λ is plot_correlation, d is the median time between its weighings, and η is "
            "nugget, or 0 where there is none",
        )
    if model.ar:
        j = ",j" if model.season else ""
        now, before = (rf"\varepsilon_{{{i}{j}}}" for i in ("i", "i-1"))
        latex = rf"{now} = \lambda {before} + v, \quad v \sim N(0, 1 - \lambda^2)"
        return Equation("correlation", latex), "λ is ar[1], with the weighings in order of time"
    return None


def _pooling(model: Stated) -> Stating:
    own = r"(\log A_j, \log k_j, m_j)"
    if model.separate or not (model.season or model.treatment):
        return None
    if not model.treatment:
        return (
            Equation("seasons", rf"{own} \sim N\left((\log A, \log k, m), \Sigma\right)"),
            "A, k and m without j are typical_asymptote, typical_rate and typical_midpoint; Σ has "
            "the standard deviations sigma_asymptote, sigma_rate and sigma_midpoint, and from six "
            "seasons on, correlations",
        )
    kinds = {"season": model.season, "interaction": model.season, "block": model.block}
    kinds["plot"] = model.plot or model.block
    terms = "".join(rf" + u_{{\mathrm{{{kind}}}(j)}}" for kind, x in kinds.items() if x)
    return (
        Equation("plots", rf"{own} = \tau_{{\mathrm{{treatment}}(j)}}{terms}"),
        "τ holds a treatment's typical_asymptote, typical_rate and typical_midpoint, the first two "
        "in logs; the three parts of any u are independent and normal about zero, with the sigmas "
        "of its kind; a plot that is read only once has no u",
    )


def _departure(model: Stated) -> Stating:
    if not model.is_mixed or model.departure == 0:
        return None
    common = r" + \sigma_c W(r(t))" if model.season else ""
    own = r"_{\mathrm{season}(j)}" if model.treatment else "_j"
    return (
        Equation("departure", rf"g_j(t) = \sigma_d W{own}(r(t)){common}"),
        "each W is a Brownian motion from 0, made straight between eight knots, less what a "
        "change of k or m would mimic; r is the growth "
        "still to come, -log of the share of its final weight that one logistic curve through all "
        "the weighings has; its sigmas are sigma_departure and any sigma_common_departure",
    )


def equations_of(model: Stated) -> Equations:
    owner = "plot" if model.treatment and model.is_mixed else ""
    owner = owner or " and ".join([*(model.treatment or ()), *(model.season or ())])
    j, i = ("_j", "_{i,j}") if owner else ("", "_i")
    forms = {"curve": FORMS[model.curve]} if model.curve in FORMS else FORMS
    spread, departure = SPREADS.get(model.spread or ""), _departure(model)
    factor = r" \, e^{g_j(t)}" if departure else ""
    rows = [Equation("reading", f"y{i} = f{j}(t{i}) + s{j}(t{i}) \\, \\varepsilon{i}")]
    rows += [
        Equation(label, f"f{j}(t) = {form.latex}".replace("{j}", j) + factor)
        for label, form in forms.items()
    ]
    words = [
        f"y is {model.y or 'a weight'}, read at time t" + (f" in {owner} j" if owner else ""),
        "A is asymptote, k is rate, and m is midpoint",
    ]
    if any(form.has_shape for form in forms.values()):
        words.append("\N{GREEK SMALL LETTER NU} is shape")
    if spread:
        rows.append(Equation("spread", f"s{j}(t) = {spread.latex}".replace("{j}", j)))
    words.append(spread.symbols if spread else "the data choose the form of the spread s")
    rows.append(Equation("error", rf"\varepsilon{i} \sim N(0, 1)"))
    for row, symbols in filter(None, [_correlation(model), _pooling(model), departure]):
        rows.append(row)
        words.append(symbols)
    if owner and model.separate:
        words.append(
            f"each {'curve' if model.treatment else 'season'} has all its parameters to itself"
        )
    return Equations(f"Here {'; '.join(words)}.", rows)
