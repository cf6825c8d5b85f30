"""Cached machine code is used only if it is whole, and made from this source for this processor."""

import resource
import sys
from importlib import util

import numba
import pytest
from numba.core import codegen

from hpcdro.solvers import compiled

SOURCE = """
from hpcdro.solvers.compiled import kernel

@kernel
def shifted(x):
    return x + {}
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports the kernel anew, as another process would. Gives its answer, and whether it was compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled, "_files", [], raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    path = tmp_path / "sample.py"

    def imported(shift, largest_file=None):
        path.write_text(SOURCE.format(shift))
        compiled._digest.cache_clear()
        module = util.module_from_spec(util.spec_from_file_location("sample", path))
        monkeypatch.setitem(sys.modules, "sample", module)
        exec(compile(path.read_text(), path, "exec"), vars(module))
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file or limits[0], limits[1]))
        try:
            return module.shifted(0.0), not module.shifted.stats.cache_hits
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return imported


def largest(folder):
    return max((folder / "__pycache__").iterdir(), key=lambda path: path.stat().st_size)


def test_a_full_disk_after_a_change_of_source_does_not_bring_the_old_code_back(fresh, tmp_path):
    assert [fresh(1), fresh(1)] == [(1, True), (1, False)]
    assert fresh(2, largest_file=4096) == (2, True)
    assert [fresh(2), fresh(2)] == [(2, True), (2, False)]
    assert len(list(tmp_path.rglob("*.kernel"))) == 1


@pytest.mark.parametrize(
    "damaged",
    [lambda data: data[:300] + bytes(600) + data[900:], lambda data: data[:-1], lambda data: b""],
    ids=["zeroed", "cut", "empty"],
)
def test_damaged_code_is_compiled_again(fresh, tmp_path, damaged):
    fresh(1)
    largest(tmp_path).write_bytes(damaged(largest(tmp_path).read_bytes()))
    assert [fresh(1), fresh(1)] == [(1, True), (1, False)]


def test_code_under_the_name_of_other_code_is_not_used(fresh, tmp_path):
    fresh(1)
    old = largest(tmp_path).read_bytes()
    fresh(2)
    largest(tmp_path).write_bytes(old)
    assert fresh(2) == (2, True)


@pytest.mark.parametrize(
    "change",
    [(numba, "__version__", "0.1"), (codegen.JITCPUCodegen, "magic_tuple", lambda _: ("another", "", ""))],
    ids=["Numba", "processor"],
)
def test_each_numba_and_processor_has_code_of_its_own(fresh, change):
    fresh(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*change)
        assert [fresh(1), fresh(1)] == [(1, True), (1, False)]
    assert fresh(1) == (1, False)


def test_a_read_only_install_serves_everyone_and_the_rest_goes_to_the_user(fresh, tmp_path, monkeypatch):
    from hpcdro.solvers import kernel_cache

    fresh(1)

    def only_at_home(path, *words, real=kernel_cache.write_bytes, **flags):
        if tmp_path / "user" not in path.parents:
            raise PermissionError
        real(path, *words, **flags)

    monkeypatch.setattr(kernel_cache, "write_bytes", only_at_home)
    assert fresh(1) == (1, False) and not (tmp_path / "user").exists()
    assert [fresh(2), fresh(2)] == [(2, True), (2, False)]
