"""Callers that share a journal take turns at paying, and ``Hardware.abandon``."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import pytest

from pennylane_qara import Cost, Hardware
from pennylane_qara.execution.journal import turns
from tests.circuits import Unreliable
from tests.execution.test_journal import (
    AWKWARD_NAME,
    DATA,
    VERSION_1,
    VERSION_2,
    VERSION_3,
    paid,
    rows,
)

LONG = 60
"""The seconds after which a caller counts as stuck."""
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
posix_only = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX links and permissions.")


@pytest.fixture
def path(tmp_path):
    return tmp_path / AWKWARD_NAME


class Held(Unreliable):
    """Its jobs wait until it is ``released``."""

    def __init__(self):
        super().__init__(seed=0)
        self.busy, self.released = Event(), Event()

    def execute(self, circuits, execution_config=None):
        self.busy.set()
        assert self.released.wait(LONG)
        return super().execute(circuits, execution_config)


@contextmanager
def another_caller(path):
    """Inside this, a thread waits for the first job of ``paid``. Yields its device and a pool."""
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(paid, path, device=(device := Held()), batch_size=2)
        try:
            assert device.busy.wait(LONG)
            yield device, pool
        finally:
            device.released.set()
        first.result()


@pytest.mark.parametrize("linked", [False, pytest.param(True, marks=posix_only)])
def test_a_second_thread_waits_and_no_circuit_runs_twice(linked, path):
    second, alias = Held(), path.with_name("link")
    second.released.set()
    with another_caller(path) as (first, pool):
        if linked:
            alias.symlink_to(path)
        waiting = pool.submit(paid, alias if linked else path, device=second, batch_size=2)
        assert not second.busy.wait(0.5)
    waiting.result()
    assert sum(first.batches + second.batches) == 2 + len(DATA)


def test_a_call_that_is_all_paid_for_does_not_wait(path):
    paid(path, DATA[::-1], wrapping={"label": "done"}, scale=77)
    with another_caller(path) as (_, pool):
        replay = pool.submit(paid, path, DATA[::-1], wrapping={"label": "done"}, scale=77)
        assert replay.result(LONG) == Cost()


def test_a_waiting_caller_comes_before_the_next_turn_of_a_busy_one(path):
    def take(name):
        with turns.turn_at(path):
            order.append(name)

    order = []
    with ThreadPoolExecutor(1) as pool:
        with turns.turn_at(path), pytest.raises(TimeoutError):
            pool.submit(take, "waiting").result(0.5)
        take("busy")
    assert order == ["waiting", "busy"]


def test_another_process_waits_until_the_payer_is_killed(path):
    code = """if True:
        import sys, pennylane as qml, pennylane_qara as qara
        device = qml.device("default.qubit")
        device.execute = lambda *_: print("paying", flush=True) or input()
        qara.qara_filter([1, 2], 2, device=qara.Hardware(device, journal=sys.argv[1]))
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ThreadPoolExecutor(1) as pool:
        with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as payer:
            assert payer.stdout.readline() == "paying\n"
            waiting = pool.submit(paid, path)
            with pytest.raises(TimeoutError):
                waiting.result(1)
            payer.kill()
        assert waiting.result(LONG).circuits == 2 + len(DATA)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It has no fork.")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_that_was_forked_during_a_turn_waits_only_for_that_turn(path):
    def take():
        with turns.turn_at(path):
            pass

    child = multiprocessing.get_context("fork").Process(target=take, daemon=True)
    with another_caller(path):
        child.start()
        child.join(0.5)
        assert child.is_alive()
    child.join(LONG)
    assert child.exitcode == 0


def test_a_turn_whose_end_was_cut_short_does_not_block_its_own_thread(path):
    (unfinished := turns.turn_at(path)).__enter__()
    assert paid(path).circuits == 2 + len(DATA)
    del unfinished


def test_a_failed_call_ends_its_turn(path):
    with pytest.raises(ConnectionError):
        paid(path, device=Unreliable([2]))
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(paid, path, device=Unreliable()).result(LONG).circuits == len(DATA)


def test_a_lock_file_that_cannot_be_used_is_named_and_left(path):
    (lock := path.with_name(f"{path.name}-lock")).write_text(notes := "my notes\n" * 100)
    with pytest.raises(OSError, match=r"lock file .*sqlite-lock cannot be used"):
        paid(path, device=(device := Unreliable()))
    assert (device.calls, lock.read_text()) == (0, notes)


@posix_only
def test_a_lock_file_that_is_a_link_gives_nobody_access_to_its_target(path):
    (private := path.with_name("private")).touch(0o600)
    path.with_name(f"{path.name}-lock").symlink_to(private)
    path.touch()
    path.chmod(0o666)
    paid(path)
    assert private.stat().st_mode & 0o777 == 0o600


def test_abandon_forgets_a_job_once_and_keeps_every_result(path):
    hardware = Hardware("qara.qubit", journal=shutil.copy(VERSION_3, path))
    hardware.abandon("task-2")
    assert (rows(path), rows(path, "jobs")) == (rows(VERSION_3), [])
    with pytest.raises(ValueError, match=r"not waiting for a job 'task-2'.*are: none"):
        hardware.abandon("task-2")


@pytest.mark.parametrize("file", [VERSION_1, VERSION_2, VERSION_3])
@pytest.mark.parametrize("job", ["task-", "", "%", "' OR TRUE --"])
def test_abandon_refuses_an_unknown_id_and_leaves_the_file(file, job, path):
    with pytest.raises(ValueError, match="are: task-2" if file is VERSION_3 else "are: none"):
        Hardware("qara.qubit", journal=shutil.copy(file, path)).abandon(job)
    assert path.read_bytes() == file.read_bytes()


def test_abandon_needs_an_id_and_a_journal(path):
    with pytest.raises(TypeError, match="as a string, not 2"):
        Hardware("qara.qubit", journal=path).abandon(2)
    with pytest.raises(ValueError, match="has no journal"):
        Hardware("qara.qubit").abandon("task-2")
