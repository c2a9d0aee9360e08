"""Each guide runs, prints what it shows, and reaches the conclusions that it states."""

import pytest

import bayes_agri as ba
from docs.scripts import guides

PAGE = """The harvest is about 1,200 kg.

```python
harvest = 1234
print(f"Weighed.\\n\\nIn all: {harvest} kg")
```

```text
In all: 1230 kg
```

<!-- check
says("about 1,200 kg", harvest, within=50)
-->
"""


@pytest.mark.parametrize("page", guides.GUIDES, ids=lambda page: page.name)
@pytest.mark.slow
def test_a_guide_holds(page, tmp_path):
    guide = guides.run(page.read_text(encoding="utf-8"), tmp_path)
    assert guide.claims, "Check the guide's conclusion: see docs/scripts/guides.py."
    assert guide.stale_paragraphs() == [], "Run `make guides`, and read the page again."
    assert [name for name in guide.pictures if not (tmp_path / name).exists()] == []
    fits = {name: value for name, value in guide.names.items() if isinstance(value, ba.Fit)}
    assert [name for name, fit in fits.items() if not fit.converged] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 1234", "= 1334", "1,200 came out as 1334"),
        ("is about 1,200", "is about 1,900", "does not say"),
        ("```python", "```sh\nbayes-agri forecast absent.csv\n```\n\n```python", "status 2"),
    ],
)
def test_a_wrong_figure_or_a_failing_command_fails_the_guide(old, new, message, tmp_path):
    with pytest.raises(AssertionError, match=message):
        guides.run(PAGE.replace(old, new), tmp_path)


def test_output_may_differ_in_its_numbers_alone(tmp_path):
    guide = guides.run(PAGE, tmp_path)
    assert guide.claims == ["about 1,200 kg"]
    assert guide.stale_paragraphs() == []


def test_output_in_other_words_is_stale_until_refreshed(tmp_path):
    guide = guides.run(PAGE.replace("In all: 1230", "All told: 1230"), tmp_path)
    assert guide.stale_paragraphs() == ["All told: 1230 kg"]
    assert guide.refreshed() == PAGE.replace("1230", "1234")
