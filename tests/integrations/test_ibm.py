"""``Hardware`` on ``qiskit.remote``: few jobs, good qubits, and nothing paid twice."""

from dataclasses import astuple
from itertools import pairwise
from unittest import mock

import numpy as np
import pennylane as qml
import pytest
from pennylane_qiskit import RemoteDevice, qiskit_device
from qiskit_ibm_runtime import Session

import pennylane_qara as qara
from tests.benchmarks import hardware as benchmark
from tests.integrations.ibm import IBM, Cloud, fake

SPIKY = np.array([10, 10, 10, 10, 90, 10, 10, 10])
MEAN = {"method": "mean", "shots": 200}
pytestmark = [
    pytest.mark.usefixtures("offline"),
    pytest.mark.filterwarnings("ignore:.*coupling_map", "ignore::DeprecationWarning"),
]


def test_a_thousand_samples_take_five_jobs_and_one_compilation():
    service, (signal, hit) = IBM(chip="Fez"), benchmark.recording(1000)
    hardware = qara.Hardware(service.device(64), pack=16)
    bound = qara.estimate_cost(signal, 4, shots=128, device=hardware)
    with (
        qml.Tracker(hardware.device) as tracker,
        mock.patch.object(qiskit_device, "transpile", wraps=qiskit_device.transpile) as transpile,
    ):
        _, replaced = qara.qara_filter(signal, 4, shots=128, device=hardware, return_mask=True)
    assert replaced[hit].all()
    assert replaced[~hit].mean() < 0.01
    tracked = tuple(tracker.totals[key] for key in ("executions", "shots", "batches"))
    assert astuple(hardware.spent) == tracked == service.billed
    assert (len(service.jobs), bound.round_trips, transpile.call_count) == (5, 5, 1)
    assert all(pairs == service.pairs[0] for pairs in service.pairs)


@pytest.mark.parametrize(("size", "pack", "gates"), [(4, 1, 7), (4, 16, 7), (8, 1, 18), (8, 8, 18)])
@pytest.mark.parametrize("chip", ["Marrakesh", "Sherbrooke"])
def test_few_gates_on_working_qubits(chip, size, pack, gates):
    service, target = IBM(chip=chip), fake(chip).target
    hardware = qara.Hardware(service.device(127), pack=pack, calibrate=False)
    assert (qara.qara_filter(SPIKY, size, device=hardware, **MEAN) == 10).all()
    assert len(service.pairs[0]) <= gates * pack
    coupler = target["cz" if "cz" in target else "ecr"]
    assert max(coupler[pair].error for pair in service.pairs[0]) < 0.1
    assert max(target["measure"][qubit,].error for qubit in service.measured[0]) < 0.15


@pytest.mark.parametrize(("size", "gates"), [(4, 7), (8, 18)])
def test_a_bare_device_sends_a_job_for_each_circuit(size, gates):
    service = IBM()
    qara.qara_filter(np.arange(4) ** 2, size, device=service.device(6, seed_transpiler=0), **MEAN)
    assert service.jobs == [(1, 200)] * 4
    assert max(map(len, service.pairs)) <= gates


@pytest.mark.parametrize("chip", ["Marrakesh", "Fez", "Sherbrooke"])
def test_a_pack_of_16_cleans_under_a_chips_noise(chip):
    signal, hit = benchmark.recording(96)
    hardware = qara.Hardware(IBM(noisy=True, chip=chip).device(64), pack=16)
    _, replaced = qara.qara_filter(signal, 4, shots=256, device=hardware, return_mask=True)
    assert replaced[hit].all()
    assert replaced[~hit].sum() <= 1


def test_a_pack_of_24_fits_torino():
    service, (signal, hit) = IBM(), benchmark.recording(64)
    hardware = qara.Hardware(service.device(133), pack=24)
    _, replaced = qara.qara_filter(signal, 4, shots=256, device=hardware, return_mask=True)
    assert replaced[hit].all()
    assert replaced[~hit].sum() <= 1
    assert len(service.jobs) <= 5


def test_calibration_cuts_the_error_threefold_on_torinos_noise():
    raw, calibrated = (benchmark.weight_error(8, 1, wanted, 4) for wanted in (False, True))
    assert calibrated < raw / 3


def test_too_few_good_patches_are_counted():
    device = IBM(chip="Sherbrooke").device(127)
    with pytest.raises(ValueError, match=r"has 29 separate patches.*use pack=29"):
        qara.qara_filter(SPIKY, 4, device=qara.Hardware(device, pack=30), **MEAN)
    assert qara.estimate_cost(SPIKY, 4, device=qara.Hardware(device, pack=29), **MEAN).circuits == 3


def test_the_users_layout_wins_even_on_a_broken_coupler():
    target, service = fake().target, IBM(noisy=True)
    broken = next(pair for pair, gate in target["cz"].items() if gate.error == 1)
    hardware = qara.Hardware(service.device(2, initial_layout=list(broken)))
    with pytest.raises(RuntimeError, match="too noisy"):
        qara.qara_filter(SPIKY, 2, device=hardware, **MEAN)
    assert service.measured == [sorted(broken)] * 2


@pytest.mark.parametrize("given", ["coupling_map", "couplings"])
def test_the_users_couplers_are_kept_to(given):
    service, line = IBM(), [list(pair) for pair in pairwise(range(4, 12))]
    both_ways = {"coupling_map": line + [pair[::-1] for pair in line]}
    device = service.device(8, **both_ways) if given in both_ways else service.device(8)
    hardware = qara.Hardware(device, pack=2, couplings=None if given in both_ways else line)
    assert (qara.qara_filter(SPIKY, 4, device=hardware, **MEAN) == 10).all()
    assert all(sorted(pair) in line for pair in service.pairs[-1])


def test_the_papers_form_shares_a_job_too():
    service = IBM()
    options = {"form": "paper", "bits": 2, "method": "feedback", "reference": 0, "shots": 200}
    data, hardware = np.array([[0, 3], [3, 0], [1, 3]]), qara.Hardware(service.device(6))
    output = qara.qara_filter(data, 2, axes=1, origin=-1, device=hardware, **options)
    assert output[:, 0].tolist() == [0, 0, 1]
    assert [circuits for circuits, _ in service.jobs] == [2, 3, 3]


def test_a_job_keeps_to_ten_million_shots():
    hardware = qara.Hardware(IBM().device(2), calibrate=False)
    bound = qara.estimate_cost(np.arange(250), 2, method="mean", shots=100_000, device=hardware)
    assert bound == qara.Cost(250, 25_000_000, 3)


def test_a_subclass_that_executes_is_not_bypassed():
    class Watching(RemoteDevice):
        seen = 0

        def execute(self, circuits, execution_config=None):
            self.seen += len(circuits)
            return super().execute(circuits, execution_config)

    hardware = qara.Hardware(Watching(4, IBM()))
    qara.qara_filter([1, 9], 4, device=hardware, **MEAN)
    assert hardware.device.seen == hardware.spent.round_trips == 4


def test_the_users_session_and_options_reach_the_service():
    cloud = Cloud(IBM())
    backend, session = cloud.backend(), mock.create_autospec(Session, instance=True)
    session.service, session._backend, session._run = cloud, backend, mock.Mock(wraps=cloud._run)
    options = {"session": session, "max_execution_time": 77, "environment": {"job_tags": ["mine"]}}
    device = qml.device("qiskit.remote", wires=8, backend=backend, **options)
    assert (qara.qara_filter(SPIKY, 4, device=qara.Hardware(device, pack=2), **MEAN) == 10).all()
    assert session._run.call_count == len(cloud.requests) == 2
    for options, _ in cloud.requests:
        assert (options["max_execution_time"], options["job_tags"]) == (77, ["mine"])


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*coupling_map")
def test_no_option_of_a_job_and_no_update_of_the_back_end_is_paid_for(tmp_path):
    def paid(backend, **options):
        device = qml.device("qiskit.remote", wires=8, backend=backend, **options)
        hardware = qara.Hardware(device, pack=2, journal=tmp_path / "journal")
        qara.qara_filter(SPIKY, 4, device=hardware, batch_size=2, **MEAN)
        return hardware.spent.circuits

    cloud = Cloud(IBM({3: "failed"}))
    with pytest.raises(ConnectionError):
        paid(cloud.backend())
    updated = cloud.backend(backend_version="9.9.9", max_shots=300_000, default_rep_delay=1e-4)
    assert paid(updated, max_execution_time=77, environment={"job_tags": ["again"]}) == 2
    used = cloud.machine.pairs[0][0]
    fewer = [list(pair) for pair in fake().target["cz"] if set(pair) != set(used)]
    assert paid(cloud.backend(), coupling_map=fewer, optimization_level=1) == 0
    with pytest.raises(UserWarning, match="cannot be reused"):
        paid(cloud.backend(backend_name="ibm_other"))


def test_a_call_resumed_on_other_qubits_calibrates_those(tmp_path):
    def run():
        hardware = qara.Hardware(service.device(8), pack=2, journal=tmp_path / "journal")
        return qara.qara_filter(SPIKY, 4, shots=256, device=hardware)

    service = IBM({3: "failed"})
    with pytest.raises(ConnectionError):
        run()
    before, jobs = len(service.measured), len(service.jobs)
    service.spoil(spoilt := service.measured[0][0])
    assert (run() == 10).all()
    assert not any(spoilt in qubits for qubits in service.measured[before:])
    # A calibration, and then the three jobs that were left. The first pass is not repeated.
    calibration, *rest = (circuits for circuits, _ in service.jobs[jobs:])
    assert (calibration, len(rest)) == (2, 3)
    assert max(rest) < 4
