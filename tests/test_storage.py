"""Writing files, with the failures of Windows played by mocks."""

import errno
import os
import signal
from types import SimpleNamespace

import pytest

from hess_fmu import storage
from hess_fmu.errors import InputError, SimulationError


def test_a_failure_leaves_none_of_the_new_folders(tmp_path):
    with pytest.raises(SimulationError, match="No space"), storage.staged(tmp_path / "a" / "b" / "c"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert list(tmp_path.iterdir()) == []


def test_a_drive_that_does_not_exist_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="no such drive"):
        patch.setattr(os.path, "lexists", lambda path: False)
        storage.require_folder(tmp_path)


def test_on_windows_a_read_only_file_stops_all_moves(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(storage, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path / "b")
    with pytest.raises(InputError, match="read-only"), storage.staged(tmp_path) as scratch:
        for name in "ab":
            (scratch / name).write_text("later")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"] * 2


def test_a_host_program_keeps_its_own_handler_of_ctrl_c(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(signal, "getsignal", lambda number: None)
        patch.setattr(signal, "signal", None)
        storage.write_file(tmp_path / "a", "text")
    assert (tmp_path / "a").read_text() == "text"
