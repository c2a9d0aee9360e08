"""A run replaces or removes only what an earlier run wrote and nobody has changed since."""

import errno
import hashlib
import json
import os
import shutil
import struct
import sys
from pathlib import Path

import pytest

import bayes_agri as ba
from bayes_agri.job.folder_record import RECORD
from bayes_agri.job.results_folder import ResultsFolder
from tests.released.test_releases import unpacked

BY_ML = "forecast farm.csv --y crop --trend level --method ml"
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="sets extended attributes")


def tree(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }


def write(folder, content, *names, inputs=()):
    summary = json.dumps({"format": 1, "fits": content, "notes": []}).encode()
    files = dict.fromkeys(["forecast.csv", *names], content.encode()) | {"summary.json": summary}
    return " ".join(ResultsFolder(folder, inputs).write(files))


@pytest.fixture(params=["swapped", "file by file"])
def folder(request, tmp_path):
    """Holds a run. A subfolder of the user's rules out a swap of the whole folder."""
    write(tmp_path / "o", "first", "trend.csv", "ml.nc")
    if request.param == "file by file":
        (tmp_path / "o/photos").mkdir()
    return tmp_path / "o"


def test_an_earlier_run_goes_and_the_users_files_stay(folder):
    (folder / "plan.csv").write_text("mine")
    (folder / "notes.txt").write_text("mine")
    assert write(folder, "second") == ""
    found = tree(folder)
    assert found.keys() == {RECORD, "summary.json", "forecast.csv", "plan.csv", "notes.txt"}
    assert (found["forecast.csv"], found["plan.csv"]) == (b"second", b"mine")


def test_an_edited_result_is_set_aside_if_in_the_way_and_else_left(folder):
    for name in ("forecast.csv", "trend.csv"):
        before = (folder / name).stat()
        (folder / name).write_text("FIRST")
        os.utime(folder / name, ns=(before.st_atime_ns, before.st_mtime_ns))
    notes = write(folder, "second")
    found = tree(folder)
    assert found["replaced-1/forecast.csv"] == found["trend.csv"] == b"FIRST"
    assert (found["forecast.csv"], "ml.nc" in found) == (b"second", False)
    assert f"Moved 'forecast.csv' into {folder / 'replaced-1'}" in notes
    assert "Left 'trend.csv' in place" in notes
    assert " ".join(json.loads(found["summary.json"])["notes"]) == notes
    assert write(folder, "third") == ""
    assert tree(folder)["trend.csv"] == b"FIRST"


def test_what_is_set_aside_is_never_overwritten(folder):
    (folder / "replaced-2").write_text("a file of mine")
    for version in "ab":
        (folder / "plan.csv").write_text(version)
        write(folder, "later", "plan.csv")
    found = tree(folder)
    assert [found[f"replaced-{x}"] for x in ("1/plan.csv", "2", "3/plan.csv")] == [
        b"a",
        b"a file of mine",
        b"b",
    ]


@pytest.mark.parametrize(
    "damage",
    [b"", b'{"format": 1, "sha', b"[]", b"\xff\0", b'{"format": 1, "sha256": 3}', b"[" * 100_000],
    ids=lambda damage: repr(damage[:24]),
)
def test_a_damaged_record_vouches_for_nothing(folder, damage):
    (folder / RECORD).write_bytes(damage)
    before = tree(folder)
    assert "replaced-1" in write(folder, "second")
    found = tree(folder)
    for name in (RECORD, "forecast.csv", "summary.json"):
        assert found[f"replaced-1/{name}"] == before[name]
    assert found["trend.csv"] == b"first"
    assert write(folder, "third") == ""


def test_no_entry_in_the_record_leads_to_another_file(folder, tmp_path):
    (folder / "sub").mkdir()
    entries = json.loads((folder / RECORD).read_text())
    names = ["../plan.csv", str(tmp_path / "trend.csv"), "sub/plan.csv", "notes.txt"]
    for name in names:
        (folder / name).write_text("mine")
        entries["sha256"][name] = hashlib.sha256(b"mine").hexdigest()
    (folder / RECORD).write_text(json.dumps(entries))
    write(folder, "second")
    assert [(folder / name).read_text() for name in names] == ["mine"] * 4


def test_links_are_kept_and_never_written_through(folder, tmp_path):
    (tmp_path / "mine.csv").write_text("first")  # what the record expects of a result
    for name in ("forecast.csv", "trend.csv"):
        (folder / name).unlink()
        (folder / name).symlink_to("../mine.csv")
    (folder / "plan.csv").symlink_to(tmp_path / "gone.csv")
    write(folder, "second", "plan.csv")
    assert tree(tmp_path)["mine.csv"] == b"first"
    assert not (tmp_path / "gone.csv").exists()
    assert (folder / "replaced-1/plan.csv").readlink() == tmp_path / "gone.csv"
    for link in ("replaced-1/forecast.csv", "trend.csv"):
        assert (folder / link).resolve() == (tmp_path / "mine.csv").resolve()
    assert (folder / "forecast.csv").read_text() == (folder / "plan.csv").read_text() == "second"


def test_the_record_follows_a_folder_that_is_moved_or_linked_to(folder, tmp_path):
    folder.rename(tmp_path / "moved")
    folder.symlink_to("moved")
    assert write(folder, "second") == ""
    assert folder.is_symlink()
    assert tree(tmp_path / "moved").keys() == {RECORD, "summary.json", "forecast.csv"}


def test_an_input_is_neither_removed_nor_replaced(folder):
    write(folder, "second", inputs=[folder / "trend.csv"])
    before = tree(folder)
    assert before["trend.csv"] == b"first"
    with pytest.raises(ba.InputError, match="overwrite the input"):
        write(folder, "third", "trend.csv", inputs=[folder / "trend.csv"])
    assert tree(folder) == before


def test_a_subfolder_with_a_results_name_stays(folder):
    (folder / "plan.csv").mkdir()
    (folder / "plan.csv/a").write_text("mine")
    write(folder, "second")
    with pytest.raises(ba.InputError, match="which no run wrote"):
        write(folder, "third", "plan.csv")
    assert tree(folder)["plan.csv/a"] == b"mine"


def test_a_folder_of_the_users_own_is_refused_only_for_a_clash(tmp_path):
    (tmp_path / "plan.csv").write_text("mine")
    with pytest.raises(ba.InputError, match="which no run wrote"):
        write(tmp_path, "first", "plan.csv")
    assert write(tmp_path, "first") == ""
    assert tree(tmp_path)["plan.csv"] == b"mine"


@pytest.mark.parametrize("failing", range(4))
def test_a_failed_move_puts_back_what_was_set_aside(folder, monkeypatch, failing):
    monkeypatch.chdir(folder)  # which rules out a swap
    (folder / "forecast.csv").write_text("edited")
    (folder / "plan.csv").symlink_to("ml.nc")
    before, replace, calls = tree(folder), Path.replace, iter(range(100))

    def replace_or_fail(path, target):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_or_fail)
    with pytest.raises(OSError, match="nothing was written"):
        write(folder, "second", "plan.csv")
    assert tree(folder) == before
    assert (folder / "plan.csv").readlink() == Path("ml.nc")
    assert not (folder / "replaced-1").exists()


def attributes(path):
    status = path.stat()
    extended = {name: os.getxattr(path, name) for name in os.listxattr(path)}
    return status.st_uid, status.st_gid, status.st_mode, extended


def set_extended(path, name, value):
    try:
        os.setxattr(path, name, value)
    except OSError:
        pytest.skip(f"this disk has no {name}")


def acl_for(user):
    """As Linux stores it: a version, and then a tag, permissions and an id for each entry."""
    entries = [(1, 7, -1), (2, 5, user), (4, 5, -1), (16, 5, -1), (32, 0, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


@only_linux
def test_the_folder_keeps_its_owner_group_mode_and_attributes(folder):
    is_root = os.geteuid() == 0
    group = 4321 if is_root else max(os.getgroups(), default=os.getgid())
    os.chown(folder, 1234 if is_root else -1, group)
    folder.chmod(0o2770)
    set_extended(folder, "user.tag", b"x")
    (folder / "forecast.csv").write_text("edited")
    before = attributes(folder)
    for run in ("second", "third"):
        write(folder, run)
        assert attributes(folder) == before
    made = [folder / name for name in ("forecast.csv", RECORD, "replaced-1")]
    assert {path.stat().st_gid for path in made} == {group}


@only_linux
def test_the_folder_keeps_its_acl_and_takes_none_from_its_parent(folder, tmp_path):
    set_extended(tmp_path, "system.posix_acl_default", acl_for(1111))
    write(folder, "second")
    assert "system.posix_acl_access" not in attributes(folder)[3]
    for kind in ("access", "default"):
        set_extended(folder, f"system.posix_acl_{kind}", acl_for(2222))
    before = attributes(folder)
    write(folder, "third")
    assert attributes(folder) == before
    assert struct.pack("<i", 2222) in os.getxattr(
        folder / "forecast.csv", "system.posix_acl_access"
    )


@only_linux
def test_a_folder_that_cannot_be_imitated_is_written_in_place(folder, monkeypatch):
    def not_the_owner(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", not_the_owner)
    before = folder.stat().st_ino
    write(folder, "second")
    assert (folder.stat().st_ino, tree(folder)["forecast.csv"]) == (before, b"second")


def test_a_rerun_of_the_command_keeps_the_users_plan(command):
    command(f"{BY_ML} --total --out o")
    assert command(f"{BY_ML} --out o").status == 0
    assert not Path("o/plan.csv").exists()
    Path("o/plan.csv").write_text("year,rain\n2021,600\n")
    done = command(f"{BY_ML} --x rain --future o/plan.csv --out o")
    assert (done.status, "replaced-" in done.err) == (0, False)
    assert Path("o/plan.csv").read_text() == "year,rain\n2021,600\n"


@pytest.mark.parametrize(
    ("name", "line", "left"),
    [
        ("analyses", BY_ML, "plan.csv"),
        ("many", "forecast fields.csv --by field --horizon 2 --method ml", "sum.csv"),
    ],
)
def test_a_folder_of_the_release_loses_nothing(command, tmp_path, name, line, left):
    unpacked("runs.tar.xz", tmp_path)
    before = tree(name)
    done = command(f"{line} --out {name} --json")
    found = tree(name)
    assert done.status == 0
    assert {x: found.get(f"replaced-1/{x}", found[x]) for x in before} == before
    assert (left in found, f"replaced-1/{left}" in found) == (True, False)
    assert found["summary.json"].decode() == done.out
    for said in (done.err, " ".join(json.loads(done.out)["notes"])):
        assert str(Path(name, "replaced-1")) in said
        assert f"'{left}'" in said
    assert "replaced-" not in command(f"{line} --out {name} --json").err
    assert tree(name).keys() == found.keys()


def test_trendspotters_own_files_are_kept_like_any_other(command):
    shutil.copytree(Path(__file__).parents[1] / "trendspotter/de_bilt", "cd")
    Path("cd/writeall.out").write_text("by TrendSpotter itself")
    Path("cd/writeall-posterior.out").write_text("mine")
    assert str(Path("cd/replaced-1")) in command("trendspotter cd").err
    assert "replaced-" not in command("trendspotter cd").err
    assert tree("cd/replaced-1") == {"writeall.out": b"by TrendSpotter itself"}
    assert Path("cd/writeall-posterior.out").read_text() == "mine"
    assert "bayes-agri" in Path("cd/writeall.out").read_text()
