"""Shares work among copies of this process, which start at once and have all that it has loaded.

A copy is safe only of a process whose threads and libraries are all known: varena's own command,
on Linux, with no plugin but the built-in ones. Anywhere else nothing is forked.
"""

import gc
import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from multiprocessing.connection import Connection, Pipe, wait
from typing import NoReturn, TypeVar

from varena.runtime.signals import die_with

Item = TypeVar("Item")
T = TypeVar("T")

_safe = ContextVar("safe to fork", default=False)
_chores: ContextVar[list[Callable[[], object]] | None] = ContextVar("chores", default=None)
_killed: list[int] = []
"""The copies that have not yet been waited for."""


@contextmanager
def own_process() -> Iterator[None]:
    """Around a command, in a process that runs nothing else."""
    token = _safe.set(sys.platform == "linux")
    try:
        yield
    finally:
        _safe.reset(token)
        _reap()


def forbid_forks() -> None:
    """Until the command ends."""
    _safe.set(False)


def can_fork() -> bool:
    return _safe.get()


@contextmanager
def while_waiting(*chores: Callable[[], object]) -> Iterator[None]:
    """Do the chores here while copies hold the last item of some work. With none, skip them."""
    token = _chores.set(list(chores))
    try:
        yield
    finally:
        _chores.reset(token)


@contextmanager
def in_background(work: Callable[[], T], jobs: int) -> Iterator[Callable[[], T]]:
    """Start the work in a copy, and give a function that waits for its result.

    If there is no copy, or it fails, that function does the work here, once, and may raise.
    """
    with _started(lambda _: work(), [None], copies=int(jobs > 1)) as ended:

        @cache
        def result() -> T:
            return found[1] if (found := next(ended, None)) else work()

        yield result


def in_order(
    work: Callable[[Item], T], items: Sequence[Item], jobs: int, brief: bool = False
) -> Iterator[T]:
    """``map`` on so many cores. What the copies leave undone is done here, and may raise here.

    With ``brief`` items this process takes the last, which spares a copy's 30 ms of page faults.
    """
    early: dict[int, T] = {}
    takes_last = brief and 1 < len(items) <= jobs and can_fork()
    given = items[:-1] if takes_last else items
    with _started(work, given, len(given) if takes_last else _copies_for(items, jobs)) as ended:
        if takes_last:
            with suppress(Exception):  # It is raised again in its turn.
                early[len(given)] = copy_context().run(_as_a_copy, work, items[-1])
        for place, item in enumerate(items):
            while place not in early and (result := next(ended, None)):
                early[result[0]] = result[1]
            yield early.pop(place) if place in early else work(item)


def _as_a_copy(work: Callable[[Item], T], item: Item) -> T:
    forbid_forks()
    return work(item)


def in_forks(
    work: Callable[[Item], T], items: Sequence[Item], jobs: int
) -> Generator[tuple[int, T], None, None]:
    """Each item's place and result, as they end. The results must pickle.

    Once a copy raises or dies no more items are begun, so the caller must see to those left out.
    """
    with _started(work, items, _copies_for(items, jobs)) as ended:
        yield from ended


def _copies_for(items: Sequence[object], jobs: int) -> int:
    """Zero rather than one, which would only keep this process waiting."""
    return count if (count := min(jobs, len(items))) > 1 else 0


@contextmanager
def _started(
    work: Callable[[Item], T], items: Sequence[Item], copies: int
) -> Iterator[Iterator[tuple[int, T]]]:
    """Set so many copies to work, and give their results as they end. They end with the block."""
    processes: dict[Connection, int] = {}
    busy: dict[Connection, int] = {}
    places = deque(range(len(items)))

    def hand_out(pipe: Connection) -> None:
        if places:
            busy[pipe] = places.popleft()
            with suppress(OSError):  # Its death shows when the pipe is read.
                pipe.send(busy[pipe])

    def ended() -> Iterator[tuple[int, T]]:
        while busy:
            chores = None if places else _chores.get()
            ready = wait(list(busy), timeout=0 if chores else None)
            if chores and not ready:
                chores.pop(0)()
            for pipe in [pipe for pipe in busy if pipe in ready]:
                place = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (OSError, EOFError):
                    places.clear()
                else:
                    hand_out(pipe)
                    yield place, result

    try:
        if copies and can_fork():
            _reap()
            with suppress(OSError):  # The system may allow no more processes.
                for _ in range(copies):
                    hand_out(_fork(lambda place: work(items[place]), processes))
        yield ended()
    finally:
        for process in processes.values():
            with suppress(OSError):
                os.kill(process, signal.SIGKILL)
        for pipe in processes:
            pipe.close()
        _killed.extend(processes.values())
        if busy:  # An idle copy can write nothing more, and freeing its memory takes a while.
            _reap()


def _reap() -> None:
    while _killed:
        with suppress(OSError):
            os.waitpid(_killed.pop(), 0)


def _fork(work: Callable[[int], object], copies: dict[Connection, int]) -> Connection:
    """Add a copy, which never sees Ctrl-C: this process answers that by killing it."""
    parent, (ours, theirs) = os.getpid(), Pipe()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process = os.fork()  # Python warns of the threads for Ctrl-C and the progress bar.
        if not process:
            _serve(work, theirs, parent)
        copies[ours] = process
    finally:
        theirs.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return ours


def _serve(work: Callable[[int], object], pipe: Connection, parent: int) -> NoReturn:
    try:
        die_with(parent)
        forbid_forks()
        gc.freeze()  # A search for garbage would copy every page of the parent's memory.
        sys.stdout = sys.stderr = sys.__stderr__  # The progress bar's stream has a lock.
        while True:
            pipe.send(work(pipe.recv()))
    finally:
        os._exit(1)
