"""MkDocs hooks: the API reference, and links that leave docs/."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bayes_agri as ba
from bayes_agri import registry


def call(name: str, value: Callable[..., Any]) -> str:
    """How to call it, without the annotations, which name private types."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
    ]
    line = f"{name}{inspect.Signature(parameters)}"
    if len(line) <= 80:
        return line
    arguments = re.split(r", (?=\*|\w+(?:=|,|$))", line[len(name) + 1 : -1])
    return "\n".join([f"{name}(", *(f"    {argument}," for argument in arguments), ")"])


def entry(name: str, value: Any) -> str:
    if inspect.ismodule(value):
        return "\n".join(entry(f"{name}.{part}", getattr(value, part)) for part in value.__all__)
    if not callable(value):
        return f"## {name}\n\n`{value!r}`\n"
    # Users make functions' calls and models. Results and errors are made for them.
    is_called = inspect.isfunction(value) or hasattr(value, "__dataclass_fields__")
    signature = f"```python\n{call(name, value)}\n```\n\n" if is_called else ""
    options = "" if inspect.isclass(value) else "    options: { show_signature: false }\n"
    if not hasattr(inspect.getmodule(value), value.__name__):  # made from an analysis's class
        value = registry.load(registry.ANALYSES[value.__name__])
        options = "    options: { show_signature: false, members: false }\n"
    return f"## {name}\n\n{signature}::: {value.__module__}.{value.__qualname__}\n{options}"


def on_page_markdown(markdown: str, page: Any, config: Any, **_: Any) -> str:
    if page.file.src_uri == "reference.md":
        names = sorted(ba.__all__, key=lambda name: (name.startswith("_"), name.lower()))
        markdown += "\n" + "\n".join(entry(f"ba.{name}", getattr(ba, name)) for name in names)

    def unlinked(link: re.Match[str]) -> str:
        target = (Path(page.file.abs_src_path).parent / link["path"]).resolve()
        return link[0] if target.is_relative_to(config.docs_dir) else link["words"]

    # The site holds only docs/, so a link to the rest of the repository becomes its words.
    markdown = re.sub(r"\[(?P<words>[^\]]+)\]\((?P<path>\.\./[^)#]*)[^)]*\)", unlinked, markdown)
    return re.sub(r"<!-- check\n.*?-->", "", markdown, flags=re.DOTALL)
