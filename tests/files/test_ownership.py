"""The record of what hpcdro wrote in a folder."""

import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import hpcdro
from hpcdro import InputError
from hpcdro.files.atomic import InUse
from hpcdro.files.ownership import RECORD, OwnFiles

GRID = "grid:3x2:2"


def test_an_edited_file_is_the_users_and_the_new_one_goes_beside_it(tmp_path):
    files = OwnFiles(tmp_path)
    files.write({"a.csv": b"first"})
    files.write({"a.csv": b"second"})
    (tmp_path / "a.csv").write_text("second, with a note")
    (tmp_path / "a.hpcdro-new.csv").write_text("mine too")
    for content in (b"third", b"fourth"):
        with pytest.raises(InUse, match="has been changed .* The new file is a.hpcdro-new-2.csv"):
            files.write({"a.csv": content})
    assert (tmp_path / "a.hpcdro-new-2.csv").read_text() == "fourth"
    files.remove(path.name for path in tmp_path.glob("a.*"))
    left = {path.name: path.read_text() for path in tmp_path.glob("a.*")}
    assert left == {"a.csv": "second, with a note", "a.hpcdro-new.csv": "mine too"}


def test_another_owners_file_and_a_link_are_taken(tmp_path):
    OwnFiles(tmp_path, "other").write({"theirs.csv": b"same"})
    files = OwnFiles(tmp_path)
    files.write({"link.csv": b"same"})
    (tmp_path / "link.csv").unlink()
    (tmp_path / "link.csv").symlink_to("theirs.csv")
    (tmp_path / "dangling.csv").symlink_to("nowhere")
    for name in ("theirs.csv", "link.csv", "dangling.csv"):
        with pytest.raises(InputError, match=f"{name} .* is left as it is"):
            files.require_free([name], "")


def test_a_record_of_the_first_version_is_read(tmp_path):
    shutil.copytree(Path(__file__).parent / "frozen", tmp_path, dirs_exist_ok=True)
    assert OwnFiles(tmp_path).names() == ["kept.csv"]


def test_a_record_cannot_name_a_file_outside_its_folder(tmp_path):
    OwnFiles(tmp_path).write({"a.csv": b"text"})
    (tmp_path / RECORD).write_text((tmp_path / RECORD).read_text().replace("a.csv", "../a.csv"))
    with pytest.raises(InputError, match="outside its folder"):
        OwnFiles(tmp_path).names()


def test_writers_at_the_same_time_know_each_others_work(tmp_path):
    def write(n):
        OwnFiles(tmp_path).write({"results.csv": b"%d" % n, f"{n}.csv": b"own"})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(40)))
    assert len(OwnFiles(tmp_path).names()) == 41


def state_of(folder):
    files = [path for path in [folder / RECORD, *folder.rglob("[!.]*")] if path.is_file()]
    return frozenset((path.relative_to(folder), path.read_bytes()) for path in files)


def test_a_kill_at_any_moment_leaves_a_run_that_resumes(tmp_path, monkeypatch):
    """A copy of the folder before each change of a name is what a kill at that moment would leave."""
    out = tmp_path / "out"
    hpcdro.solve(GRID, out=out, method="deterministic")
    copies = itertools.count()

    def copying(change):
        def copy_and_change(path, *others, **settings):
            shutil.copytree(out, tmp_path / f"killed-{next(copies)}")
            change(path, *others, **settings)

        return copy_and_change

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying(os.replace))
        patch.setattr(Path, "unlink", copying(Path.unlink))
        hpcdro.solve(GRID, out=out, method="deterministic", overwrite=True)
        hpcdro.solve(GRID, out=out, method="deterministic", resume=True)
    killed = list(tmp_path.glob("killed-*"))
    assert len(killed) > 30
    for folder in {state_of(folder): folder for folder in killed}.values():
        assert hpcdro.solve(GRID, out=folder, method="deterministic", resume=True).status == "optimal"
        assert (folder / "flows.csv").exists() and not (folder / "results").exists()
        assert not list(folder.glob(".replaced*/*"))


def test_later_checkpoints_do_not_touch_the_record(tmp_path, monkeypatch):
    written = []

    def replace(source, target, real=os.replace):
        written.append(os.path.basename(target))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    hpcdro.solve("grid:4x1:2", method="benders", out=tmp_path, on_iteration=lambda _: None)
    assert written.count("checkpoint.npz") > 2 and written.count(RECORD) <= 6
