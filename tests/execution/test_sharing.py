"""A journal that other users, or other programs, have open."""

import multiprocessing
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from pennylane_qara import Hardware, qara_filter
from pennylane_qara.execution.journal import file as journal_module
from tests.circuits import Unreliable
from tests.execution.test_hardware import MEAN
from tests.execution.test_journal import DATA, paid, rows

LONG = 60
"""The seconds after which a caller counts as stuck."""
FIRST, SECOND, GROUP = 61_001, 61_002, 61_000
READING = "BEGIN; SELECT count(*) FROM readouts"
pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="It forks, and needs POSIX permissions."),
    pytest.mark.filterwarnings("ignore:.*fork"),
]
needs_root = pytest.mark.skipif(
    not hasattr(os, "geteuid") or os.geteuid() != 0, reason="Only root can act as two users."
)


@pytest.fixture
def path(tmp_path):
    """A journal's path in a folder that every user can write, unlike pytest's own folders."""
    paid(tmp_path / "private", device=Unreliable())  # Another user may not be able to import.
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        (journal := Path(folder, "journal")).touch()
        journal.chmod(0o666)
        yield journal


@contextmanager
def caller(path, user):
    """Start ``paid`` in a child, as ``user`` if this is root, and yield a pipe to it.

    The child sends "paying" before each job, and then waits for a reply. At last it sends its
    count of circuits, or its error.
    """

    class Asking(Unreliable):
        def execute(self, circuits, execution_config=None):
            theirs.send("paying")
            theirs.recv()
            return super().execute(circuits, execution_config)

    def call():
        if not os.geteuid():
            os.setgroups([GROUP])
            os.setgid(user)
            os.setuid(user)
        os.umask(0o022)
        try:
            theirs.send(paid(path, device=Asking(seed=0)).circuits)
        except Exception as error:
            theirs.send(f"{type(error).__name__}: {error}")

    ours, theirs = multiprocessing.Pipe()
    (child := multiprocessing.get_context("fork").Process(target=call)).start()
    try:
        yield ours
    finally:
        child.kill()
        child.join()


def heard(pipe):
    assert pipe.poll(LONG)
    return pipe.recv()


@needs_root
@pytest.mark.parametrize("mode", [0o666, 0o660])
@pytest.mark.parametrize("older_locks", [False, True])
def test_of_two_users_who_make_equal_calls_at_once_one_pays(mode, older_locks, path):
    os.chown(path, FIRST, GROUP)
    path.chmod(mode)
    for lock in [Path(f"{path}-lock"), Path(f"{path}-queue")] if older_locks else []:
        lock.touch(0o644)
        os.chown(lock, FIRST, FIRST)
    with caller(path, FIRST) as first:
        assert heard(first) == "paying"
        with caller(path, SECOND) as second:
            assert not second.poll(0.5)
            for expected in ("paying", 2 + len(DATA)):
                first.send("go on")
                assert heard(first) == expected
            assert heard(second) == 0
    assert [os.path.getsize(f"{path}-{ending}") for ending in ("lock", "queue")] == [0, 0]


@pytest.mark.parametrize("ending", ["lock", "queue"])
@pytest.mark.parametrize("mode", [0o444, 0o000])
def test_a_lock_file_that_cannot_be_written_is_refused_before_any_job(ending, mode, path):
    Path(f"{path}-{ending}").touch(mode)
    with caller(path, SECOND) as pipe:
        assert heard(pipe).startswith(
            f"JournalError: The journal's lock file {path.resolve()}-{ending} "
        )
    assert not rows(path)


@pytest.mark.parametrize("script", [READING, "BEGIN IMMEDIATE", "BEGIN EXCLUSIVE"])
def test_ctrl_c_ends_the_wait_for_another_program(script, path):
    code = """if True:
        import os, signal, sqlite3, sys, threading, pennylane as qml, pennylane_qara as qara
        from pennylane_qara.execution.journal import file
        from pennylane_qara.execution.journal.records import Records

        def lock_and_interrupt():
            other.executescript(sys.argv[2])
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()

        def wait_for_a_job(*_):
            lock_and_interrupt()
            threading.Event().wait()

        def make_room(*arguments, make=Records.make_room):
            lock_and_interrupt()
            make(*arguments)

        def interrupted(call):
            try:
                call()
            except KeyboardInterrupt:
                print("interrupted")
            other.rollback()

        signal.signal(signal.SIGINT, signal.default_int_handler)
        file._PATIENCE = 3600
        hardware = qara.Hardware(qml.device("default.qubit"), journal=sys.argv[1])
        hardware.device.execute, other = wait_for_a_job, sqlite3.connect(sys.argv[1])
        lock_and_interrupt()
        interrupted(lambda: qara.Hardware("qara.qubit", journal=sys.argv[1]))
        interrupted(lambda: qara.qara_filter([1, 2], 2, device=hardware))
        Records.make_room = make_room
        interrupted(lambda: qara.qara_filter([1, 2], 2, device=hardware))
    """
    command = [sys.executable, "-c", code, path, script]
    assert subprocess.check_output(command, text=True, timeout=LONG) == "interrupted\n" * 3


def test_results_that_a_reader_keeps_out_of_the_file_are_not_paid_again(path, monkeypatch):
    class Read(Unreliable):
        def execute(self, circuits, execution_config=None):
            reader.executescript(READING)
            return super().execute(circuits, execution_config)

    monkeypatch.setattr(journal_module, "_PATIENCE", 0.2)
    hardware = Hardware(device := Read(seed=0), calibrate=False, journal=path)
    with closing(sqlite3.connect(path)) as reader, pytest.raises(OSError, match="locked"):
        qara_filter(DATA, 4, device=hardware, **MEAN)
    qara_filter(DATA, 4, device=hardware, **MEAN)
    assert (device.calls, len(rows(path))) == (1, len(DATA))
