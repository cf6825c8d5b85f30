"""Objects between rank 0 and one worker, without spinning while there is nothing to move.

Many MPI libraries move a large message only while both ends call them. mpi4py.futures sleeps between its
calls, which leaves about 10 MB a second. So here the ends first meet, asleep, and then both keep calling.
"""

from __future__ import annotations

import io
import math
import pickle
import time
from collections.abc import Callable
from typing import Any

from hpcdro import system
from hpcdro.methods.executor import Resident

STOP_TAG, HEAD_TAG, _READY_TAG, _BODY_TAG = range(1, 5)
_SMALL = 2000  # bytes that every library sends without waiting for the receiver
_PIECE = 1 << 30  # bytes in one call, since Open MPI counts them in 32 bits
_SLEEP, _LONGEST_SLEEP = 0.001, 0.02  # seconds; a long wait sleeps a hundredth of itself at a time
_CALLS = 16  # between two offers of the core to the other end, which may share it


def wait_for(condition: Callable[[], object], seconds: float = math.inf) -> bool:
    """Whether it came true in time."""
    pause, began = 1e-5, time.monotonic()
    while not condition():
        if (waited := time.monotonic() - began) >= seconds:
            return False
        time.sleep(pause)
        pause = min(1.3 * pause, max(_SLEEP, waited / 100), _LONGEST_SLEEP)
    return True


class Line:
    """Both ends keep the last `Resident` that passed, and it is sent only when it changes."""

    def __init__(self, comm: Any, rank: int) -> None:
        self._comm, self._rank = comm, rank
        self._kept: tuple[int, Resident | None] = (0, None)  # how many have passed, and the last

    @property
    def has_resident(self) -> bool:
        return self._kept[1] is not None

    def pack(self, message: object) -> bytes:
        """Only for `send`. If this fails, the line is as it was."""
        buffer, kept = io.BytesIO(), self._kept

        def reference(value: object) -> tuple[int, bytes] | None:
            nonlocal kept
            if not isinstance(value, Resident):
                return None
            if value is kept[1]:
                return kept[0], b""
            kept = kept[0] + 1, value
            return kept[0], pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

        class Packer(pickle.Pickler):
            persistent_id = staticmethod(reference)

        Packer(buffer, pickle.HIGHEST_PROTOCOL).dump(message)
        self._kept = kept
        return buffer.getvalue()

    def unpack(self, data: bytes | bytearray) -> Any:
        class Unpacker(pickle.Unpickler):
            persistent_load = staticmethod(self._resident)

        return Unpacker(io.BytesIO(data)).load()

    def _resident(self, reference: tuple[int, bytes]) -> Resident | None:
        number, data = reference
        if data:
            self._kept = number, pickle.loads(data)
        if number != self._kept[0]:
            raise pickle.UnpicklingError("an earlier message between the ranks was lost")
        return self._kept[1]

    def send(self, data: bytes) -> None:
        comm, rank = self._comm, self._rank
        comm.send(data if len(data) <= _SMALL else len(data), rank, HEAD_TAG)
        if len(data) > _SMALL:
            wait_for(lambda: comm.iprobe(rank, _READY_TAG))
            comm.recv(None, rank, _READY_TAG)
            _finish([comm.Isend(piece, rank, _BODY_TAG) for piece in _pieces(data)])

    def receive(self) -> bytes | bytearray:
        comm, rank = self._comm, self._rank
        wait_for(lambda: comm.iprobe(rank, HEAD_TAG))
        head = comm.recv(None, rank, HEAD_TAG)
        if isinstance(head, bytes):
            return head
        data = bytearray(head)
        requests = [comm.Irecv(piece, rank, _BODY_TAG) for piece in _pieces(data)]
        comm.send(None, rank, _READY_TAG)
        _finish(requests)
        return data


def _pieces(data: bytes | bytearray) -> list[memoryview]:
    return [memoryview(data)[start : start + _PIECE] for start in range(0, len(data), _PIECE)]


def _finish(requests: list[Any]) -> None:
    for request in requests:
        while not any(request.Test() for _ in range(_CALLS)):
            system.yield_core()
