"""The plugins for paid machines, with stand-ins in place of their services."""

import shutil
import warnings
from dataclasses import astuple
from functools import partial
from pathlib import Path

import cirq
import numpy as np
import pennylane as qml
import pytest
from braket.aws import DirectReservation
from braket.circuits import Gate
from braket.circuits.noise_model import GateCriteria
from braket.circuits.noise_model import NoiseModel as BraketNoise
from braket.circuits.noises import BitFlip
from pennylane_ionq.api_client import JobExecutionError
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_qara as qara
from tests import oracles
from tests.benchmarks import hardware as benchmark
from tests.integrations.ibm import IBM, fake
from tests.integrations.services import Braket, IonQ
from tests.streams import streamed

SPIKY = np.array([10, 10, 10, 10, 90, 10, 10, 10])
MEAN = {"method": "mean", "shots": 200}
GARNET, FORTE = "iqm/Garnet", "ionq/Forte-1"
SERVICES = {
    "ibm": IBM,
    "ionq": IonQ,
    "garnet": lambda faults=None: Braket(GARNET, faults),
    "forte": lambda faults=None: Braket(FORTE, faults),
}
pytestmark = pytest.mark.usefixtures("offline")
each_service = pytest.mark.parametrize("name", SERVICES)


@pytest.fixture
def connect(request):
    def connected(name, faults=None):
        service = SERVICES[name](faults)
        if name == "ionq":
            (patch := service.connected()).__enter__()
            request.addfinalizer(lambda: patch.__exit__(None, None, None))
        return service

    return connected


@each_service
@pytest.mark.parametrize("method", ["robust", "feedback", "mean", "gated"])
def test_both_filters_bare_and_wrapped(name, method, connect):
    options = {"method": method, "shots": 200}
    bare = connect(name).device(5)
    assert (qara.qara_filter(SPIKY, 4, device=bare, **options) == 10).all()

    service = connect(name)
    hardware = qara.Hardware(service.device(9), pack=2, lookahead=4)
    bound = qara.estimate_cost(SPIKY, 4, device=hardware, **options)
    assert not service.submitted
    with qml.Tracker(hardware.device) as tracker:
        assert (qara.qara_filter(SPIKY, 4, device=hardware, **options) == 10).all()
        assert np.less_equal(service.billed, astuple(bound)).all()
        stream = qara.StreamingFilter(4, device=hardware, **options)
        assert (streamed(stream, [SPIKY]) == 10).all()
    tracked = tuple(tracker.totals[key] for key in ("executions", "shots", "batches"))
    assert astuple(hardware.spent) == tracked == service.billed


@each_service
def test_filter_qnode_on_a_wider_device(name, connect):
    circuit = qara.filter_qnode(connect(name).device(6), 4, 4, shots=4000)
    values = [[5, 0, 15, 10], [15, 15, 0, 15]]
    for row, window in zip(circuit(values, 0), values, strict=True):
        assert benchmark.variation(row, oracles.distribution(window, 0, 4)) < 0.03


def test_ionqs_simulator(connect):
    device = connect("ionq").device(8, "ionq.simulator")
    for chosen in (device, qara.Hardware(device, pack=2)):
        assert (qara.qara_filter(SPIKY, 4, shots=200, device=chosen) == 10).all()


@pytest.mark.parametrize("name", ["braket.local.qubit", "cirq.simulator", "qiskit.aer"])
def test_hardware_round_a_plugins_simulator(name, tmp_path):
    options = {"shots": 200} | ({} if name.startswith("braket") else {"seed": 0})
    for paid in (True, False):
        hardware = qara.Hardware(name, pack=2, journal=tmp_path / "journal")
        assert (qara.qara_filter(SPIKY, 4, device=hardware, **options) == 10).all()
        assert bool(hardware.spent.shots) == paid


@pytest.mark.parametrize(
    "make",
    [
        lambda connect: connect("ionq").device(36),
        lambda _: qml.device("braket.local.qubit", wires=34),
        lambda _: qml.device("braket.local.qubit", wires=20, backend="braket_dm"),
        lambda _: qml.device("qiskit.remote", wires=133, backend=fake()),
        lambda _: qml.device("lightning.qubit", wires=40),
    ],
)
def test_a_device_too_wide_for_its_plugin_is_refused_with_the_cure(make, connect):
    device = make(connect)
    with qml.Tracker(device) as tracker:
        for call in (
            lambda: qara.filter_qnode(device, 4, shots=100),
            lambda: qara.qara_filter(SPIKY, 4, shots=100, device=device),
            lambda: qara.StreamingFilter(4, shots=100, device=qara.Hardware(device)),
        ):
            with pytest.raises(ValueError, match=r"make it with wires=4\."):
                call()
    assert not tracker.totals


def test_a_tensor_network_takes_a_wide_pack():
    device = qml.device("qiskit.aer", wires=50, method="matrix_product_state", seed_simulator=0)
    hardware = qara.Hardware(device, pack=12)
    assert (qara.qara_filter(SPIKY, 4, device=hardware, **MEAN) == 10).all()


@pytest.mark.parametrize("method", ["automatic", "matrix_product_state"])
def test_a_fake_back_end_takes_more_shots_than_its_chip(method):
    (backend := FakeManilaV2()).set_options(method=method)
    shots = backend.configuration().max_shots + 1
    device = qml.device("qiskit.remote", wires=2, backend=backend)
    assert qara.estimate_cost([1], 2, method="mean", shots=shots, device=device).shots == shots


def test_a_pack_too_wide_for_a_fake_back_end_says_so():
    device = qml.device("qiskit.remote", wires=48, backend=GenericBackendV2(48, seed=0))
    with pytest.raises(RuntimeError, match=r"came back empty.*do not fit in memory"):
        qara.qara_filter(SPIKY, 4, device=qara.Hardware(device, pack=12), **MEAN)


def test_a_pack_too_wide_for_ionqs_plugin_is_refused(connect):
    service = connect("ionq")
    with pytest.raises(ValueError, match="smaller pack"):
        qara.qara_filter(SPIKY, 4, shots=100, device=qara.Hardware(service.device(36), pack=9))
    assert not service.submitted


@pytest.mark.parametrize(
    ("name", "error", "wrap"),
    [
        ("ibm", ConnectionError, lambda d: d),
        ("forte", RuntimeError, lambda d: d),
        ("forte", RuntimeError, lambda d: qara.Hardware(d, calibrate=False)),
    ],
)
def test_a_failed_job_loses_only_itself(name, error, wrap, connect):
    service = connect(name, {18: "failed"})
    stream = qara.StreamingFilter(4, device=wrap(service.device(4)), **MEAN)
    with pytest.raises(error, match="job"):
        stream.push(np.arange(20))
    assert len(stream.push([])) == 19
    assert service.billed == (19, 19 * 200, 19)


@pytest.mark.parametrize("wrap", [lambda d: d, lambda d: qara.Hardware(d, calibrate=False)])
def test_a_program_set_keeps_to_its_total_of_shots(wrap):
    service = Braket(GARNET, maximumTotalShots=2000)
    options = {"method": "mean", "shots": 200, "device": wrap(service.device(2))}
    bound = qara.estimate_cost(np.arange(11), 2, **options)
    qara.qara_filter(np.arange(11), 2, **options)
    assert service.jobs == [(10, 2000), (1, 200)]
    assert astuple(bound) == service.billed


def test_filter_qnode_keeps_to_that_total_too():
    service, values = (
        Braket(GARNET, maximumTotalShots=20_000),
        np.arange(24).reshape(3, 4, 2) % [7, 5],
    )
    result = qara.filter_qnode(service.device(2), 2, 3, shots=2000)(values, 0)
    assert service.jobs == [(10, 20_000), (2, 4000)]
    expected = [oracles.distribution(window, 0, 3) for window in values.reshape(-1, 2)]
    assert result == pytest.approx(np.reshape(expected, (3, 4, 2)), abs=0.04)


def test_one_window_of_two_runs_in_a_program_set():
    result = qara.filter_qnode(Braket(GARNET).device(2), 2, 3, shots=4000)([1, 6], 0)
    assert result == pytest.approx(oracles.distribution([1, 6], 0, 3), abs=0.03)


def test_parallel_tasks_are_one_round_trip():
    service = Braket(FORTE)
    hardware = qara.Hardware(service.device(4, parallel=True, max_parallel=1), calibrate=False)
    assert (qara.qara_filter(SPIKY, 4, device=hardware, **MEAN) == 10).all()
    assert hardware.spent == qara.Cost(8, 1600, 1)


def test_a_retry_takes_the_least_shots_that_the_chip_allows(monkeypatch):
    # With 100 shots a real miss is too rare to wait for, so every first job lands on index 3.
    service, create = Braket(FORTE), Braket.create_quantum_task
    spare = '"source": "OPENQASM 3.0; qubit[4] q; x q[2:3]; i q; #pragma braket result probability '

    def missing(self, action, **options):
        if self.submitted % 2 == 0:
            start, end = action.index('"source"'), action.index('", "inputs"')
            action = action[:start] + spare + "q[0], q[1], q[2], q[3]" + action[end:]
        return create(self, action, **options)

    monkeypatch.setattr(Braket, "create_quantum_task", missing)
    options = {"method": "feedback", "shots": 150, "device": service.device(4)}
    assert qara.qara_filter([5, 5], 3, **options).tolist() == [5, 5]
    assert service.jobs == [(1, 150), (1, 100)] * 2
    assert astuple(qara.estimate_cost([5, 5], 3, **options)) == service.billed


@pytest.mark.parametrize(
    ("name", "shots", "cure"), [("forte", 64, 100), ("forte", 5001, 5000), ("ibm", 10**6, 10**5)]
)
def test_shots_that_the_chip_does_not_take_are_refused(name, shots, cure, connect):
    service = connect(name)
    for call in (
        lambda device: qara.qara_filter(SPIKY, 4, shots=shots, device=device),
        lambda device: qara.qara_filter(SPIKY, 4, shots=shots, device=qara.Hardware(device)),
        lambda device: qara.filter_qnode(device, 4, shots=shots),
    ):
        with pytest.raises(ValueError, match=rf"pass shots={cure}\."):
            call(service.device(4))
    assert not service.submitted


@pytest.mark.parametrize("wrap", [lambda d: d, lambda d: qara.Hardware(d, calibrate=False)])
def test_a_reservation_has_its_own_range_of_shots(wrap):
    def run(device, shots):
        return qara.qara_filter([5], 2, method="mean", shots=shots, device=wrap(device))

    def assert_refused(shots, cure):
        with pytest.raises(ValueError, match=rf"pass shots={cure}\."):
            run(device, shots)

    service, other = Braket(FORTE, reserved_shots=(10, 6000)), Braket(GARNET)
    device, arn = service.device(2), "arn:aws:braket:us-east-1:123456789012:reservation/mine"
    run(service.device(2, reservation_arn=arn), 20)
    with DirectReservation(device._device, arn):
        run(device, 30)
        run(device, 6000)
        assert_refused(9, 10)
        assert run(qml.device("braket.local.qubit", wires=2), 9).tolist() == [5]
    for useless in (
        DirectReservation(other.device(2)._device, arn),
        DirectReservation(device._device, None),
    ):
        with useless:
            assert_refused(30, 100)
    assert_refused(6000, 5000)
    assert (service.submitted, service.jobs) == (3, [(1, 20), (1, 30), (1, 6000)])


def test_default_shots_get_a_warning_with_the_total_before_any_job():
    service = Braket(GARNET)
    device = service.device(4)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        with pytest.raises(UserWarning, match=r"default of 1,000 .* up to 32,000 shots"):
            qara.qara_filter(SPIKY, 4, device=device)
        with pytest.raises(UserWarning, match="up to 10,000 shots"):
            qara.qara_filter(SPIKY, 4, method="mean", device=qara.Hardware(device))
        with pytest.raises(UserWarning, match="up to 7,000 shots"):
            qara.StreamingFilter(4, device=device).push(SPIKY)
        assert not service.submitted
        qara.qara_filter(SPIKY, 4, method="mean", shots=1000, device=device)
    with pytest.warns(UserWarning, match="default") as caught:
        qara.qara_filter(SPIKY, 4, method="mean", device=device)
    assert caught[0].filename == __file__
    assert service.jobs == [(8, 8000)] * 2


def test_sharpen_gets_a_warning(connect):
    device = connect("ionq").device(4, sharpen=True)
    with pytest.warns(UserWarning, match="sharpen"):
        qara.filter_qnode(device, 4, shots=100)
    with pytest.warns(UserWarning, match="sharpen"):
        qara.StreamingFilter(4, shots=100, device=qara.Hardware(device))


@pytest.mark.parametrize(
    ("name", "fault", "options", "error", "words"),
    [
        ("forte", "failed", {}, RuntimeError, "job on braket.aws.qubit failed"),
        ("garnet", "failed", {}, RuntimeError, "job on braket.aws.qubit failed"),
        ("ionq", "failed", {}, JobExecutionError, "Job failed"),
        ("ionq", "empty", {}, RuntimeError, "came back empty"),
        ("ionq", "empty", {"name": "ionq.simulator"}, RuntimeError, "came back empty"),
        ("ionq", None, {"dry_run": True}, RuntimeError, "came back empty.*dry_run"),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda device: qara.qara_filter(SPIKY, 4, device=device, **MEAN),
        lambda device: qara.qara_filter(SPIKY, 4, method="feedback", shots=200, device=device),
        lambda device: qara.qara_filter(SPIKY, 4, device=qara.Hardware(device, pack=2), **MEAN),
        lambda device: qara.filter_qnode(device, 4, shots=200)([1, 2, 3, 4], 0),
        lambda device: qara.filter_qnode(device, 3, shots=200)([[1, 2, 3]] * 2, 0),
    ],
)
def test_a_failed_or_empty_job_says_so(name, fault, options, error, words, call, connect):
    with pytest.raises(error, match=words):
        call(connect(name, {1: fault}).device(8, **options))


@pytest.mark.filterwarnings("ignore:.*cannot be reused", "ignore:.*coupling_map")
def test_a_journal_tells_machines_apart_and_holds_no_key(connect, tmp_path):
    def aer(strength):
        noise = NoiseModel()
        noise.add_all_qubit_quantum_error(depolarizing_error(strength, 2), "cx")
        return qml.device("qiskit.remote", wires=4, backend=AerSimulator(noise_model=noise))

    def generic(seed):
        return qml.device("qiskit.remote", wires=4, backend=GenericBackendV2(4, seed=seed))

    def coupled(shape):
        return qml.device("qiskit.aer", wires=4, coupling_map=shape(4), basis_gates=["u", "cx"])

    def paid(device):
        hardware = qara.Hardware(device, calibrate=False, journal=tmp_path / "journal")
        qara.qara_filter([1], 4, device=hardware, **MEAN)
        return hardware.spent.circuits

    def on_cirq(noise):
        simulator = cirq.Simulator(noise=noise, seed=0)
        return qml.device("cirq.simulator", wires=4, simulator=simulator)

    def on_braket(chance):
        noise = BraketNoise().add_noise(BitFlip(chance), GateCriteria(Gate.H))
        return qml.device("braket.local.qubit", wires=4, backend="braket_dm", noise_model=noise)

    ionq = connect("ionq")
    machines = [
        *(partial(on_cirq, noise) for noise in (None, cirq.bit_flip(0.01))),
        *(partial(on_braket, chance) for chance in (0.01, 0.02)),
        lambda: ionq.device(4),
        lambda: ionq.device(4, backend="aria-1"),
        lambda: ionq.device(4, error_mitigation={"debiasing": False}),
        lambda: ionq.device(4, "ionq.simulator"),
        lambda: ionq.device(4, "ionq.simulator", noise_model="aria-1"),
        lambda: Braket(GARNET).device(4),
        lambda: Braket(FORTE).device(4),
        lambda: IBM().device(4),
        lambda: aer(0.01),
        lambda: aer(0.02),
        lambda: IBM(chip="Fez").device(4),
        lambda: IBM().device(4, initial_layout=[5, 6, 7, 8]),
        *(partial(generic, seed) for seed in (0, 1)),
        *(partial(coupled, shape) for shape in (CouplingMap.from_line, CouplingMap.from_ring)),
    ]
    assert [paid(make()) for make in machines] == [1] * len(machines)
    assert [paid(make()) for make in machines] == [0] * len(machines)
    assert paid(qml.device("ionq.qpu", wires=4, backend="forte-1", api_key="a new one")) == 0
    assert b"no account" not in (tmp_path / "journal").read_bytes()


def test_brakets_plugin_keeps_the_settings_that_we_read_where_we_look():
    # The package would take a renamed one for unset, and so confuse two machines.
    options = {"reservation_arn": "a reservation", "device_parameters": {"some": 1}}
    device = Braket(FORTE).device(4, **options)
    assert (device._verbatim, device._run_kwargs) == (False, options)


def test_a_journal_of_version_1_answers_the_machines_that_it_told_apart(connect, tmp_path):
    def paid(device):
        hardware = qara.Hardware(device, pack=2, journal=path)
        assert (qara.qara_filter(SPIKY[1:6], 4, device=hardware, **MEAN) == 10).all()
        return hardware.spent.circuits

    # Release d42da16 wrote this file. Never write it again.
    path = shutil.copy(Path(__file__).with_name("journal-1.sqlite"), tmp_path)
    devices = [IBM().device(8, seed_transpiler=0)]
    devices += [connect(name).device(8) for name in ("ionq", "garnet")]
    devices += [qml.device(name, wires=8) for name in ("qiskit.aer", "cirq.simulator")]
    assert list(map(paid, devices)) == [0] * 5
    # It confused these with one another.
    generic = qml.device("qiskit.remote", wires=8, backend=GenericBackendV2(8, seed=1))
    with pytest.warns(UserWarning, match="cannot be reused"):
        assert paid(generic) == 5


@pytest.mark.parametrize("door", ["stream", "journal"])
@pytest.mark.parametrize(("chip", "fault"), [(GARNET, 1), (FORTE, 3)])
def test_braket_keeps_the_circuits_of_a_batch_that_finished(chip, fault, door, tmp_path):
    service = Braket(chip, {fault: "failed"})
    device = service.device(4, parallel=True, max_parallel=1, max_retries=0)
    if door == "stream":
        stream = qara.StreamingFilter(4, device=device, **MEAN)
        first, again = partial(stream.push, [*SPIKY, 10]), partial(stream.push, [])
    else:
        hardware = qara.Hardware(device, calibrate=False, journal=tmp_path / "journal")
        first = again = partial(qara.qara_filter, SPIKY, 4, device=hardware, **MEAN)
    with pytest.raises(RuntimeError, match=r"job on braket\.aws\.qubit failed"):
        first()
    before = len(service.jobs)
    assert again().tolist() == [10] * 8
    assert service.jobs[before:] == [(1, 200)]
    assert door == "stream" or hardware.spent.circuits == 8


def test_ionq_survives_a_failed_poll_unless_told_not_to_retry(connect):
    service = connect("ionq", {1: "bad gateway"})
    assert (qara.qara_filter(SPIKY, 4, device=service.device(4, retry_delay=0), **MEAN) == 10).all()
    assert service.submitted == 1
    with pytest.warns(UserWarning, match="max_retries=0.*gives up a paid job"):
        qara.StreamingFilter(4, device=service.device(4, max_retries=0), **MEAN)


@pytest.mark.parametrize(
    ("shots", "options", "calibration"),
    [(256, {}, 499), (500, {}, 512), (256, {"error_mitigation": {"debiasing": False}}, 512)],
)
def test_ionq_debiases_a_calibration_only_if_it_does_the_call(shots, options, calibration, connect):
    service = connect("ionq")
    given = {
        "method": "mean",
        "shots": shots,
        "device": qara.Hardware(service.device(6, **options)),
    }
    bound = qara.estimate_cost(SPIKY, 8, **given)
    assert (qara.qara_filter(SPIKY, 8, **given) == 10).all()
    assert service.jobs == [(2, 2 * calibration), (8, 8 * shots)]
    assert astuple(bound) == service.billed


@each_service
@pytest.mark.filterwarnings("error:.*check_device")
def test_a_tested_plugin_needs_no_check_and_passes_it(name, connect):
    service = connect(name)
    qara.filter_qnode(device := service.device(6), 4, shots=200)
    qara.check_device(device)
    assert service.billed[:2] == (4, 4000)


def test_ionq_is_refused_a_shot_vector_before_it_bills(connect):
    service = connect("ionq")
    with pytest.raises(ValueError, match="no shot vector"):
        qara.filter_qnode(service.device(4), 4, shots=[100, 100])
    circuit = qara.filter_qnode(service.device(4), 4, shots=100)
    with pytest.raises(ValueError, match="no shot vector"):
        qml.set_shots(circuit, [100, 100])([1, 2, 3, 4], 0)
    assert not service.submitted


@each_service
@pytest.mark.parametrize("wrap", [lambda d: d, lambda d: qara.Hardware(d, pack=2)])
def test_a_device_under_error_mitigation(name, wrap, connect):
    service = connect(name)
    mitigated = qml.noise.mitigate_with_zne(
        service.device(8), [1, 3], qml.noise.fold_global, qml.noise.richardson_extrapolate
    )
    options = {"method": "mean", "shots": 1000, "device": wrap(mitigated)}
    bound = qara.estimate_cost(SPIKY[2:6], 4, **options)
    assert (qara.qara_filter(SPIKY[2:6], 4, **options) == 10).all()
    assert service.billed == astuple(bound)
    result = qara.filter_qnode(mitigated, 4, 4, shots=4000)([5, 0, 15, 10], 0)
    assert result == pytest.approx(oracles.distribution([5, 0, 15, 10], 0, 4), abs=0.05)
