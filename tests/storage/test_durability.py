"""Lost nodes, damaged files and shared folders. No node is really lost: we follow the calls to the disk."""

import errno
import fcntl
import os
import random
import signal

import pytest
from commands import ENDLESS, HPCDRO, OPTIMA, brackets, iterations_saved, run, stand_in, started, wait_until

import hpcdro
from hpcdro.files.ownership import locked
from hpcdro.storage.checkpoints import read_checkpoint

NAME = "grid:4x1:2"


def solve(folder, stop_at=None, **settings):
    def hook(record):
        if record.number == stop_at:
            signal.raise_signal(signal.SIGTERM)

    return hpcdro.solve(NAME, method="benders", out=folder, on_iteration=hook, **settings)


def test_no_file_takes_its_name_before_it_is_on_the_disk(tmp_path, monkeypatch):
    synced, renamed, replace = set(), [], os.replace

    def checked_replace(source, target):
        inode = os.stat(source).st_ino
        renamed.append((os.path.basename(target), inode in synced))
        synced.discard(inode)
        replace(source, target)

    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(os, "replace", checked_replace)
    solve(tmp_path)
    assert ("checkpoint.npz", True) in renamed and ("checkpoint.npz", False) not in renamed
    assert ("trace.h5", False) not in renamed and ("result.json", False) not in renamed


def test_a_damaged_checkpoint_costs_only_the_work_since_its_spare(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcdro.runtime.recorder._SPARE_EVERY", 0.0, raising=False)
    before = solve(tmp_path, stop_at=3)
    (tmp_path / "checkpoint.npz").write_bytes(b"")
    after = solve(tmp_path, resume=True, time_limit=0)
    assert after.iterations > 3 and after.lower_bound >= before.lower_bound - 1e-6
    assert after.objective == pytest.approx(before.objective) and "spare copy" in after.warnings[0]
    assert not solve(tmp_path, resume=True).warnings


@pytest.mark.parametrize("damaged", ["checkpoint.npz", "trace.h5", "result.json", "plan.csv", "*"])
def test_a_run_goes_on_whichever_file_is_damaged(tmp_path, damaged):
    solve(tmp_path, stop_at=3)
    (tmp_path / "checkpoint.spare.npz").unlink(missing_ok=True)
    earlier = (tmp_path / "result.json").read_bytes()
    for path in tmp_path.glob(damaged):
        path.write_bytes(b"")
    result = solve(tmp_path, resume=True)
    assert result.status == "optimal" and brackets(result.lower_bound, result.objective, OPTIMA[NAME])
    assert any("starts anew" in text for text in result.warnings) == (damaged in ("checkpoint.npz", "*"))
    if damaged == "checkpoint.npz":
        assert (tmp_path / "result.earlier.json").read_bytes() == earlier


def test_a_checkpoint_with_a_flipped_bit_is_damaged_or_reads_the_same(tmp_path):
    def contents():
        checkpoint, history = read_checkpoint(path)
        arrays = checkpoint.state | history.arrays() | vars(checkpoint.plan)
        return (
            checkpoint.lower_bound,
            checkpoint.upper_bound,
            {k: v.tobytes() for k, v in arrays.items() if v is not None},
        )

    solve(tmp_path, stop_at=3)
    path, draw = tmp_path / "checkpoint.npz", random.Random(1)
    whole, expected, refused = path.read_bytes(), contents(), 0
    for place in draw.sample(range(len(whole)), 300):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << draw.randrange(8)]) + whole[place + 1 :])
        try:
            assert contents() == expected
        except hpcdro.InputError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 100


def test_a_checkpoint_that_cannot_be_reached_is_not_given_up(tmp_path, monkeypatch):
    def stale(*_, **__):
        raise OSError(errno.ESTALE, "Stale file handle")

    solve(tmp_path, stop_at=2)
    before = (tmp_path / "checkpoint.npz").read_bytes()
    monkeypatch.setattr("numpy.load", stale)
    with pytest.raises(hpcdro.InputError, match="Stale file handle"):
        solve(tmp_path, resume=True)
    assert (tmp_path / "checkpoint.npz").read_bytes() == before


def test_a_job_on_another_node_is_kept_out_of_the_folder(tmp_path):
    command = [*HPCDRO, "solve", *ENDLESS, "--out", "out", "--resume"]
    with started(command, tmp_path, stand_in("network_disk")) as first:
        wait_until(lambda: iterations_saved(tmp_path / "out"))
        first.send_signal(signal.SIGSTOP)
        second = run([*command, "--time-limit", "0"], tmp_path, stand_in("network_disk"))
    assert second.returncode == 2 and "another run is writing" in second.stderr
    assert run([*command, "--time-limit", "0"], tmp_path).returncode == 3  # the kill has freed it
    assert not list((tmp_path / "out").glob(".lock"))


def test_on_nfs_a_colleague_who_cannot_write_the_lock_is_kept_out_too(tmp_path, monkeypatch):
    def flock(descriptor, how, real=fcntl.flock):
        if how & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        real(descriptor, how)

    def open_as_colleague(path, flags, *mode, real=os.open):
        if flags & os.O_RDWR and os.path.exists(path):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, flags, *mode)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(os, "open", open_as_colleague)
    (tmp_path / ".lock").touch()  # as a kill leaves it
    with locked(tmp_path):
        with pytest.raises(hpcdro.InputError, match="another run is writing"), locked(tmp_path):
            pass
        assert (tmp_path / ".lock").exists()
