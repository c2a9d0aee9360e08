import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as dist

import bayes_agri as ba
from bayes_agri.many import run as many_run
from bayes_agri.many import workers
from bayes_agri.many.store import Store

MODEL = ba.Structural(y="crop")


def by_ml(data, **options):
    return ba.fit_many(MODEL, data, "estate", "ml", **options)


def test_a_series_gets_the_result_that_it_would_get_alone(estates):
    fits = ba.fit_many(MODEL, estates.sample(frac=1, random_state=0), "estate", "both", seed=3)
    alone = ba.compare(MODEL, estates[estates["estate"] == "east"], seed=3)
    assert list(fits) == ["east", "north", "south"]
    table = fits.table().set_index(["estate", "method", "time"]).sort_index()
    for method in ("ml", "nuts"):
        expected = alone.table()[method]
        pd.testing.assert_frame_equal(table.loc["east", method][list(expected)], expected)
    summary = fits.summary().query("estate == 'east' and method == 'nuts'")
    assert summary["estimate"].tolist() == alone.posterior.summary()["estimate"].tolist()
    pd.testing.assert_frame_equal(fits["east"].summary(), alone.posterior.summary())
    components = fits.table("components")
    assert list(components["estate"].unique()) == list(fits)
    assert components["converged"].all()
    for method, fit in (("ml", alone.ml), ("nuts", alone.posterior)):
        rows = components.query(f"estate == 'east' and method == '{method}'").reset_index(drop=True)
        own = rows.drop(columns=["estate", "method", "converged"])
        pd.testing.assert_frame_equal(own, fit.components())


def test_components_come_at_the_runs_level_and_on_each_series_own_times():
    gas, model = ba.datasets.load("uk_gas"), ba.Structural(ba.Trend("level"))
    parts = {"early": gas[:20], "late": gas[-24:]}
    table = ba.fit_many(model, parts, method="ml", horizon=0, level=0.5).table("components")
    for name, part in parts.items():
        expected = ba.fit(model, part, "ml").components(0.5)
        found = table[table["series"] == name].reset_index(drop=True)
        pd.testing.assert_frame_equal(found[list(expected)], expected)


@pytest.mark.skipif(workers.cores() == 1, reason="one core gets no second process")
def test_a_second_process_shares_a_long_run_and_changes_no_result(estates, fitted, monkeypatch):
    expected = by_ml(estates)
    fitted.clear()
    monkeypatch.setattr(workers, "_WORTH_A_PROCESS", 3)
    found = by_ml(estates)
    assert len(fitted) < 3  # those that were fitted in this process
    for name in ("forecast", "diagnostics"):
        pd.testing.assert_frame_equal(found.table(name), expected.table(name), check_exact=True)


def test_long_wide_and_keyed_data_agree(estates):
    long = by_ml(estates.set_index(["estate", "year"])).table()
    wide = estates.pivot(index="year", columns="estate", values="crop")
    for data in (wide, {name: wide[name].dropna() for name in wide}):
        table = ba.fit_many(ba.Structural(), data, method="ml").table()
        pd.testing.assert_frame_equal(table.rename(columns={"series": "estate"}), long, rtol=1e-4)


def test_failures_are_named_and_the_rest_finish(estates, monkeypatch):
    outcome_of = many_run.outcome_of

    def faulty(job, table, *rest):
        return 1 / 0 if len(table) == 21 else outcome_of(job, table, *rest)

    monkeypatch.setattr(many_run, "outcome_of", faulty)
    monkeypatch.delenv("BAYES_AGRI_DEBUG", raising=False)
    with pytest.warns(ba.FitWarning, match=r"2 of 4 series failed: '\(blank\)', 'south'"):
        fits = by_ml(pd.concat([estates, estates[:2].assign(estate=None)]))
    assert fits.names == ["east", "north"]
    assert "Too few readings" in fits.failed["(blank)"]
    assert "ZeroDivisionError" in fits.failed["south"]
    assert fits.table("overview")["status"].tolist() == ["failed", "fitted", "fitted", "failed"]
    with pytest.warns(ba.FitWarning, match=r"leaves out '\(blank\)', 'south'"):
        assert set(fits.sum()["series"]) == {2}
    with pytest.raises(ba.InputError, match="Too few readings"):
        fits[None]


def test_a_fit_that_did_not_converge_says_so_everywhere(estates, tmp_path):
    with pytest.warns(ba.FitWarning, match="did not converge for 'east', 'north', 'south'"):
        fits = ba.fit_many(MODEL, estates, "estate", sampler=ba.Sampler(draws=20))
    assert not fits.converged
    for table in (fits.table(), fits.summary(), fits.sum()):
        assert not table["converged"].any()
    assert set(fits.table("overview")["status"]) == {"not converged"}
    assert repr(fits).count("not converged") == 3
    fits.report(tmp_path / "page.html", sum=True)
    assert (tmp_path / "page.html").read_text().count("do not rely on these figures") == 4


def test_an_interrupted_run_resumes(estates, tmp_path, fitted, monkeypatch):
    path, put = tmp_path / "run.resume", Store.put

    def interrupting(store, mark, content):
        if path.exists():
            raise KeyboardInterrupt
        put(store, mark, content)

    whole = by_ml(estates).table()
    with monkeypatch.context() as patch:
        patch.setattr(Store, "put", interrupting)
        patch.setattr("bayes_agri.many.workers.in_parallel", lambda f, x, **_: list(map(f, x)))
        with pytest.raises(KeyboardInterrupt):
            by_ml(estates, resume=path)
    fitted.clear()
    pd.testing.assert_frame_equal(by_ml(estates, resume=path).table(), whole, check_exact=True)
    assert len(fitted) == 2
    path.write_bytes(path.read_bytes()[:-40])  # as if killed while writing
    pd.testing.assert_frame_equal(by_ml(estates, resume=path).table(), whole, check_exact=True)
    assert len(fitted) == 3


def test_only_what_changed_is_fitted_again(estates, tmp_path, fitted):
    path, changed = tmp_path / "run.resume", estates.copy()
    changed.loc[0, "crop"] += 1e-9
    by_ml(estates, resume=path)
    size = path.stat().st_size
    fitted.clear()
    by_ml(changed, resume=path)
    assert fitted == [26]
    assert path.stat().st_size < 1.1 * size
    for other in ({"seed": 1}, {"level": 0.9}, {"horizon": 2}):
        fitted.clear()
        by_ml(changed, resume=path, **other)
        assert len(fitted) == 3
    fitted.clear()
    model = ba.Structural(y="crop", irregular=dist.HalfNormal(3.0))
    ba.fit_many(model, changed, "estate", "ml", horizon=2, resume=path)
    assert len(fitted) == 3


def test_resuming_never_writes_over_another_file(estates, tmp_path):
    estates.to_csv(path := tmp_path / "estates.csv")
    before = path.read_bytes()
    with pytest.raises(ba.InputError, match="not the record of an earlier run"):
        by_ml(estates, resume=path)
    assert path.read_bytes() == before
    with pytest.raises(ba.InputError, match="cannot resume"):
        ba.fit_many(ba.Autoreg(np.tanh), estates, "estate", resume=tmp_path / "new")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "estat"}, "Did you mean 'estate'"),
        ({"by": None}, "cannot name 'crop'"),
        ({"by": ["estate", "area"], "method": "ml", "pool": True}, "ML never reads"),
        ({"by": "estate", "method": "best"}, "'method' is 'best'"),
        ({"by": "estate", "client": 7}, "a Dask client or an address"),
        ({"by": "estate", "at": 5}, "No series could be fitted. .* growth curves"),
    ],
)
def test_refusals(estates, options, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit_many(MODEL, estates, **options)


def test_a_notebook_shows_the_first_series_and_the_failures(nile):
    series = {f"<{k}>": nile["flow"] + k for k in range(21)} | {"flat": 0 * nile["flow"]}
    fits = ba.fit_many(ba.Structural(ba.Trend("level")), series, method="ml", horizon=1)
    shown = fits._repr_html_()
    assert "Fitted 21 of 22 series." in shown
    assert "&lt;19&gt;" in shown
    assert "&lt;20&gt;" not in shown
    assert "These are the first 20" in shown
    assert "Failed: &#39;flat&#39;" in shown
