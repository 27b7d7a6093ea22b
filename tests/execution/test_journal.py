"""The journal: what it reuses, what it never does, and its file."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import Cost, Hardware, StreamingFilter, qara_filter
from tests import oracles
from tests.circuits import Unreliable
from tests.execution.test_hardware import MEAN, flipping
from tests.filters.test_stream import each_method, streamed

VERSION_1 = Path(__file__).with_name("journal-1.sqlite")
DATA = np.array([20, 21, 23, 95, 24, 25, 27, 26])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a journal?.sqlite"


def rows(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT * FROM results").fetchall()


@each_method
@pytest.mark.parametrize("door", ["array", "stream"])
def test_a_repeated_call_pays_for_the_unfinished_rest_only(options, door, path):
    def run(device, **wrapping):
        hardware = Hardware(device, pack=2, lookahead=3, **wrapping)
        data, all_options = oracles.spiky(14), options | {"shots": 3, "batch_size": 2}
        if door == "array":
            return qara_filter(data, 3, device=hardware, **all_options).tolist()
        stream = StreamingFilter(3, device=hardware, **all_options)
        return streamed(stream, np.split(data, [5])).tolist()

    steady, broken = Unreliable(seed=0), Unreliable([1, 3, 6], seed=0)
    expected = run(steady)
    for _ in range(3):
        with pytest.raises(ConnectionError):
            run(broken, journal=path)
    assert run(broken, journal=path) == expected
    assert broken.batches == steady.batches
    assert run(Unreliable([1]), journal=path, max_shots=0) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="It has no SIGKILL.")
def test_after_kill_9(path):
    code = """if True:
        import os, sys, pennylane as qml, pennylane_qara as qara
        device, jobs = qml.device("default.qubit", seed=0), []
        def execute(*arguments, run=device.execute):
            jobs.append(arguments)
            return run(*arguments) if len(jobs) < 4 else os.kill(os.getpid(), 9)
        device.execute = execute
        hardware = qara.Hardware(device, journal=sys.argv[1])
        qara.qara_filter([5] * 10, 4, method="mean", shots=100, batch_size=3, device=hardware)
    """
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == -signal.SIGKILL
    hardware = Hardware(qml.device("default.qubit", seed=1), journal=path, max_shots=399)
    with pytest.raises(ValueError, match="could take 400 shots"):
        qara_filter([5] * 10, 4, batch_size=3, device=hardware, **MEAN)
    hardware.max_shots = 400
    assert qara_filter([5] * 10, 4, batch_size=3, device=hardware, **MEAN).tolist() == [5] * 10
    assert hardware.spent == Cost(4, 400, 2)


def test_a_write_that_was_cut_off_is_rolled_back(path):
    shutil.copy(VERSION_1, path)
    code = """if True:
        import os, sqlite3, sys
        database = sqlite3.connect(sys.argv[1])
        database.execute("PRAGMA cache_size = 1")
        database.executemany("INSERT INTO results VALUES (?, '', 0, ?, '')", [
            (str(n), bytes(999)) for n in range(999)
        ])
        os._exit(0)
    """
    subprocess.run([sys.executable, "-c", code, path], check=True)
    assert path.read_bytes() != VERSION_1.read_bytes()
    Hardware("qara.qubit", journal=path)
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_nothing_is_reused_for_other_inputs_settings_or_devices(path):
    def paid(change, journal):
        data, device, wrapping, options = (
            change.get("input", DATA),
            change.get("device", lambda: "default.qubit")(),
            change.get("hardware", {}),
            {"size": 2, "seed": None} | MEAN | change.get("options", {}),
        )
        hardware = Hardware(device, journal=journal, **wrapping)
        qara_filter(data, device=hardware, **options)
        return hardware.spent

    others = [{"shots": 101}, {"seed": 1}, {"scale": 1}, {"mode": "nearest"}, {"size": 4}]
    others += [{"method": "feedback"}, {"missing": "keep"}, {"origin": -1}]
    changes = [
        {},
        {"input": DATA + 1},  # Its circuits are the very same.
        {"input": np.append(DATA[:-1], 0)},
        {"input": DATA.astype(np.longdouble)},
        {"input": np.ma.masked_equal(DATA, 26)},
        *({"options": options} for options in others),
        *({"hardware": options} for options in ({"pack": 2}, {"calibrate": False})),
        {"device": lambda: "lightning.qubit"},
        {"device": lambda: Unreliable(seed=0)},
        {"device": lambda: qml.device("default.qubit", wires=[5, 6], seed=0)},
        {"device": lambda: qml.device("default.mixed", wires=2, seed=0)},
        {"device": lambda: flipping([0.01, 0.01])},
        {"device": lambda: flipping([0.01, 0.02])},
    ]
    for change in changes:
        assert paid(change, path) == paid(change, None), change
    assert not any(paid(change, path).circuits for change in changes)


def test_a_stream_reuses_only_the_chunks_that_are_the_same(path):
    def paid(*chunks):
        hardware = Hardware("default.qubit", calibrate=False, journal=path)
        streamed(StreamingFilter(2, device=hardware, method="mean"), chunks)
        return hardware.spent.circuits

    assert paid([1, 2, 3], [4, 5]) == 5
    assert paid([1, 2, 3], [], [4, 6]) == 2
    assert paid([0, 2, 3], [4, 5]) == 5


def test_a_failed_calibration_is_not_kept(path):
    with pytest.raises(RuntimeError, match="too noisy"):
        qara_filter(DATA, 2, device=Hardware(flipping([0.5, 0.5]), journal=path), **MEAN)
    assert not rows(path)


def test_version_1_opens_and_is_reused(path):
    # The file must never be written again: it stands for those that users hold.
    shutil.copy(VERSION_1, path)
    hardware = Hardware("qara.qubit", pack=2, journal=path, max_shots=0)
    output = qara_filter(DATA, 4, method="mean", shots=1, device=hardware)
    assert output.tolist() == [20, 23, 21, 24, 25, 27, 25, 26]
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_the_file_is_as_documented(path):
    hardware = Hardware("default.qubit", calibrate=False, journal=path)
    qara_filter([0, 4], 2, method="feedback", reference=1, origin=-1, device=hardware)
    content = path.read_bytes()
    assert (content[68:72], int.from_bytes(content[60:64])) == (b"QARA", 1)
    for call, circuit, place, readout, checksum in rows(path):
        assert sha256(f"{call} {circuit} {place} ".encode() + readout).hexdigest() == checksum
    stored = sorted(np.frombuffer(row[3], "<f8").tolist() for row in rows(path))
    expected = [[0.5, 0.5], oracles.window_distribution([0, 4], 1)]
    assert np.array(stored) == pytest.approx(np.array(expected))


def foreign_database(_):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE results (mine)")
        return database.serialize()


def with_a_flipped_bit(content):
    at = content.index(rows(VERSION_1)[0][3])
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda _: b"my notes\n", "not a journal"),
        (foreign_database, "not a journal"),
        (lambda content: content[:63] + b"\2" + content[64:], "version 2.*upgrade"),
        (lambda content: content[:80], "damaged"),
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: content[:4096] + bytes(len(content) - 4096), "damaged"),
        (lambda content: content.replace(b"CREATE TABLE", b"CREATE \xffABLE"), "damaged"),
        (lambda content: content.replace(b"circuit TEXT", b"circuix TEXT"), "damaged"),
        (lambda content: content.replace(b"place INT", b"plaxe INT"), "damaged"),
        (with_a_flipped_bit, "damaged.*checksum"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left(spoil, words, path):
    path.write_bytes(content := spoil(VERSION_1.read_bytes()))
    with pytest.raises(ValueError, match=words):
        Hardware("qara.qubit", journal=path)
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


def test_a_path_that_cannot_be_written_fails_at_once(tmp_path):
    for path in (tmp_path, tmp_path / "no folder" / "journal"):
        with pytest.raises(OSError, match=path.name):
            Hardware("qara.qubit", journal=path)
