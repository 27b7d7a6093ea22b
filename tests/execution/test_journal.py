"""The journal: what it reuses, what it never does, and its file."""

import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from hashlib import sha256
from pathlib import Path, PureWindowsPath

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import Cost, Hardware, StreamingFilter, qara_filter
from pennylane_qara.execution.journal import file as journal_module
from tests import oracles
from tests.circuits import Unreliable
from tests.execution.test_hardware import MEAN, flipping
from tests.streams import each_method, enough, streamed

# These files must never be written again: they stand for those that users hold.
VERSION_1, VERSION_2, VERSION_3 = (Path(__file__).with_name(f"journal-{n}.sqlite") for n in "123")
# Each of "#", "%41" and "?" means something else in a URI. Windows forbids the last in a name.
AWKWARD_NAME = "a journal #%41" + "?" * (sys.platform != "win32") + ".sqlite"
DATA = np.array([20, 21, 23, 95, 24, 25, 27, 26])
VERSION_2_CALLS = [
    ("qara.qubit", {"method": "mean", "shots": 1}, [20, 20, 21, 23, 25, 95, 24, 26]),
    (
        "lightning.qubit",
        {"method": "feedback", "shots": 1, "seed": 0},
        [21, 21, 23, 21, 24, 27, 25, 26],
    ),
    ("default.qubit", {"tolerance": 100, "shots": 64}, [20, 21, 23, 95, 24, 25, 27, 26]),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / AWKWARD_NAME


def rows(path, table="readouts"):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT * FROM {table}").fetchall()


@each_method
@pytest.mark.parametrize("door", ["array", "stream"])
def test_a_repeated_call_pays_for_the_unfinished_rest_only(options, door, path):
    def run(device, **wrapping):
        hardware = Hardware(device, pack=2, lookahead=3, **wrapping)
        data, all_options = (
            oracles.spiky(14),
            options | {"shots": enough(3, options), "batch_size": 2},
        )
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


@pytest.mark.parametrize("header_first", [False, True])
def test_a_write_that_was_cut_off_is_rolled_back(header_first, path):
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
    content = path.read_bytes()
    assert content != VERSION_1.read_bytes()
    if header_first:  # Its count of pages has reached the disk, and the new pages have not.
        path.write_bytes(content[:28] + (9999).to_bytes(4) + content[32:])
    Hardware("qara.qubit", journal=path)
    assert path.read_bytes() == VERSION_1.read_bytes()


def paid(journal, data=DATA, device="default.qubit", wrapping=(), **options):
    hardware = Hardware(device, journal=journal, **dict(wrapping))
    qara_filter(data, device=hardware, **{"size": 4} | MEAN | options)
    return hardware.spent


def test_another_machine_or_use_of_it_pays_again_after_a_warning(path):
    changes = [
        *({"shots": 101}, {"seed": 1}, {"scale": 1000}, {"size": 2}),
        *({"wrapping": one} for one in ({"pack": 2}, {"calibrate": False}, {"label": "other"})),
        {"device": "lightning.qubit"},
        {"device": Unreliable(seed=0)},
        {"device": qml.device("default.mixed", wires=4, seed=0)},
        {"device": qml.device("lightning.qubit", wires=4, c_dtype=np.complex64)},
        {"device": flipping([0.01] * 4)},
        {"device": flipping([0.01, 0.01, 0.01, 0.02])},
    ]
    paid(path)
    for change in changes:
        with pytest.warns(UserWarning, match="cannot be reused") as caught:
            assert paid(path, **change) == paid(None, **change), change
        assert [warning.filename for warning in caught] == [__file__]
    assert not any(paid(path, **change).circuits for change in changes)


def test_a_few_circuits_in_common_do_not_hide_that_warning(path):
    data = np.append(np.zeros(5), DATA)
    paid(path, data)
    with pytest.warns(UserWarning, match="cannot be reused"):
        assert paid(path, data, scale=1000).circuits == len(data) - 4


@pytest.mark.filterwarnings("error")
def test_that_warning_comes_before_any_job(path):
    paid(path)
    with pytest.raises(UserWarning, match="cannot be reused"):
        paid(path, device=(device := Unreliable()))
    assert not device.calls


@pytest.mark.filterwarnings("error")
def test_a_result_belongs_to_its_circuit(path):
    assert paid(path) == Cost(10, 1312, 2)
    # None of these changes a circuit.
    assert paid(path, DATA + 1, batch_size=3, missing="keep", wrapping={"lookahead": 2}) == Cost()
    # Other samples get a calibration of their own. The last one is in the last two windows.
    assert paid(path, np.append(DATA[:-1], 0)) == Cost(2 + 2, 2 * 256 + 2 * 100, 2)


@each_method
@pytest.mark.filterwarnings("error")
def test_a_stream_resumes_in_any_chunks(options, path):
    def run(device, cuts):
        hardware = Hardware(device, pack=2, lookahead=3, journal=path)
        stream = StreamingFilter(4, device=hardware, shots=shots, **options)
        return streamed(stream, np.split(data, cuts)).tolist(), hardware.spent

    data, shots = oracles.spiky(14), enough(3, options)
    with pytest.raises(ConnectionError):
        run(Unreliable([3], seed=0), [5, 9])
    output, spent = run(Unreliable(seed=1), [2, 3, 11])
    assert spent.shots == shots * spent.circuits > 0  # There is no second calibration.
    hardware = Hardware(Unreliable([1]), pack=2, lookahead=3, journal=path)
    assert qara_filter(data, 4, device=hardware, shots=shots, **options).tolist() == output
    for cuts in ([], [7], range(1, 14)):
        assert run(Unreliable([1]), cuts) == (output, Cost())


@pytest.mark.filterwarnings("error")
def test_channels_that_look_ahead_resume_in_any_chunks(path):
    def spent(cut):
        hardware = Hardware("lightning.qubit", pack=2, lookahead=3, journal=path)
        stream = StreamingFilter(4, channels=2, shots=9, seed=0, device=hardware)
        list(stream.process(np.split(np.random.default_rng(0).normal(size=(9, 2)), [cut])))
        return hardware.spent.circuits

    assert spent(3) > 0
    assert list(map(spent, range(9))) == [0] * 9


@pytest.mark.filterwarnings("error")
def test_a_stream_that_failed_at_its_flush_resumes_without_a_warning(path):
    def run(device):
        stream = StreamingFilter(4, device=Hardware(device, journal=path), **MEAN)
        return streamed(stream, [DATA[:4]])

    with pytest.raises(ConnectionError):
        run(Unreliable([3]))
    run(device := Unreliable())
    assert device.batches == [1]


def test_a_calibration_of_yesterday_is_measured_again(path, monkeypatch):
    with pytest.raises(ConnectionError):
        paid(path, device=Unreliable([3]), batch_size=4)
    tomorrow = time.time() + 25 * 60 * 60
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    with pytest.raises(ConnectionError):
        paid(path, device=(device := Unreliable([2])))
    assert device.batches == [2]
    assert paid(path, device=Unreliable()) == Cost(4, 400, 1)


@pytest.mark.parametrize("pack", [1, 2])
@pytest.mark.parametrize("door", ["array", "stream"])
def test_a_resumed_call_needs_a_budget_only_for_what_can_be_left(door, pack, tmp_path):
    def run(device, journal, **budget):
        hardware = Hardware(device, pack=pack, journal=journal, **budget)
        options = {"method": "robust", "tolerance": 5, "shots": 256, "device": hardware}
        if door == "array":
            return qara_filter(data, 4, batch_size=16, **options)
        return StreamingFilter(4, batch_size=16, **options).push(data)

    data = np.where(np.isin(np.arange(60), [7, 12]), 90, 10)
    run(steady := Unreliable(seed=0), None)
    # The last two jobs test the two spikes, and choose what replaces them.
    assert steady.batches[-2:] == [2 // pack] * 2
    for lost in (1, 2):
        journal, needed = tmp_path / f"{lost}", lost * 2 // pack * 256
        with pytest.raises(ConnectionError):
            run(Unreliable([steady.calls + 1 - lost], seed=0), journal)
        with pytest.raises(ValueError, match=f"could take {needed:,} shots"):
            run(Unreliable(seed=0), journal, max_shots=needed - 1)
        assert (run(Unreliable(seed=0), journal, max_shots=needed) == 10).all()


@contextmanager
def no_file_beyond(size):
    """In place of a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_stops_a_call_before_it_pays(path):
    hardware = Hardware(device := Unreliable(seed=0), calibrate=False, journal=path)
    qara_filter([1, 2], 4, device=hardware, **MEAN)
    for _ in range(2):
        with no_file_beyond(path.stat().st_size), pytest.raises(OSError, match="disk is full") as e:
            qara_filter(np.arange(50) ** 2, 4, device=hardware, **MEAN)
        assert "has every finished result" not in "".join(e.value.__notes__)
    assert device.calls == 1


def test_results_that_a_full_disk_refuses_are_not_paid_again(path):
    class Filling(Unreliable):
        def execute(self, circuits, execution_config=None):
            if not self.calls:
                stack.enter_context(no_file_beyond(0))
            return super().execute(circuits, execution_config)

    hardware = Hardware(device := Filling(seed=0), calibrate=False, journal=path)
    qara_filter([1, 2], 4, method="mean", device="default.qubit")  # Imports may write files.
    with ExitStack() as stack:
        for _ in range(2):
            with pytest.raises(OSError, match="disk is full"):
                qara_filter(DATA, 4, device=hardware, **MEAN)
    qara_filter(DATA, 4, device=hardware, **MEAN)
    assert paid(path, device=device, wrapping={"calibrate": False}) == Cost()
    assert device.calls == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Its locks belong to a handle.")
def test_opening_a_journal_leaves_the_locks_of_other_threads(path, monkeypatch):
    code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    Hardware("qara.qubit", journal=path)
    monkeypatch.setattr(journal_module, "_PATIENCE", 0)
    with closing(sqlite3.connect(path)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        with pytest.raises(OSError, match="locked"):
            Hardware("qara.qubit", journal=path)
        other = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert "locked" in other.stderr


def test_a_failed_calibration_is_not_kept(path):
    with pytest.raises(RuntimeError, match="too noisy"):
        qara_filter(DATA, 2, device=Hardware(flipping([0.5, 0.5]), journal=path), **MEAN)
    assert not rows(path)


def test_version_1_opens_and_is_reused(path):
    shutil.copy(VERSION_1, path)
    hardware = Hardware("qara.qubit", pack=2, journal=path, max_shots=0)
    output = qara_filter(DATA, 4, method="mean", shots=1, device=hardware)
    assert output.tolist() == [20, 23, 21, 24, 25, 27, 25, 26]
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_version_1_keeps_every_row_when_it_is_written_to(path):
    shutil.copy(VERSION_1, path)
    assert paid(path).circuits == 10
    assert rows(path, "results") == rows(VERSION_1, "results")
    assert int.from_bytes(path.read_bytes()[60:64]) == 3
    assert paid(path, device="qara.qubit", wrapping={"pack": 2}, shots=1) == paid(path) == Cost()


def test_version_1_is_not_reused_under_a_label(path):
    shutil.copy(VERSION_1, path)
    with pytest.warns(UserWarning, match="cannot be reused"):
        spent = paid(path, device="qara.qubit", wrapping={"pack": 2, "label": "A"}, shots=1)
    assert spent.circuits == 6


def test_version_2_opens_and_is_reused(path):
    shutil.copy(VERSION_2, path)
    for device, options, expected in VERSION_2_CALLS:
        hardware = Hardware(device, pack=2, journal=path, max_shots=0)
        assert qara_filter(DATA, 4, device=hardware, **options).tolist() == expected
    assert path.read_bytes() == VERSION_2.read_bytes()


@pytest.mark.filterwarnings("ignore:.*cannot be reused")
def test_version_2_keeps_every_row_when_it_is_written_to(path):
    shutil.copy(VERSION_2, path)
    assert paid(path, DATA**2).circuits == 10
    assert set(rows(path)) > set(rows(VERSION_2))
    assert (int.from_bytes(path.read_bytes()[60:64]), rows(path, "jobs")) == (3, [])
    for device, options, expected in VERSION_2_CALLS:
        hardware = Hardware(device, pack=2, journal=path, max_shots=0)
        assert qara_filter(DATA, 4, device=hardware, **options).tolist() == expected


def test_version_3_opens_and_is_reused(path):
    # It also has the receipt of a job, which tests/integrations/test_collecting.py collects.
    shutil.copy(VERSION_3, path)
    assert paid(path) == Cost()
    assert path.read_bytes() == VERSION_3.read_bytes()


def test_the_file_is_as_documented(path):
    hardware = Hardware("default.qubit", calibrate=False, journal=path)
    qara_filter([0, 4], 2, method="feedback", reference=1, origin=-1, device=hardware)
    content = path.read_bytes()
    assert (content[68:72], int.from_bytes(content[60:64])) == (b"QARA", 3)
    for circuit, setup, samples, written, readout, checksum in rows(path):
        text = f"{circuit} {setup} {samples} {written} "
        assert sha256(text.encode() + readout).hexdigest() == checksum
    stored = sorted(np.frombuffer(row[4], "<f8").tolist() for row in rows(path))
    expected = [[0.5, 0.5], oracles.window_distribution([0, 4], 1)]
    assert np.array(stored) == pytest.approx(np.array(expected))


def foreign_database(_):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE results (mine)")
        return database.serialize()


def with_a_flipped_bit(file, table):
    at = (content := file.read_bytes()).index(rows(file, table)[0][-2])
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda _: b"my notes\n", "not a journal"),
        (foreign_database, "not a journal"),
        (lambda content: content[:63] + b"\2" + content[64:], "damaged"),
        (lambda content: content[:63] + b"\3" + content[64:], "damaged"),
        (lambda content: content[:63] + b"\4" + content[64:], "version 4.*upgrade"),
        (lambda _: with_a_flipped_bit(VERSION_3, "jobs"), "damaged.*checksum"),
        (lambda _: with_a_flipped_bit(VERSION_2, "readouts"), "damaged.*checksum"),
        (lambda content: content[:80], "damaged"),
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: content[:4096] + bytes(len(content) - 4096), "damaged"),
        (lambda content: content.replace(b"CREATE TABLE", b"CREATE \xffABLE"), "damaged"),
        (lambda content: content.replace(b"circuit TEXT", b"circuix TEXT"), "damaged"),
        (lambda content: content.replace(b"place INT", b"plaxe INT"), "damaged"),
        (lambda _: with_a_flipped_bit(VERSION_1, "results"), "damaged.*checksum"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left(spoil, words, path):
    path.write_bytes(content := spoil(VERSION_1.read_bytes()))
    with pytest.raises(ValueError, match=words):
        Hardware("qara.qubit", journal=path)
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "change",
    ["readout = zeroblob(32)", "time = time + 1", "samples = 'other'", "checksum = 7"],
)
def test_a_row_that_is_damaged_after_the_file_was_opened_is_never_used(change, path):
    hardware = Hardware(device := Unreliable(seed=0), journal=path)
    qara_filter(DATA, 4, device=hardware, **MEAN)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"UPDATE readouts SET {change}")
    content, calls = path.read_bytes(), device.calls
    with pytest.raises(ValueError, match=r"damaged.*checksum"):
        qara_filter(DATA, 4, device=hardware, **MEAN)
    assert (path.read_bytes(), device.calls) == (content, calls)


def test_a_file_that_a_later_release_has_since_taken_over_is_refused(path):
    hardware = Hardware("qara.qubit", journal=path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 4")
    with pytest.raises(ValueError, match="version 4"):
        qara_filter(DATA, 4, device=hardware, **MEAN)


@pytest.mark.filterwarnings("ignore:.*cannot be reused")
@pytest.mark.parametrize("released", [VERSION_1, VERSION_2, VERSION_3])
def test_a_call_does_no_work_for_rows_that_it_does_not_use(released, tmp_path, monkeypatch):
    def steps_beside(count):
        path = Path(shutil.copy(released, tmp_path / f"{count}"))
        readout = np.zeros(4)
        others = [journal_module.Row(f"{n}", "a setup", f"{n}", 0, readout) for n in range(count)]
        journal_module.Journal(path).write(others)
        hardware = Hardware("default.qubit", journal=path, label="new")
        steps.clear()
        for _ in ("paying", "replaying"):
            qara_filter(DATA**2 + 1, 4, device=hardware, **MEAN)
        assert hardware.spent.circuits == 10
        return len(steps)

    class Counting(sqlite3.Connection):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.set_progress_handler(lambda: steps.append(1), 1)

    steps = []
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Counting))
    # To pass over a row takes SQLite at least one step.
    assert 0 < steps_beside(3000) < steps_beside(1) + 100


def test_every_write_is_made_to_outlast_a_power_cut(path, monkeypatch):
    class Committing(sqlite3.Connection):
        def __exit__(self, *error):
            if self.total_changes:
                levels.add(self.execute("PRAGMA synchronous").fetchone()[0])
            return super().__exit__(*error)

    levels = set()
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Committing))
    paid(path)
    assert levels == {3}  # SQLite's manual gives EXTRA this number.


def test_a_path_that_cannot_be_written_fails_at_once(tmp_path):
    for path in (tmp_path, tmp_path / "no folder" / "journal"):
        with pytest.raises(OSError, match=path.name):
            Hardware("qara.qubit", journal=path)


def mitigated(extrapolate, **options):
    device = qml.device("default.qubit", seed=0)
    return qml.noise.mitigate_with_zne(
        device, [1, 3, 5], qml.noise.fold_global, extrapolate, extrapolate_kwargs=options
    )


@pytest.mark.filterwarnings("ignore:.*cannot be reused")
def test_extrapolations_of_the_same_circuits_share_nothing(path):
    def devices():
        yield mitigated(qml.noise.richardson_extrapolate)
        yield mitigated(qml.noise.poly_extrapolate, order=1)
        yield mitigated(qml.noise.poly_extrapolate, order=0)
        yield mitigated(lambda _, results: results[0])
        yield mitigated(lambda _, results: results[1])

    options = {"wrapping": {"calibrate": False}, "size": 2}
    assert [paid(path, [1, 5], one, **options).circuits for one in devices()] == [6] * 5
    assert [paid(path, [1, 5], one, **options).circuits for one in devices()] == [0] * 5


def test_rows_that_do_not_name_their_extrapolation_are_reused_with_a_warning(path):
    # Release ad62d79 wrote this file, with Richardson's extrapolation.
    shutil.copy(VERSION_2.with_name("journal-2-mitigated.sqlite"), path)
    with pytest.warns(UserWarning, match="nothing shows that the device's transforms") as caught:
        assert paid(path, device=mitigated(qml.noise.richardson_extrapolate)) == Cost()
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("moment", ["count", "holds"])
@pytest.mark.parametrize("finishes", [True, False])
def test_the_same_call_in_an_older_release_causes_no_warning(moment, finishes, path, monkeypatch):
    ask = getattr(journal_module.Journal, moment)

    def after_the_other_has_written(*arguments):
        monkeypatch.undo()
        with suppress(ConnectionError):
            paid(path, device=Unreliable([] if finishes else [3], seed=0), batch_size=2)
        return ask(*arguments)

    monkeypatch.setattr(journal_module.Journal, moment, after_the_other_has_written)
    spent = paid(path, device=Unreliable(seed=1), batch_size=2)
    assert spent.circuits == (0 if finishes else 6)


@pytest.mark.skipif(sys.platform == "win32", reason="It stands in for Windows.")
def test_a_journal_opens_under_a_path_that_has_a_host(path, monkeypatch):
    # To Windows, //tmp/a/b is the file b on the share a of the host tmp. Here it is /tmp/a/b.
    monkeypatch.setattr(type(path), "as_uri", lambda self: PureWindowsPath(f"/{self}").as_uri())
    assert (paid(path).circuits, paid(path).circuits) == (10, 0)
