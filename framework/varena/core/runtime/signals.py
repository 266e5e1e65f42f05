"""Makes Ctrl-C work while this process compiles kernels or runs compiled code."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from varena.core.runtime.time_limits import clock_paused, in_main_thread


@contextmanager
def compiling() -> Iterator[None]:
    """Pause the time limit's clock during compilation, and keep a Ctrl-C from getting lost.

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
    try:
        with clock_paused():
            yield
    finally:
        if watched:
            signal.signal(signal.SIGINT, previous)
        if raised:
            raise raised[0]


@contextmanager
def exit_on_ctrl_c(report: Callable[[], int], grace: float = 3.0) -> Iterator[None]:
    """End the process if the block still runs some seconds after Ctrl-C, as in a compiled loop.

    ``report`` prints the last message and returns the exit status. A run's folder is safe at any
    moment, as after a kill.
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
                    os._exit(report())

    with sender:
        sender.setblocking(False)
        previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            signal.set_wakeup_fd(previous)
