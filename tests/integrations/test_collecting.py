"""A job that was accepted is collected, and not paid for again."""

import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import astuple
from hashlib import sha256
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from botocore.exceptions import ClientError, ConnectionClosedError
from qiskit_ibm_runtime import Session
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError

import pennylane_qara as qara
from pennylane_qara.execution.journal.file import Journal, JournalError
from tests.execution.test_journal import VERSION_3, rows
from tests.integrations.ibm import FREE, IBM, Cloud
from tests.integrations.network import Reply
from tests.integrations.services import ACCOUNT, Braket, s3_error

SIGNAL = np.array([20, 21, 23, 95, 24, 25, 27, 26, 28, 29, 30, 31])
MEAN = {"method": "mean", "shots": 200}
GARNET, FORTE = "iqm/Garnet", "ionq/Forte-1"
UNREACHABLE = RequestsApiError, ConnectionClosedError
"""What the two clients raise when all their retries have lost the connection."""
pytestmark = [
    pytest.mark.usefixtures("offline"),
    pytest.mark.filterwarnings("error::UserWarning", "ignore:.*coupling_map"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning:(?!pennylane_qara)"),
]


class Site:
    """A service, with what differs between IBM's and Amazon's under one name."""

    def __init__(self, kind):
        self.is_ibm = kind == "ibm"
        if self.is_ibm:
            self.service = Cloud(IBM())
            self.machine, self.kept, self.prefix = self.service.machine, self.service.jobs, "job"
        else:
            self.service = self.machine = Braket(GARNET if kind == "program sets" else FORTE)
            self.kept, self.prefix = self.service.tasks, "task"
        self.options = {"parallel": True} if kind == "parallel tasks" else {}
        self.troubles = self.service.troubles

    def id_of(self, number):
        prefix = "" if self.is_ibm else f"arn:aws:braket:us-east-1:{ACCOUNT}:quantum-task/"
        return f"{prefix}{self.prefix}-{number}"

    def device(self, wires=8, **options):
        return self.service.device(wires, **self.options | options)


KINDS = ["ibm", "program sets", "single tasks", "parallel tasks"]
each_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal"


def run(device, journal, wrapping=(), data=SIGNAL, **options):
    hardware = qara.Hardware(device, journal=journal, **{"pack": 2} | dict(wrapping))
    return qara.qara_filter(data, 4, device=hardware, **MEAN | options).tolist()


@each_kind
@pytest.mark.parametrize("error", [KeyboardInterrupt, ConnectionError])
@pytest.mark.parametrize("method", ["robust", "feedback"])
def test_an_interrupt_at_any_job_changes_neither_the_bill_nor_a_readout(
    kind, error, method, tmp_path
):
    options = {"method": method, "wrapping": {"lookahead": 2}, "data": SIGNAL[1:6]}
    steady, broken = Site(kind), Site(kind)
    expected = run(steady.device(), tmp_path / "steady", **options)
    broken.troubles.update({number + 1: error() for number in range(len(steady.kept))})
    device, output = broken.device(), None
    for _ in range(len(steady.kept) + 1):
        try:
            output = run(device, tmp_path / "broken", **options)
            break
        except (KeyboardInterrupt, *UNREACHABLE) as caught:
            notes = " ".join(caught.__notes__)
        if error is ConnectionError:
            del broken.troubles[min(broken.troubles)]
        assert f"{broken.prefix}-{len(broken.kept)}" in notes or kind == "parallel tasks"
        assert "The journal has their ids" in notes
    assert (output, broken.machine.jobs) == (expected, steady.machine.jobs)
    readouts = [{row[0]: row[4] for row in rows(tmp_path / name)} for name in ("steady", "broken")]
    assert readouts[0] == readouts[1]
    assert not rows(tmp_path / "broken", "jobs")


KILLED = """
import os, pickle, sys
from tests.integrations.network import in_process
from tests.integrations.test_collecting import Site, run

class Fatal(dict):
    def get(self, number, *default):
        if number == int(sys.argv[3]):
            with open(sys.argv[2] + ".kept", "wb") as file:
                pickle.dump(site.kept, file)
            os.kill(os.getpid(), 9)
        return super().get(number, *default)

site = Site(sys.argv[1])
site.service.troubles = Fatal()
with in_process():
    run(site.device(), sys.argv[2])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It has no SIGKILL.")
@pytest.mark.parametrize(("kind", "last"), [("ibm", 2), ("program sets", 2), ("parallel tasks", 3)])
def test_after_kill_9_in_another_process(kind, last, path):
    command = [sys.executable, "-c", KILLED, kind, path, str(last)]
    assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == -signal.SIGKILL
    site = Site(kind)
    site.kept.update(pickle.loads(Path(f"{path}.kept").read_bytes()))
    assert max(run(site.device(), path, {"max_shots": 0})) <= 31
    assert not site.machine.submitted


@pytest.mark.parametrize("kind", ["ibm", "program sets"])
def test_a_stream_collects_in_other_chunks_and_with_the_first_calibration(kind, tmp_path):
    def streamed(site, name, cuts):
        hardware = qara.Hardware(site.device(), pack=2, journal=tmp_path / name)
        stream = qara.StreamingFilter(4, method="robust", tolerance=5, shots=200, device=hardware)
        return np.concatenate(list(stream.process(np.split(SIGNAL, cuts)))).tolist()

    steady, broken = Site(kind), Site(kind)
    streamed(steady, "steady", [])
    broken.troubles[2] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        streamed(broken, "broken", [])
    assert max(streamed(broken, "broken", range(1, 12))) <= 31
    resumed = {row[0]: row[4] for row in rows(tmp_path / "broken")}
    same = [row for row in rows(tmp_path / "steady") if resumed.get(row[0]) == row[4]]
    # The calibration's four windows, and the eleven of the job that was interrupted.
    assert len(same) >= 4 + 11


def test_a_job_of_last_week_is_corrected_by_its_own_calibration(tmp_path, monkeypatch):
    def weights(cloud, name):
        run(cloud.device(8), tmp_path / name, data=[20, 21, 23, 22], method="robust", tolerance=50)
        return {row[0]: row[4] for row in rows(tmp_path / name) if row[2] != "none"}

    expected = weights(Cloud(IBM(noisy=True)), "steady")
    cloud = Cloud(IBM(noisy=True), troubles={2: KeyboardInterrupt()})
    with pytest.raises(KeyboardInterrupt):
        weights(cloud, "broken")
    later = time.time() + 7 * 24 * 60 * 60
    monkeypatch.setattr(time, "time", lambda: later)
    assert (weights(cloud, "broken"), len(cloud.requests)) == (expected, 2)


@each_kind
def test_the_same_hardware_counts_a_collected_job_once(kind, path):
    site = Site(kind)
    hardware = qara.Hardware(site.device(), pack=2, journal=path)
    hardware.max_shots = qara.estimate_cost(SIGNAL, 4, device=hardware, **MEAN).shots
    stream = qara.StreamingFilter(4, device=hardware, **MEAN)
    site.troubles.update({1: KeyboardInterrupt(), 2: KeyboardInterrupt()})
    with pytest.raises(KeyboardInterrupt):
        stream.push(SIGNAL)
    with pytest.raises(KeyboardInterrupt):
        stream.push([])
    hardware.max_shots += 200  # The flush has a pack to itself.
    assert len([*stream.push([]), *stream.flush()]) == len(SIGNAL)
    assert astuple(hardware.spent)[:2] == site.machine.billed[:2]
    assert hardware.spent.shots == hardware.max_shots


@each_kind
@pytest.mark.parametrize("fate", ["failed", "was cancelled", "is gone"])
def test_a_job_without_results_is_submitted_again_with_a_warning(kind, fate, path):
    site, options = Site(kind), {"data": [1, 2], "wrapping": {"calibrate": False}}
    if fate == "failed" and not site.is_ibm:
        site.machine.faults[1] = "failed"
    site.troubles[1] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run(site.device(), path, **options)
    if fate == "is gone":
        site.kept.clear()
    elif fate == "was cancelled" or site.is_ibm:
        site.troubles[1] = "FAILED" if fate == "failed" else "CANCELLED"
    with pytest.warns(UserWarning, match=f"job {site.id_of(1)} {fate}.*submitted again") as caught:
        run(site.device(), path, **options)
    assert [warning.filename for warning in caught if warning.category is UserWarning] == [__file__]
    run(site.device(), path, **options)
    assert (site.machine.submitted, rows(path, "jobs")) == (2, [])


def test_a_job_that_fails_in_sight_is_not_called_running(path):
    cloud = Cloud(IBM(), troubles={1: "FAILED"})
    with pytest.raises(RuntimeJobFailureError) as caught:
        run(cloud.device(8), path)
    assert "still running" not in " ".join(caught.value.__notes__)


def test_a_job_that_came_back_empty_is_not_collected_for_ever(path):
    cloud = Cloud(IBM(), troubles={2: KeyboardInterrupt()})
    with pytest.raises(KeyboardInterrupt):
        run(cloud.device(8), path)
    cloud.jobs["job-2"] = FREE, ""
    with pytest.warns(UserWarning, match="job-2 came back empty"):
        assert max(run(cloud.device(8), path)) <= 31


@pytest.mark.parametrize("kind", ["ibm", "program sets"])
@pytest.mark.parametrize("fault", [Reply(503), Reply(403), Reply(429), ConnectionError()])
def test_a_service_that_cannot_be_asked_is_not_paid_again(kind, fault, path):
    site = Site(kind)
    for trouble in (KeyboardInterrupt(), fault):
        site.troubles[2] = trouble
        with pytest.raises((KeyboardInterrupt, Exception), match=f"not read: {site.id_of(2)}"):
            run(site.device(), path)
    site.troubles.clear()
    run(site.device(), path, {"max_shots": 0})
    assert site.machine.submitted == 2


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_task_that_outlasts_the_poll_timeout_is_not_submitted_again(kind, path):
    site, options = Site(kind), {"data": [1, 2], "wrapping": {"calibrate": False}}
    device = site.device(poll_timeout_seconds=0)
    site.troubles[1] = "RUNNING"
    for _ in range(2):
        with pytest.raises(Exception, match=f"not read: {site.id_of(1)}"):
            run(device, path, **options)
    site.troubles.clear()
    run(device, path, **options)
    assert site.machine.submitted == 1


def test_a_job_is_collected_after_its_session_has_ended(path):
    cloud = Cloud(IBM(), troubles={2: KeyboardInterrupt()})
    backend = cloud.backend()
    with pytest.raises(KeyboardInterrupt):
        run(cloud.device(8, backend, session=Session(backend)), path)
    assert max(run(cloud.device(8), path, {"max_shots": 0})) <= 31


def test_the_papers_circuits_are_collected_in_their_own_order(tmp_path):
    options = {"form": "paper", "bits": 2, "method": "feedback", "reference": 0, "shots": 200}

    def readouts(cloud, name):
        device, data = cloud.device(6, seed_transpiler=0), [[0, 3], [3, 0], [0, 3], [2, 1]]
        hardware = qara.Hardware(device, calibrate=False, journal=tmp_path / name)
        qara.qara_filter(data, 2, axes=1, origin=-1, device=hardware, **options)
        return {row[0]: row[4] for row in rows(tmp_path / name)}

    cloud = Cloud(IBM(), troubles={1: KeyboardInterrupt()})
    with pytest.raises(KeyboardInterrupt):
        readouts(cloud, "broken")
    assert readouts(cloud, "broken") == readouts(Cloud(IBM()), "steady")


@each_kind
def test_under_mitigation_only_the_circuits_that_never_ran_are_sent(kind, path):
    site = Site(kind)
    device = qml.noise.mitigate_with_zne(
        site.device(), [1, 3, 5], qml.noise.fold_global, qml.noise.richardson_extrapolate
    )
    options = {"data": [10, 10, 90, 10], "wrapping": {"calibrate": False}, "shots": 1000}
    site.troubles[2 if "tasks" in kind else 1] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run(device, path, **options)
    assert run(device, path, **options) == [10] * 4
    assert (site.machine.billed[0], rows(path, "jobs")) == (2 * 3, [])


def test_a_job_on_other_wires_is_not_misread(path):
    site, wrapping = Site("program sets"), {"pack": 1, "calibrate": False}
    site.troubles[1] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run(site.device(), path, wrapping)
    with pytest.warns(UserWarning, match="cannot be reused here: .*task-1.*couplings"):
        output = run(site.device(), path, wrapping | {"couplings": [(4, 5), (5, 6), (6, 7)]})
    assert max(output) <= 31


def test_a_journal_that_cannot_take_the_id_does_not_abandon_the_job(path, monkeypatch):
    def full(*_):
        raise JournalError("the disk is full")

    monkeypatch.setattr(Journal, "add_job", full)
    site = Site("program sets")
    site.troubles[2] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt, match=r"task-2\. Fetch or cancel"):
        run(site.device(), path)
    assert len(rows(path)) == 4


@each_kind
@pytest.mark.parametrize("error", [KeyboardInterrupt, ConnectionError])
@pytest.mark.parametrize(
    "call",
    [
        lambda device: qara.qara_filter(SIGNAL, 4, device=device, **MEAN),
        lambda device: qara.StreamingFilter(4, device=qara.Hardware(device), **MEAN).push(SIGNAL),
        lambda device: qara.filter_qnode(device, 4, shots=200)([1, 2, 3, 4], 0),
    ],
)
def test_without_a_journal_the_error_names_the_job(kind, error, call):
    site = Site(kind)
    site.troubles[1] = error()
    words = rf"still running.*: {site.id_of(1)}\b.*Fetch or cancel"
    with pytest.raises((KeyboardInterrupt, *UNREACHABLE), match=words):
        call(site.device())


@pytest.mark.parametrize(
    ("door", "fault", "error", "billed"),
    [
        ("journal", "bad_reads", s3_error(503, "SlowDown"), 12),
        ("journal", "refusals", Reply(429, {}, "ThrottlingException"), 12),
        ("stream", "bad_reads", s3_error(503, "SlowDown"), 13),
        ("stream", "refusals", Reply(429, {}, "ThrottlingException"), 12),
        ("stream", "troubles", ConnectionError(), 13),
    ],
)
@pytest.mark.parametrize("max_parallel", [1, 20])
def test_any_error_in_a_braket_batch_keeps_its_tasks(
    door, fault, error, billed, max_parallel, path
):
    service = Braket(FORTE)
    getattr(service, fault)[7] = error
    device = service.device(4, parallel=True, max_parallel=max_parallel)
    if door == "journal":
        device = qara.Hardware(device, calibrate=False, journal=path, max_shots=12 * 200)
    stream = qara.StreamingFilter(4, device=device, **MEAN)
    with pytest.raises((ClientError, ConnectionClosedError)):
        stream.push([*SIGNAL, 32])
    getattr(service, fault).clear()
    assert stream.push([]).max() <= 32
    assert service.billed[0] == billed


def test_the_plugins_own_retries_and_tracking_go_on():
    service = Braket(FORTE, {2: "failed"})
    device = service.device(4, parallel=True)
    with qml.Tracker(device) as tracker, pytest.warns(UserWarning, match="task-2 failed.*again"):
        assert qara.qara_filter(SIGNAL[:4], 4, device=device, **MEAN).max() <= 95
    assert (tracker.totals["executions"], service.submitted) == (4, 5)
    assert tracker.history["braket_failed_task_id"] == [Site("single tasks").id_of(2)]


def test_the_receipt_in_a_file_of_version_3_is_as_documented_and_is_collected(path):
    ((*columns, content, checksum),) = rows(shutil.copy(VERSION_3, path), "jobs")
    text = "".join(f"{column} " for column in columns)
    assert (columns[0], sha256(text.encode() + content).hexdigest()) == ("task-2", checksum)
    assert json.loads(content).keys() == {"circuits", "calibration"}
    # The stand-in is seeded, so the same call without a journal makes the same task again.
    site, options = Site("program sets"), {"method": "robust", "tolerance": 100}
    expected = run(site.device(), None, **options)
    assert run(site.device(), path, {"max_shots": 0}, **options) == expected
    assert not rows(path, "jobs")
