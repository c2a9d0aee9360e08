import base64
import re

import pytest

import bayes_agri as ba
from bayes_agri.formatting import rounded


def pictures(page):
    return [base64.b64decode(code).decode() for code in re.findall(r'base64,([^"]+)"', page)]


def test_the_page_is_self_contained_and_in_order(nile, tmp_path):
    ba.compare(ba.Structural(ba.Trend("level")), nile, horizon=3).report(tmp_path / "nile.html")
    page = (tmp_path / "nile.html").read_text()
    order = [
        "For 1971, expect flow",
        "<img",
        "made of",
        "The parameters",
        "Does the model fit",
        "sampler&#39;s health",
    ]
    assert sorted(order, key=page.index) == order
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    fan, _, parameters, *_ = pictures(page)
    assert "ML 95% interval" in fan
    assert all(label in parameters for label in ("Prior", "Posterior", "ML estimate"))


def test_users_text_stays_text(farm, tmp_path):
    data = farm.set_axis(["<script>$x_$", "$\\frac$&"], axis=1)
    model = ba.Structural(ba.Trend("level") + ba.Regression("$\\frac$&"), log=True)
    ba.fit(model, data, "map").report(tmp_path / "page.html", 1, {"$\\frac$&": [600]})
    page = (tmp_path / "page.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;$x_$" in page
    assert "&lt;script&gt;$x_$" in pictures(page)[0]


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (2841.37, 102, "2,841"),
        (203_220_714, 2e6, "203,200,000"),
        (0.00199, 0.0012, "0.0020"),
        (-0.001, 5, "0.0"),
        (1e9 + 0.26, 2, "1,000,000,000.3"),
        (1.234e-12, 1e-13, "1.23e-12"),
        (float("nan"), 1, "n/a"),
    ],
)
def test_rounding_follows_the_uncertainty(value, uncertainty, text):
    assert rounded(value, uncertainty) == text
