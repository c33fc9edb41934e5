"""A limit on a call that may hang while it holds the interpreter, where no Python code can run."""

import ctypes
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SIGEV_THREAD = 2


class _Sigevent(ctypes.Structure):
    """Linux's, as in sigevent(3type): on expiry, a new thread calls `function(value)`."""

    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("unused", ctypes.c_byte * 64),
    )


@contextmanager
def exit_if_stuck(seconds: int, status: int) -> Iterator[None]:
    """End the process at once, with this status, if the block takes so long. Only on Linux."""
    if sys.platform != "linux":
        yield
        return
    sys.stdout.flush()
    libc, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = _Sigevent(status, 0, _SIGEV_THREAD, ctypes.cast(libc["_exit"], ctypes.c_void_p))
    if libc.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)):
        yield  # no timer is to be had, and the block most likely needs none
        return
    period_and_delay = (ctypes.c_long * 4)(0, 0, seconds, 0)  # s and ns of each
    libc.timer_settime(timer, 0, period_and_delay, None)
    try:
        yield
    finally:
        libc.timer_delete(timer)
