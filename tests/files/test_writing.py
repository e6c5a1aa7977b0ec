import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import crn
from crn._cli import main
from crn.files import atomic_path, check_writable, spreadsheet_text


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


def write(path, text):
    with atomic_path(path) as temporary:
        temporary.write_text(text)


def test_the_old_file_stays_until_the_new_is_whole(old):
    old.chmod(0o640)
    with atomic_path(old) as temporary:
        assert temporary.suffix == ".csv"
        temporary.write_text("new")
        assert old.read_text() == "old"
    assert old.read_text() == "new"
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    assert list(old.parent.iterdir()) == [old]


def test_a_new_file_has_ordinary_permissions(old):
    new = old.with_name("x" * 250 + ".csv")
    write(new, "new")
    assert new.stat().st_mode == old.stat().st_mode


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(OSError(errno.ENOSPC, "full"), crn.Error), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_fault_leaves_only_the_old_file(old, fault, seen):
    with pytest.raises(seen), atomic_path(old) as temporary:
        temporary.write_text("half")
        raise fault
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_link_keeps_its_target(old):
    link = old.with_name("link.csv")
    link.symlink_to(old.name)
    write(link, "new")
    assert link.is_symlink()
    assert old.read_text() == "new"


def test_a_pipe_is_fed_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_text)
        write(pipe, "new")
    assert received.result() == "new"
    assert pipe.is_fifo()


def test_a_descriptor_that_the_shell_opened_keeps_its_position(old):
    with old.open("wb", buffering=0) as file:
        file.write(b"before, ")
        write(f"/dev/fd/{file.fileno()}", "ours, ")
        file.write(b"after")
    assert old.read_text() == "before, ours, after"


def test_checking_changes_nothing(old):
    check_writable(old)
    check_writable(old.with_name("new.csv"))
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "is a folder"),
        ("new/", "is a folder"),
        ("absent/out.csv", "does not exist"),
        ("x" * 300, "too long"),
        ("a\0b", "cannot write here"),
    ],
)
def test_unwritable_paths(tmp_path, name, message, monkeypatch):
    # From Python 3.14 these two swallow every error.
    monkeypatch.setattr(type(tmp_path), "exists", lambda path, **_: os.path.exists(path))
    monkeypatch.setattr(type(tmp_path), "is_dir", lambda path, **_: os.path.isdir(path))
    with pytest.raises(crn.ModelError, match=message):
        check_writable(f"{tmp_path}/{name}")


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", " =a", "\ta", "'a"])
def test_a_formula_becomes_text(text):
    assert spreadsheet_text(text) == f"'{text}"


def test_plain_text_is_left_alone():
    assert spreadsheet_text("Na+ = x") == "Na+ = x"


def test_a_file_that_cannot_be_replaced_leaves_the_new_one_beside_it(old, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "in use")

    monkeypatch.setattr(os, "replace", locked)
    for text, kept in (("first", "out.new.csv"), ("second", "out.new-2.csv")):
        with pytest.raises(crn.Error, match=f"old file is unchanged.*are in .*{kept}"):
            write(old, text)
    contents = {path.name: path.read_text() for path in old.parent.iterdir()}
    assert contents == {"out.csv": "old", "out.new.csv": "first", "out.new-2.csv": "second"}


def test_a_command_whose_folder_has_gone_saves_elsewhere(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.crn").write_text("species X = 7")
    (tmp_path / "runs").mkdir()
    simulate = crn.simulate
    monkeypatch.setattr(crn, "simulate", lambda *a, **k: os.rmdir("runs") or simulate(*a, **k))
    assert main(["simulate", "m.crn", "--t-end", "1", "--points", "2", "-o", "runs/x.csv"]) != 0
    assert "x.new.csv instead" in capsys.readouterr().err
    assert (tmp_path / "x.new.csv").read_text() == "run,time,X\n0,0,7\n0,1,7\n"
