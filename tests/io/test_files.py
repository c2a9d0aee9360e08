import signal
from pathlib import Path

import pytest

from bayes_agri.io.files import write_files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def on_writing(monkeypatch, name, action):
    write = Path.write_bytes

    def write_then_act(path, content):
        write(path, content)
        if path.name == name:
            action()

    monkeypatch.setattr(Path, "write_bytes", write_then_act)


def test_a_full_disk_leaves_earlier_results_as_they_were(tmp_path, monkeypatch):
    def disk_full():
        raise OSError("No space left on device")

    write_files({tmp_path / "a": b"old", tmp_path / "b": b"old"})
    on_writing(monkeypatch, "b", disk_full)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(OSError, match="No space"):
            write_files({tmp_path / "a": b"new", folder / "b": b"new"})
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}


def test_ctrl_c_waits_until_the_files_are_whole(tmp_path, monkeypatch):
    on_writing(monkeypatch, "a", lambda: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_files({tmp_path / "a": b"new", tmp_path / "b": b"new"})
    signal.signal(signal.SIGINT, previous)
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}
