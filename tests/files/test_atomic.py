import errno
import os

import pytest

from hpcdro import InputError
from hpcdro.files import atomic


@pytest.fixture(params=["unnamed files", "as on NFS"])
def target(request, tmp_path, monkeypatch):
    if request.param == "as on NFS":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    (tmp_path / "file").write_text("old")
    return tmp_path / "file"


def test_a_reader_keeps_the_old_file_while_the_new_one_takes_its_name(target):
    usual_mode = target.stat().st_mode
    with open(target) as reader:
        atomic.write_bytes(target, "né\r\n".encode())
        assert reader.read() == "old"
    assert target.read_bytes() == b"n\xc3\xa9\r\n" and target.stat().st_mode == usual_mode
    assert list(target.parent.iterdir()) == [target]


def test_a_full_disk_names_the_file_and_leaves_it_as_it_was(target, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="cannot write .*file: No space left"):
        atomic.write_bytes(target, b"new")
    assert target.read_text() == "old" and list(target.parent.iterdir()) == [target]


def test_a_bad_place_is_bad_input(target):
    for path in (target / "below", target.parent / "missing/file"):
        with pytest.raises(InputError, match="cannot write"):
            atomic.write_bytes(path, b"new")


def test_a_disk_that_cannot_sync_is_still_written_to(target, monkeypatch):
    def unable(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", unable)
    atomic.write_bytes(target, b"new")
    assert target.read_text() == "new"
