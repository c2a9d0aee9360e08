import numpy as np
import pandas as pd
import pytest

import bayes_agri as ba
from bayes_agri import limits


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "y\n" + "1\n" * 1_001_000, "1,000,000 rows"),
        (lambda: "year,y\n" + ("1," * 999 + "1\n") * 10_100, "10,000,000 cells"),
        (lambda: "a" + ",a" * 6000 + "\n1" + ",1" * 6000, "5,000 columns"),
        (lambda: "a" + " a" * 6000 + "\n1" + " 1" * 6000, "5,000 columns"),
    ],
)
def test_a_table_that_is_too_large(tmp_path, content, message):
    (tmp_path / "large.csv").write_text(content())
    with pytest.raises(ba.InputError, match=message):
        ba.read(tmp_path / "large.csv")


def test_rings_that_would_make_too_large_a_table(tmp_path):
    cores = (f"C{i:<6} {1 + i % 2 * 9000:4}   101   999\n" for i in range(1200))
    (tmp_path / "far.rwl").write_text("".join(cores))
    with pytest.raises(ba.InputError, match="from 1 to 9001, has more than the limit"):
        ba.read(tmp_path / "far.rwl")


def test_a_file_that_is_too_large(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES.most + 1)
    with pytest.raises(ba.InputError, match="100,000,000 bytes"):
        ba.read(tmp_path / "large.csv")


def noise(size):
    return np.random.default_rng(0).normal(size=size)


@pytest.mark.parametrize(
    ("components", "data", "message"),
    [
        (
            ba.Trend(),
            pd.Series(noise(1001), [*range(1019, 2019), 20019]).rename_axis("year"),
            "20019",
        ),
        (ba.Trend(), noise(100_001), "100,000 times"),
        (ba.Trend("auto"), noise(25_001), "4,000 draws over 25,001 times"),
        (ba.Seasonal(365) + ba.Seasonal(200), noise(900), "500 states"),
        (ba.Seasonal(365), noise(9000), "365 states over 9,000 times"),
    ],
)
def test_a_fit_that_is_too_large(components, data, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit(ba.Structural(components), data)


def test_too_many_draws():
    with pytest.raises(ba.InputError, match="100,000 draws"):
        ba.Sampler(chains=64, draws=100_000)


@pytest.mark.parametrize("flags", ["--seasonal 100000", "--horizon 1000000000", "--ar 100000"])
def test_an_absurd_option(command, flags):
    result = command(f"forecast farm.csv --y crop {flags}")
    assert (result.status, flags.split()[1] in result.err) == (2, True)
