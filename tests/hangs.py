"""Hangs that reach the time limit at once, so that no test waits, or races a busy machine."""

import ctypes
import os
import signal
import threading
from contextlib import contextmanager
from pathlib import Path

LIMIT = 600


def hang():
    """Under an alarm, it brings the alarm forward. In a worker, it says that it hangs."""
    if 0 < signal.getitimer(signal.ITIMER_REAL)[0] <= LIMIT:
        signal.setitimer(signal.ITIMER_REAL, 0.01, 1)
        while True:
            pass
    thread, libc = ctypes.c_void_p(), ctypes.CDLL(None)
    libc.pthread_create(ctypes.byref(thread), None, libc.sleep, ctypes.c_void_p(LIMIT // 2))
    Path(os.environ["HANGS"], str(os.getpid())).touch()
    ctypes.PyDLL(None).pthread_join(thread, None)  # Deaf to signals, and it holds the GIL.


def hurry(monkeypatch, folder):
    """Bring a worker's deadline forward when it hangs, if that deadline is the time limit's."""
    from varena.isolation.pool import _Worker

    deadline = _Worker._deadline

    @contextmanager
    def hurried(worker, seconds):
        ended = threading.Event()

        def watch():
            while not ended.wait(0.05):
                if (folder / str(worker.process.pid)).exists():
                    with deadline(worker, 1e-6):
                        ended.wait()

        if seconds and seconds <= LIMIT:
            threading.Thread(target=watch, daemon=True).start()
        try:
            with deadline(worker, seconds):
                yield
        finally:
            ended.set()

    monkeypatch.setenv("HANGS", str(folder))
    monkeypatch.setattr(_Worker, "_deadline", hurried)
