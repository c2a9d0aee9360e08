"""Runs the guides as a reader would. `make guides` redraws their pictures and outputs with it.

The blocks of a page in docs/guides run in order, in one folder that is laid out like a clone:

- A `sh` block holds commands, and a `python` block code. All the Python shares its names.
- A `text` block shows whole paragraphs of what the block before it printed. The words must be
  the same, and the numbers may differ. Leave it empty, and `make guides` fills it.
- A picture `![...](name.png)` must be one that the code saves under that name.
- A comment that opens with `<!-- check` and a new line holds Python that the reader does not see.
  There, `says("about 2,840 kg/ha", value, within=15)` fails unless the page has those words and
  each number in them is that near its value. `within` covers rounding and Monte Carlo error.
"""

import contextlib
import difflib
import io
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot
from PIL import Image

from bayes_agri.cli.main import invoke

ROOT = Path(__file__).parents[2]
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
BLOCK = re.compile(
    r"^```(?P<language>\w+)\n(?P<body>.*?)^```$|^<!-- check\n(?P<check>.*?)^-->$",
    re.DOTALL | re.MULTILINE,
)
# A hyphen after a digit, as in 2003-04, is no minus sign.
NUMBER = re.compile(r"(?:(?<!\d)-)?\d+(?:,\d{3})*(?:\.\d+)?")


@dataclass
class Guide:
    """A page, and what came of running it."""

    text: str
    names: dict[str, Any] = field(default_factory=dict)
    outputs: list[tuple[re.Match[str], str]] = field(default_factory=list)  # shown, and printed
    claims: list[str] = field(default_factory=list)

    @property
    def pictures(self) -> list[str]:
        return re.findall(r"!\[[^\]]*\]\(([^)/]+\.png)\)", self.text)

    def says(self, words: str, *values: float, within: float) -> None:
        visible = re.sub(r"<!--.*?-->", "", self.text, flags=re.DOTALL)
        assert words in " ".join(visible.split()), f"The page does not say {words!r}."
        numbers = NUMBER.findall(words.replace("\N{MINUS SIGN}", "-"))
        for number, value in zip(numbers, values, strict=True):
            gap = abs(float(number.replace(",", "")) - value)
            assert gap <= within, f"The page says {words!r}, but {number} came out as {value}."
        self.claims.append(words)

    def stale_paragraphs(self) -> list[str]:
        """Those shown as output whose words the code did not print."""
        return [
            paragraph
            for shown, printed in self.outputs
            for paragraph in paragraphs(shown["body"]) or ["(an empty block)"]
            if wording(paragraph) not in map(wording, paragraphs(printed))
        ]

    def refreshed(self) -> str:
        """The page, with each paragraph of output replaced by the printed one most like it."""
        text = self.text
        for shown, printed in reversed(self.outputs):
            fresh = paragraphs(printed)
            kept = [most_alike(old, fresh) for old in paragraphs(shown["body"])] or fresh
            start, end = shown.span("body")
            text = text[:start] + "\n\n".join(kept) + "\n" + text[end:]
        return text


def paragraphs(text: str) -> list[str]:
    trimmed = "\n".join(line.rstrip() for line in text.splitlines())
    return [part.strip("\n") for part in trimmed.split("\n\n") if part.strip()]


def wording(paragraph: str) -> list[str]:
    """Its words, without what Monte Carlo error can change: "99%" may become "over 99%"."""
    return re.sub(r"(over|under)\s+#", "#", NUMBER.sub("#", paragraph)).split()


def most_alike(paragraph: str, candidates: list[str]) -> str:
    def likeness(candidate: str) -> float:
        return difflib.SequenceMatcher(None, wording(paragraph), wording(candidate)).ratio()

    return max(candidates, key=likeness)


def run_commands(block: str) -> None:
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "bayes-agri":
            try:
                invoke(arguments)  # in this process, to share compiled programs with the Python
            except SystemExit as stopped:
                assert stopped.code == 0, f"{line!r} ended with status {stopped.code}."
        elif program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        elif program:
            print(subprocess.check_output(line, shell=True, text=True), end="")


@contextlib.contextmanager
def like_a_clone(folder: Path) -> Iterator[None]:
    for name in ("bayes_agri", "examples", "models"):
        (folder / name).symlink_to(ROOT / name)
    with contextlib.chdir(folder):
        yield
    pyplot.close("all")


def run(text: str, folder: Path, *, check: bool = True) -> Guide:
    """Run a page's blocks in `folder`, which is empty, and leave its pictures there."""
    guide = Guide(text)
    guide.names["says"] = guide.says
    printed = io.StringIO()
    with like_a_clone(folder):
        for block in BLOCK.finditer(text):
            if block["check"] and check:
                exec(block["check"], guide.names)
            elif block["language"] == "text":
                guide.outputs.append((block, printed.getvalue()))
            elif block["language"] == "sh":
                with contextlib.redirect_stdout(printed := io.StringIO()):
                    run_commands(block["body"])
            elif block["language"] == "python":
                with contextlib.redirect_stdout(printed := io.StringIO()):
                    exec(block["body"], guide.names)
    return guide


def redraw(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        guide = run(page.read_text(encoding="utf-8"), Path(folder), check=False)
        page.write_text(guide.refreshed(), encoding="utf-8")
        for name in guide.pictures:
            with Image.open(Path(folder, name)) as picture:
                # A palette makes the file a third of the size.
                small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
                small.save(page.with_name(name), optimize=True)


if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or GUIDES:
        redraw(page)
