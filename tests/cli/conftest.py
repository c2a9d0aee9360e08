from collections import namedtuple

import pytest

from bayes_agri.cli.main import invoke

Result = namedtuple("Result", "status out err")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, farm):
    """Runs the command in an empty folder that holds farm.csv."""
    monkeypatch.chdir(tmp_path)
    farm.to_csv("farm.csv")

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            invoke(line.split())
        return Result(stopped.value.code, *capsys.readouterr())

    return run
