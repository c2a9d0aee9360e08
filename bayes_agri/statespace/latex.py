"""A component's equations in LaTeX, written out from its matrices."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.markup import mathml, text
from bayes_agri.schema import one_or_many
from bayes_agri.sections import Equation, Equations
from bayes_agri.statespace.block import Block
from bayes_agri.statespace.outline import Entry

_MOST_STATES = 8  # whose matrices fit on a page
_WORKED_OUT = r"f_{\cdot}"  # until it has its number


def normal(symbol: str, sd: str) -> str:
    """Says that a disturbance is normal, with the standard deviation sigma_`sd`."""
    return rf"\quad {symbol} \sim N(0, \sigma_{{{text(sd)}}}^2)"


def reading(scale: str) -> str:
    """The left side of the observation equation."""
    return {
        "": "y_t",
        "log": r"\log y_t",
        "square-root": r"\sqrt{y_t}",
        "logit": r"\log \frac{y_t - a}{b - y_t}",
    }[scale]


def _number(value: float) -> str:
    digits, _, power = f"{value + 0.0:.4g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


def _parameter(name: str) -> str:
    stem, _, rest = name.partition("_")
    if name.isascii() and stem in ("sigma", "phi", "theta", "rho", "beta", "lambda", "tau"):
        return f"\\{stem}" + (f"_{{{text(rest)}}}" if rest else "")
    return text(name)


def _entry(entry: Entry) -> str:
    if entry.sign:
        return ("-" if entry.sign < 0 else "") + _parameter(entry.parameters[0])
    if not (entry.parameters or entry.varies):
        return _number(entry.value)
    arguments = [*map(_parameter, entry.parameters), *(["x_t"] if entry.varies else [])]
    return f"{_WORKED_OUT}({', '.join(arguments)})"


def _matrix(entries: np.ndarray) -> str:
    if entries.size == 1:
        return _entry(entries.flat[0])
    rows = r" \\ ".join(" & ".join(map(_entry, row)) for row in np.atleast_2d(entries))
    return rf"\begin{{pmatrix}} {rows} \end{{pmatrix}}"


def _is_nil(entry: Entry) -> bool:
    return not (entry.value or entry.parameters or entry.varies)


def _start(block: Block, state: str) -> str:
    means = block.entries(lambda system: system.initial.mean, 1)
    sds = block.entries(lambda system: np.linalg.norm(system.initial.root, axis=1), 1)
    kinds = block.outline.template.initial.kinds.names
    if len(set(kinds)) == 1 and kinds[0] != "given":
        return rf"{state}_1 \; {text(kinds[0])}"
    each = [
        rf"N({_entry(mean)}, {{{_entry(sd)}}}^2)" if kind == "given" else text(kind)
        for kind, mean, sd in zip(kinds, means, sds, strict=True)
    ]
    return rf"{state}_1: \; " + r", \; ".join(each)


def written_out(block: Block, left: str, label: str, mark: str = "") -> list[Equation]:
    """`left` is the symbol of its signal at time t. `mark` tells its states from others'."""
    state, shock = (rf"\{x}^{{{mark}}}" if mark else rf"\{x}" for x in ("alpha", "eta"))
    template, size = block.outline.template, block.size
    terms, rows = [], []
    if size > _MOST_STATES:
        terms.append(rf"Z {state}_t")
        rows.append(Equation(f"{size} states", rf"{state}_{{t+1}} = T {state}_t + R {shock}_t"))
    elif size:
        design = block.entries(lambda system: system.design, 1)
        terms.append(rf"{_matrix(design)} \, {state}_t".removeprefix(r"1 \, "))
        moved = rf"{_matrix(block.entries(lambda x: x.transition, 2))} \, {state}_t"
        line = rf"{state}_{{t+1}} = " + moved.removeprefix(r"1 \, ")
        shocks = block.entries(
            lambda x: x.shock_sd * (1 if x.shock_scale is None else x.shock_scale), 1
        )
        selection = block.entries(lambda system: system.selection, 2)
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
        rows.append(Equation("start", _start(block, state)))
    terms += [rf"\beta_{{{text(name)}}} x_{{{text(name)}, t}}" for name in template.weight_names]
    offset, noise = (
        block.entries(pick, 0).item() for pick in (lambda x: x.offset, lambda x: x.noise_sd)
    )
    terms += [] if _is_nil(offset) else [_entry(offset)]
    line = f"{left} = {' + '.join(terms) or '0'}"
    if not _is_nil(noise):
        line += rf" + e_t, \quad e_t \sim N(0, {{{_entry(noise)}}}^2)"
    return [Equation(label, line), *rows]


def stated(lines: str | Sequence[Equation | str]) -> list[Equation]:
    """Equations as their author wrote them."""
    rows = [x if isinstance(x, Equation) else Equation("", str(x)) for x in one_or_many(lines)]
    for row in rows:
        try:
            mathml(row.latex)
        except Exception:  # the converter's errors have no common class
            raise InputError(f"Cannot read the LaTeX '{row.latex}'. Check its braces.") from None
    return rows


def numbered(caption: str, rows: Sequence[Equation]) -> Equations:
    """Tells apart the entries that a function works out, and explains them."""
    count = itertools.count(1)
    marked = [
        row._replace(
            latex=re.sub(re.escape(_WORKED_OUT), lambda _: f"f_{{{next(count)}}}", row.latex)
        )
        for row in rows
    ]
    if marked != rows:
        caption += " Each f is worked out by the model's function, from parameters and inputs x."
    return Equations(caption, marked)
