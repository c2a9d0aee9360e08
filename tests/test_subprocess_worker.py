import os
import sys
from functools import partial

import numpy as np
import pytest

from bayes_agri.report.drawer import draw_here
from bayes_agri.sections import Chart, Line, Panel
from bayes_agri.subprocess_worker import second_process


def test_work_is_done_in_one_other_process_which_ends_with_the_block(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit")  # a file among the user's data
    monkeypatch.setattr(sys, "path", list(map(os.path.abspath, sys.path)))
    monkeypatch.chdir(tmp_path)
    with second_process(settings={"CROP": "rye"}) as worker:
        other = worker.run(os.getpid)
        assert worker.run(partial(print, "noise", flush=True)) is None
        assert worker.run(partial(os.getenv, "CROP")) == "rye"
        assert worker.run(os.getpid) == other != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(other, 0)


def test_it_draws_the_same_picture():
    chart = Chart("", [Panel("Größe", [Line(np.arange(3), np.array([1.0, 4.0, 2.0]), "data")])])
    with second_process() as worker:
        assert worker.run(partial(draw_here, chart)) == draw_here(chart)
        assert worker.run(os.getpid) != os.getpid()


@pytest.mark.filterwarnings("error")
def test_what_cannot_be_sent_is_done_here_without_a_word(monkeypatch):
    def own_curve():
        return os.getpid()

    own_curve.__module__, own_curve.__qualname__ = "__main__", "own_curve"
    monkeypatch.setattr(sys.modules["__main__"], "own_curve", own_curve, raising=False)
    with second_process() as worker:
        assert worker.run(lambda: os.getpid()) == worker.run(own_curve) == os.getpid()
        assert worker.run(os.getpid) != os.getpid()


@pytest.mark.filterwarnings("error")
def test_a_tasks_own_fault_is_raised_here_and_not_blamed_on_the_process():
    with second_process() as worker, pytest.raises(ValueError, match="rye"):
        worker.run(partial(int, "rye"))


def test_a_broken_process_is_reported_with_its_cause(monkeypatch):
    with pytest.warns(UserWarning, match="stopped by signal 9"), second_process() as worker:
        os.kill(worker.run(os.getpid), 9)
        assert worker.run(os.getpid) == os.getpid()
    with pytest.warns(UserWarning, match="No module named 'rye'"), second_process("rye") as worker:
        assert worker.run(os.getpid) == os.getpid()
    monkeypatch.setattr(sys, "executable", "no such python")
    with pytest.warns(UserWarning, match="no such python"), second_process() as worker:
        assert worker.run(os.getpid) == os.getpid()
