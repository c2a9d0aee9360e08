import os
import sys
from functools import partial

import numpy as np
import pytest

from bayes_agri.aside import second_process
from bayes_agri.report.drawer import draw_here
from bayes_agri.sections import Chart, Line, Panel


def test_work_is_done_in_one_other_process_which_ends_with_the_block(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit")  # a file among the user's data
    monkeypatch.setattr(sys, "path", list(map(os.path.abspath, sys.path)))
    monkeypatch.chdir(tmp_path)
    with second_process(settings={"CROP": "rye"}) as aside:
        other = aside.run(os.getpid)
        assert aside.run(partial(print, "noise", flush=True)) is None
        assert aside.run(partial(os.getenv, "CROP")) == "rye"
        assert aside.run(os.getpid) == other != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(other, 0)


def test_it_draws_the_same_picture():
    chart = Chart("", [Panel("Größe", [Line(np.arange(3), np.array([1.0, 4.0, 2.0]), "data")])])
    with second_process() as aside:
        assert aside.run(partial(draw_here, chart)) == draw_here(chart)
        assert aside.run(os.getpid) != os.getpid()


def test_what_it_cannot_do_is_done_here(monkeypatch):
    with second_process() as aside:
        assert aside.run(lambda: os.getpid()) == os.getpid()  # a lambda cannot be sent
    with second_process() as aside:
        os.kill(aside.run(os.getpid), 9)
        assert aside.run(os.getpid) == os.getpid()
    with second_process() as aside, pytest.raises(ValueError, match="rye"):
        aside.run(partial(int, "rye"))
    monkeypatch.setattr(sys, "executable", "no such python")
    with second_process() as aside:
        assert aside.run(os.getpid) == os.getpid()
