"""Ctrl-C and time limits for code that runs in this process."""

import ctypes
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

USUAL_LIMIT = 3600.0
"""Seconds allowed for a task or a call of a plugin that is not built in, without --time-limit."""

pause_clock: Callable[[], AbstractContextManager[Any]] = nullcontext
"""Wraps work that the time limit does not count. A worker process puts its own here."""


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def die_with(parent: int) -> None:
    """In a worker: end when the process that started it does, however that ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: it works even in a C loop.
        with suppress(OSError):  # If memory runs out, a worker goes before the run does.
            Path("/proc/self/oom_score_adj").write_text("1000")
        if os.getppid() != parent:
            os._exit(1)


def past(limit: float) -> str:
    return f"it ran past the time limit of {limit:g} s"


class _Alarm(BaseException):
    """No ``except Exception`` of a plugin's stops it."""


@contextmanager
def alarm(limit: float, error: type[Exception]) -> Iterator[None]:
    """Stop Python code that runs past the limit. Compiled code cannot be stopped from within."""
    if not can_ring():
        yield
        return

    def ring(*_: Any) -> None:
        raise _Alarm

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, min(limit, 1e8), 1.0)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except _Alarm:
        raise error(past(limit)) from None
    finally:
        signal.signal(signal.SIGALRM, previous)


def can_ring() -> bool:
    """Not on Windows, outside the main thread, or while another alarm is set."""
    return (
        hasattr(signal, "setitimer")
        and in_main_thread()
        and not signal.getitimer(signal.ITIMER_REAL)[0]
        and signal.getsignal(signal.SIGALRM) is not None  # A handler from C cannot be put back.
    )


@contextmanager
def compiling() -> Iterator[None]:
    """Stops the time limit's clock, and keeps a Ctrl-C from getting lost.

    LLVM calls back into Python, and an exception that is raised in a callback is dropped.
    """
    previous, raised = signal.getsignal(signal.SIGINT), list[BaseException]()

    def remember(*arguments: Any) -> None:
        try:
            previous(*arguments)  # type: ignore[operator, misc]
        except BaseException as error:
            raised.append(error)
            raise

    if watched := callable(previous) and in_main_thread():
        signal.signal(signal.SIGINT, remember)
    can_pause = in_main_thread() and hasattr(signal, "setitimer")
    timed = can_pause and signal.setitimer(signal.ITIMER_REAL, 0)
    try:
        with pause_clock():
            yield
    finally:
        if timed:
            signal.setitimer(signal.ITIMER_REAL, *timed)
        if watched:
            signal.signal(signal.SIGINT, previous)
        if raised:
            raise raised[0]


@contextmanager
def exit_on_ctrl_c(last_words: Callable[[], int], grace: float = 3.0) -> Iterator[None]:
    """End the process if the block still runs some seconds after Ctrl-C, as in a compiled loop.

    ``last_words`` gives the exit status. A run's folder is safe at any moment, as after a kill.
    """
    if not in_main_thread():
        yield
        return
    ended = threading.Event()
    listener, sender = socket.socketpair()

    def watch() -> None:
        with listener:
            while numbers := listener.recv(64):
                if signal.SIGINT in numbers and not ended.wait(grace):
                    os._exit(last_words())

    with sender:
        sender.setblocking(False)
        previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            signal.set_wakeup_fd(previous)
