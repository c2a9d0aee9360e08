"""A component's equations in LaTeX, written out from its matrices."""

import numpy as np

from bayes_agri.markup import text
from bayes_agri.sections import Equation
from bayes_agri.statespace.outline import Entry, Outline

_MOST_STATES = 8  # whose matrices fit on a page


def normal(symbol: str, sd: str) -> str:
    """Says that a disturbance is normal, with the standard deviation sigma_`sd`."""
    return rf"\quad {symbol} \sim N(0, \sigma_{{{text(sd)}}}^2)"


def reading(scale: str) -> str:
    """The left side of the observation equation."""
    return {"": "y_t", "log": r"\log y_t"}.get(scale, r"\sqrt{y_t}")


def _number(value: float) -> str:
    digits, _, power = f"{value + 0.0:.4g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


def _parameter(name: str) -> str:
    stem, _, rest = name.partition("_")
    if name.isascii() and stem in ("sigma", "phi", "theta", "rho", "beta", "mu", "lambda", "tau"):
        return f"\\{stem}" + (f"_{{{text(rest)}}}" if rest else "")
    return text(name)


def _entry(entry: Entry) -> str:
    if entry.sign:
        return ("-" if entry.sign < 0 else "") + _parameter(entry.parameters[0])
    if not (entry.parameters or entry.varies):
        return _number(entry.value)
    return (
        f"f({', '.join([*map(_parameter, entry.parameters), *(['x_t'] if entry.varies else [])])})"
    )


def _matrix(entries: np.ndarray) -> str:
    if entries.size == 1:
        return _entry(entries.flat[0])
    rows = r" \\ ".join(" & ".join(map(_entry, row)) for row in np.atleast_2d(entries))
    return rf"\begin{{pmatrix}} {rows} \end{{pmatrix}}"


def _is_nil(entry: Entry) -> bool:
    return not (entry.value or entry.parameters or entry.varies)


def _start(outline: Outline, state: str) -> str:
    means = outline.entries(lambda system: system.initial.mean, 1)
    sds = outline.entries(lambda system: np.linalg.norm(system.initial.root, axis=1), 1)
    kinds = outline.template.initial.kinds.names
    if len(set(kinds)) == 1 and kinds[0] != "given":
        return rf"{state}_1 \; {text(kinds[0])}"
    each = [
        rf"N({_entry(mean)}, {{{_entry(sd)}}}^2)" if kind == "given" else text(kind)
        for kind, mean, sd in zip(kinds, means, sds, strict=True)
    ]
    return rf"{state}_1: \; " + r", \; ".join(each)


def written_out(outline: Outline, left: str, label: str, mark: str = "") -> list[Equation]:
    """`left` is the symbol of its signal at time t. `mark` tells its states from others'."""
    state, shock = (rf"\{x}^{{{mark}}}" if mark else rf"\{x}" for x in ("alpha", "eta"))
    template, size = outline.template, outline.template.operator.size
    terms, rows = [], []
    if size > _MOST_STATES:
        terms.append(rf"Z {state}_t")
        rows.append(Equation(f"{size} states", rf"{state}_{{t+1}} = T {state}_t + R {shock}_t"))
    elif size:
        design = outline.entries(lambda system: system.design, 1)
        terms.append(rf"{_matrix(design)} \, {state}_t".removeprefix(r"1 \, "))
        moved = rf"{_matrix(outline.entries(lambda x: x.transition, 2))} \, {state}_t"
        line = rf"{state}_{{t+1}} = " + moved.removeprefix(r"1 \, ")
        shocks = outline.entries(
            lambda x: x.shock_sd * (1 if x.shock_scale is None else x.shock_scale), 1
        )
        selection = outline.entries(lambda system: system.selection, 2)
        is_identity = selection.shape == (size, size) and all(
            entry == Entry(float(i == j), (), 0, False)
            for (i, j), entry in np.ndenumerate(selection)
        )
        if len(shocks):
            line += f" + {shock}_t" if is_identity else rf" + {_matrix(selection)} \, {shock}_t"
        rows.append(Equation("states", line))
        variances = ", ".join(f"{{{_entry(entry)}}}^2" for entry in shocks)
        if len(shocks):
            spread = variances if len(shocks) == 1 else rf"\mathrm{{diag}}({variances})"
            rows.append(Equation("disturbances", rf"{shock}_t \sim N(0, {spread})"))
        rows.append(Equation("start", _start(outline, state)))
    terms += [rf"\beta_{{{text(name)}}} x_{{{text(name)}, t}}" for name in template.weight_names]
    offset, noise = (
        outline.entries(pick, 0).item() for pick in (lambda x: x.offset, lambda x: x.noise_sd)
    )
    terms += [] if _is_nil(offset) else [_entry(offset)]
    line = f"{left} = {' + '.join(terms) or '0'}"
    if not _is_nil(noise):
        line += rf" + e_t, \quad e_t \sim N(0, {{{_entry(noise)}}}^2)"
    return [Equation(label, line), *rows]


def legend(rows: list[Equation]) -> str:
    """What a caption must add about equations that were written out."""
    if not any("f(" in row.latex for row in rows):
        return ""
    return (
        " Each f is an entry that the model's function works out, from the parameters and inputs x."
    )
