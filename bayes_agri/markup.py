"""Words, tables and equations as HTML, for a page and for a notebook."""

import functools
import html
import re
from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree.ElementTree import tostring

from bayes_agri.sections import Item


def text(words: object) -> str:
    """LaTeX that shows a name as it is, but for the few signs that would be read as commands."""
    plain = re.sub(r"[\\{}^~]", " ", str(words))
    return "\\text{" + re.sub(r"([_%&#$])", r"\\\1", plain) + "}"


def mathml(latex: str) -> str:
    """An equation as MathML, which a browser shows without a script or a network."""
    from latex2mathml.converter import convert_to_element

    root = convert_to_element(latex, display="block")
    for element in root.iter():
        # The converter writes symbols as entities. Writing the tree then escapes all text anew.
        content = html.unescape(element.text or "")
        element.text = content.replace("\\", "") if element.tag == "mtext" else content
    return tostring(root, encoding="unicode")


@functools.cache
def _templates() -> Any:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_agri"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["mathml"] = mathml
    return templates


def filled(template: str, /, **contents: object) -> str:
    return _templates().get_template(template).render(**contents)


def for_notebook(title: str, items: Sequence[Item], warnings: Iterable[str] = ()) -> str:
    """A fragment for `_repr_html_`. Charts are left out, as `plot` draws them."""
    return filled("notebook.html", title=title, items=items, warnings=list(warnings), image=None)
