import os
import signal
import sys
import time

import pytest

from processes import wait_for
from varena.isolation import forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def processes(items, jobs=2):
    return set(forks.in_order(lambda _: os.getpid(), items, jobs))


def test_results_come_in_order_from_as_many_copies_as_were_asked_for():
    def work(item):
        time.sleep(0.05 * (item == 0))
        return item**2

    with forks.own_process():
        assert list(forks.in_order(work, range(30), 3)) == [item**2 for item in range(30)]
        copies = processes(range(30), 3)
    assert len(copies) == 3 and os.getpid() not in copies
    for copy in copies:
        with pytest.raises(ProcessLookupError):
            os.kill(copy, 0)


def test_nothing_is_forked_from_a_host_program_or_once_it_is_forbidden_or_for_one_job():
    assert processes(range(4)) == {os.getpid()}
    with forks.own_process():
        assert processes(range(4), jobs=1) == processes(range(1)) == {os.getpid()}
        forks.forbid_forks()
        assert processes(range(4)) == {os.getpid()}


def test_what_a_dead_copy_left_is_done_here():
    here = os.getpid()

    def work(item):
        if item == 3 and os.getpid() != here:
            os.kill(os.getpid(), signal.SIGKILL)
        return item

    with forks.own_process():
        assert list(forks.in_order(work, range(20), 2)) == list(range(20))
        assert 3 not in dict(forks.in_forks(work, range(20), 2))


def test_an_error_is_raised_here_as_itself_and_after_the_results_before_it():
    seen = []
    with forks.own_process(), pytest.raises(ZeroDivisionError):
        seen.extend(forks.in_order(lambda item: 1 / item, [1, 2, 0, 4], 2))
    assert seen == [1, 0.5]


def test_a_system_that_allows_no_more_processes_costs_only_time(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    with forks.own_process():
        assert processes(range(4)) == {os.getpid()}
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())


def test_a_caller_that_stops_early_leaves_no_copy_at_work(tmp_path):
    def work(item):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(60 * (item > 0))

    with forks.own_process():
        results = forks.in_order(work, range(4), 2)
        next(results)
        results.close()
    for copy in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(copy.name), 0)


def test_of_brief_items_the_last_is_done_here_and_forks_no_further():
    def work(item):
        return os.getpid(), processes(range(4))

    with forks.own_process():
        (copy, _), last = forks.in_order(work, range(2), 2, brief=True)
        assert forks.can_fork()
    assert copy != os.getpid() and last == (os.getpid(), {os.getpid()})


def test_an_error_in_the_item_that_is_done_here_waits_for_its_turn():
    seen = []
    with forks.own_process(), pytest.raises(ZeroDivisionError):
        seen.extend(forks.in_order(lambda item: 1 / item, [2, 0], 2, brief=True))
    assert seen == [0.5]


def test_each_chore_is_done_once_and_only_while_copies_work(tmp_path):
    done, signal_file = [], tmp_path / "done"

    def work(_):
        wait_for(signal_file.exists)

    chores = lambda: done.append(os.getpid()), signal_file.touch
    with forks.own_process(), forks.while_waiting(*chores):
        processes(range(4), jobs=1)
        assert not done
        list(forks.in_order(work, range(2), 2))
        list(forks.in_order(time.sleep, [0.05, 0.05], 2))
    assert done == [os.getpid()] and signal_file.exists()


def test_background_work_starts_at_once_in_a_copy(tmp_path):
    def work():
        (tmp_path / "begun").touch()
        return os.getpid()

    with forks.own_process(), forks.in_background(work, 2) as result:
        wait_for((tmp_path / "begun").exists)
        assert result() == result() != os.getpid()


@pytest.mark.parametrize("jobs", [1, 2])
def test_background_work_without_a_living_copy_is_done_here_once_when_asked_for(jobs):
    here, calls = os.getpid(), []

    def work():
        if os.getpid() != here:
            os.kill(os.getpid(), signal.SIGKILL)
        calls.append(here)
        return here

    with forks.own_process(), forks.in_background(work, jobs) as result:
        assert not calls
        assert [result(), result()] == [here, here] and calls == [here]


def test_an_error_in_background_work_is_raised_here_as_itself():
    failing = forks.in_background(lambda: 1 / 0, 2)
    with forks.own_process(), failing as result, pytest.raises(ZeroDivisionError):
        result()


def test_background_work_that_nobody_waits_for_ends_with_its_block(tmp_path):
    def work():
        (tmp_path / str(os.getpid())).touch()
        time.sleep(60)

    with forks.own_process():
        with forks.in_background(work, 2):
            wait_for(lambda: any(tmp_path.iterdir()))
        (copy,) = tmp_path.iterdir()
        with pytest.raises(ProcessLookupError):
            os.kill(int(copy.name), 0)
