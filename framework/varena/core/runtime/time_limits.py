"""Time limits: an alarm for the run's own process, and a watchdog for a worker process."""

import faulthandler
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

DEFAULT_LIMIT = 3600.0
"""The seconds that a task or a call of an outside plugin may take without --time-limit."""
_LONGEST = 1e6
"""A timer is never set for more seconds than this, which every system's can hold."""


def past_limit(limit: float) -> str:
    return f"it ran past the time limit of {limit:g} s"


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class _Alarm(BaseException):
    """It is no ``Exception``, so that a plugin's ``except Exception`` does not catch it."""


def can_set_alarm() -> bool:
    """There is no alarm on Windows, outside the main thread, or while another alarm is set."""
    return (
        hasattr(signal, "setitimer")
        and in_main_thread()
        and not signal.getitimer(signal.ITIMER_REAL)[0]
        and signal.getsignal(signal.SIGALRM) is not None  # A handler from C cannot be put back.
    )


@contextmanager
def alarm(limit: float | None, error: type[Exception]) -> Iterator[None]:
    """Raise ``error`` if Python code runs past the limit. Compiled code cannot be stopped so."""
    if not (limit and can_set_alarm()):
        yield
        return

    def ring(*_: Any) -> None:
        raise _Alarm

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, min(limit, _LONGEST), 1.0)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except _Alarm:
        raise error(past_limit(limit)) from None
    finally:
        signal.signal(signal.SIGALRM, previous)


_watchdog_file: IO[bytes]
_deadline: float | None = None


def use_watchdog(file: Path) -> None:
    """Name the file to which the watchdog writes a traceback before it ends this process."""
    global _watchdog_file
    _watchdog_file = file.open("wb")


@contextmanager
def watchdog(limit: float | None) -> Iterator[None]:
    """End this process if the block runs past the limit, even while compiled code holds the GIL."""
    _set_watchdog(limit)
    try:
        yield
    finally:
        _set_watchdog(None)


def _set_watchdog(seconds: float | None) -> None:
    global _deadline
    if seconds is None:
        _deadline = None
        faulthandler.cancel_dump_traceback_later()
    else:
        _deadline = time.monotonic() + seconds
        timeout = min(max(seconds, 1e-3), _LONGEST)
        faulthandler.dump_traceback_later(timeout, exit=True, file=_watchdog_file)


_seconds_paused = 0.0


def working_time() -> float:
    """A clock, in seconds, that stands still during ``clock_paused``."""
    return time.perf_counter() - _seconds_paused


def _set_working_time(seconds: float) -> None:
    global _seconds_paused
    _seconds_paused = time.perf_counter() - seconds


@contextmanager
def clock_paused() -> Iterator[None]:
    """Keep the block's time from counting against the alarm, the watchdog or ``working_time``."""
    with ExitStack() as resume:
        resume.callback(_set_working_time, working_time())
        if in_main_thread() and hasattr(signal, "setitimer"):
            remaining = signal.setitimer(signal.ITIMER_REAL, 0)
            resume.callback(signal.setitimer, signal.ITIMER_REAL, *remaining)
        if in_main_thread() and _deadline is not None:
            resume.callback(_set_watchdog, _deadline - time.monotonic())
            _set_watchdog(None)
        yield
