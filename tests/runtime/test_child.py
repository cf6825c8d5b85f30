import os
import signal
import time
from contextlib import closing

import pytest

from hpcdro import system
from hpcdro.model.errors import Reason
from hpcdro.runtime import signals, watch
from hpcdro.runtime.child import Child, Lost
from hpcdro.runtime.ticker import PACE

MIB = 1 << 20


@pytest.fixture
def child():
    with closing(Child()) as made:
        yield made


def call(child, function, *arguments, seconds=None, limit=4096 * MIB):
    return child.call(function, arguments, watch.Watch(lambda: limit, seconds, child.pid()), 2 * limit)


def test_one_child_serves_until_it_has_grown(child):
    first = call(child, os.getpid)
    assert first != os.getpid() and call(child, os.getpid) == first
    call(child, exec, "import sys; sys.leak = b'x' * (100 << 20)")
    assert call(child, os.getpid) != first


@pytest.mark.parametrize(
    ("work", "limits", "status", "words"),
    [
        ((os.abort,), {}, "failed", "signal 6"),
        ((signal.raise_signal, signal.SIGKILL), {}, "failed", "signal 9"),
        ((int, "x"), {}, "failed", "ValueError"),
        ((bytes, 1 << 60), {}, "out_of_memory", "MemoryError"),
        ((time.sleep, 600), {"seconds": 0}, "time_limit", ""),
        (
            (exec, "import time; x = b'x' * (400 << 20); time.sleep(600)"),
            {"limit": 150 * MIB},
            "out_of_memory",
            "",
        ),
    ],
)
def test_a_loss_costs_that_call_only(child, monkeypatch, tmp_path, work, limits, status, words):
    monkeypatch.chdir(tmp_path)  # for a core file
    monkeypatch.setitem(watch._GRACE, Reason.TIME_LIMIT, 0.1)
    monkeypatch.setattr(system, "kernel_kills", lambda: 0)
    with pytest.raises(Lost) as lost:
        call(child, *work, **limits)
    assert lost.value.reason.status == status and words in lost.value.message
    assert call(child, abs, -1) == 1


def test_a_kill_that_the_kernel_counted_is_out_of_memory(child, monkeypatch):
    monkeypatch.setattr(system, "kernel_kills", iter([4, 5]).__next__)
    with pytest.raises(Lost) as lost:
        call(child, signal.raise_signal, signal.SIGKILL)
    assert lost.value.reason.status == "out_of_memory"


def test_a_signal_that_is_handled_late_still_stops_the_child(child, monkeypatch):
    """On a busy machine, the handler may end only after the wait that it broke into has timed out."""

    def late(*_):
        time.sleep(3 * PACE)
        signals.note()

    send = f"os.kill({os.getpid()}, {signal.SIGUSR1:d})"
    work = f"import os, time; time.sleep({PACE / 2}); {send}; time.sleep(20)"
    monkeypatch.setitem(watch._GRACE, Reason.INTERRUPTED, 0.1)
    call(child, abs, -1)
    with signals.caught():
        signal.signal(signal.SIGUSR1, late)
        with pytest.raises(Lost) as lost:
            call(child, exec, work)
    assert lost.value.reason is Reason.INTERRUPTED
