"""``Hardware`` on ``qiskit.remote``: few jobs, good qubits, and nothing paid twice."""

import tracemalloc
import warnings
from dataclasses import astuple
from itertools import pairwise
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pennylane as qml
import pytest
from pennylane_qiskit import RemoteDevice, qiskit_device
from qiskit.primitives import BitArray
from qiskit_ibm_runtime import Session
from qiskit_ibm_runtime.exceptions import IBMRuntimeError

import pennylane_qara as qara
from pennylane_qara.execution.submission import Submission
from pennylane_qara.execution.vendors import ibm_jobs
from tests.benchmarks import hardware as benchmark
from tests.integrations.ibm import IBM, Cloud, fake
from tests.integrations.network import Reply

SPIKY = np.array([10, 10, 10, 10, 90, 10, 10, 10])
MEAN = {"method": "mean", "shots": 200}
pytestmark = [
    pytest.mark.usefixtures("offline"),
    pytest.mark.filterwarnings(
        "ignore:.*coupling_map", "ignore::DeprecationWarning:(?!pennylane_qara)"
    ),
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


def test_ibms_service_takes_more_shots_than_its_max_shots():
    cloud = Cloud(IBM())
    device = cloud.device(2, cloud.backend(max_shots=100))
    for chosen in (device, qara.Hardware(device, calibrate=False)):
        assert qara.qara_filter([5], 2, device=chosen, **MEAN).tolist() == [5]
    assert cloud.machine.jobs == [(1, 200)] * 2
    with pytest.raises(ValueError, match=r"pass shots=10000000\."):
        qara.filter_qnode(device, 2, shots=10**7 + 1)


@pytest.mark.parametrize(
    ("subclass", "module"),
    [(False, "pennylane_qiskit.base"), (True, "pennylane_qiskit.base"), (False, "pennylane.new")],
)
def test_a_plugin_whose_execute_has_moved_gets_one_warning_before_any_job(
    subclass, module, monkeypatch
):
    monkeypatch.setattr(RemoteDevice.execute, "__module__", module)
    kind = type("Mine", (RemoteDevice,), {}) if subclass else RemoteDevice
    hardware = qara.Hardware(kind(4, service := IBM()))
    with (
        warnings.catch_warnings(action="error", category=UserWarning),
        pytest.raises(UserWarning, match="its own"),
    ):
        qara.qara_filter([1, 9], 4, device=hardware, **MEAN)
    assert not service.submitted
    with pytest.warns(UserWarning, match="a job of its own") as caught:
        qara.qara_filter([1, 9], 4, device=hardware, **MEAN)
    assert [w.filename for w in caught if w.category is UserWarning] == [__file__]
    assert len(service.jobs) == 4


@pytest.mark.filterwarnings("error:.*execute")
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
    backend = cloud.backend()
    options = {"max_execution_time": 77, "environment": {"job_tags": ["mine"]}}
    device = cloud.device(8, backend, session=Session(backend), **options)
    assert (qara.qara_filter(SPIKY, 4, device=qara.Hardware(device, pack=2), **MEAN) == 10).all()
    sent = [(r["session_id"], r["cost"], r["tags"]) for r in cloud.requests]
    assert sent == [("session", 77, ["mine"])] * 2


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*coupling_map")
def test_no_option_of_a_job_and_no_update_of_the_back_end_is_paid_for(tmp_path):
    def paid(backend, **options):
        device = qml.device("qiskit.remote", wires=8, backend=backend, **options)
        hardware = qara.Hardware(device, pack=2, journal=tmp_path / "journal")
        qara.qara_filter(SPIKY, 4, device=hardware, batch_size=2, **MEAN)
        return hardware.spent.circuits

    cloud = Cloud(IBM(), other := IBM(chip="Fez"), refusals={3: Reply(429)})
    with pytest.raises(IBMRuntimeError):
        paid(cloud.backend())
    cloud.refusals.clear()
    updated = cloud.backend(backend_version="9.9.9", max_shots=300_000, default_rep_delay=1e-4)
    assert paid(updated, max_execution_time=77, environment={"job_tags": ["again"]}) == 2
    used = cloud.machine.pairs[0][0]
    fewer = [list(pair) for pair in fake().target["cz"] if set(pair) != set(used)]
    assert paid(cloud.backend(), coupling_map=fewer, optimization_level=1) == 0
    with pytest.raises(UserWarning, match="cannot be reused"):
        paid(cloud.backend(other))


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


@pytest.mark.filterwarnings("ignore:.*cannot be reused")
def test_a_session_on_another_back_end_decides_the_qubits_and_the_journals_name(tmp_path):
    def paid(machine, **options):
        device = cloud.device(4, cloud.backend(machine), **options)
        hardware = qara.Hardware(device, journal=tmp_path / "journal")
        assert (qara.qara_filter(SPIKY, 4, device=hardware, **MEAN) == 10).all()
        return hardware.spent.circuits

    cloud = Cloud(torino := IBM(), sherbrooke := IBM(chip="Sherbrooke"))
    assert paid(torino, session=Session(cloud.backend(sherbrooke))) == 10
    assert (torino.billed[0], sherbrooke.billed[0]) == (0, 10)
    assert (paid(sherbrooke), paid(torino)) == (0, 10)


def test_a_stream_does_not_follow_its_device_to_another_chip():
    cloud = Cloud(IBM(), fez := IBM(chip="Fez"))
    stream = qara.StreamingFilter(4, device=qara.Hardware(device := cloud.device(4)), **MEAN)
    stream.push(SPIKY)
    device.update_session(Session(cloud.backend(fez)))
    with pytest.raises(ValueError, match="moved from torino_stand_in to fez_stand_in"):
        stream.push(SPIKY)
    assert not fez.submitted


class Fractional(Cloud):
    """Its chip has an ``rzz`` without error beside each ``cz``. ``errors`` overrides the latter."""

    def __init__(self, errors):
        super().__init__(IBM())
        self.errors = errors

    def backend_configuration(self, name):
        raw = super().backend_configuration(name)
        cz = next(gate for gate in raw["gates"] if gate["name"] == "cz")
        raw["gates"].append(cz | {"name": "rzz", "parameters": ["theta"]})
        raw["basis_gates"].append("rzz")
        return raw

    def backend_properties(self, name):
        raw = super().backend_properties(name)
        for cz in [gate for gate in raw["gates"] if gate["gate"] == "cz"]:
            error, length = sorted(cz["parameters"], key=lambda value: value["name"])
            raw["gates"].append(
                cz | {"gate": "rzz", "parameters": [error | {"value": 0}, dict(length)]}
            )
            value = self.errors.get(frozenset(cz["qubits"]), error["value"])
            cz["parameters"] = [length] if value is None else [error | {"value": value}, length]
        return raw


@pytest.mark.parametrize("error", [1, None])
def test_the_gates_that_are_sent_decide_which_couplers_work(error):
    def used(cloud):
        backend = cloud.backend(fractional=True)
        assert "rzz" in backend.target
        hardware = qara.Hardware(cloud.device(16, backend), pack=4, calibrate=False)
        assert (qara.qara_filter(SPIKY, 4, device=hardware, **MEAN) == 10).all()
        return set(map(frozenset, cloud.machine.pairs[0]))

    best = used(Fractional({}))
    assert max(fake().target["cz"][tuple(pair)].error for pair in best) < 0.1
    assert not used(Fractional(dict.fromkeys(best, error))) & best


@pytest.mark.parametrize("wrap", [lambda device: device, qara.Hardware])
@pytest.mark.parametrize("narrowed", [False, True])
def test_the_papers_form_runs_with_fractional_gates(wrap, narrowed):
    cloud, line = Fractional({}), [list(pair) for pair in pairwise(range(4, 12))]
    given = {"coupling_map": line + [pair[::-1] for pair in line]} if narrowed else {}
    device = wrap(cloud.device(6, cloud.backend(fractional=True), **given))
    options = {"form": "paper", "bits": 2, "method": "feedback", "reference": 0, "shots": 200}
    data = np.array([[0, 3], [3, 0], [1, 3]])
    output = qara.qara_filter(data, 2, axes=1, origin=-1, device=device, **options)
    assert output[:, 0].tolist() == [0, 0, 1]
    assert not narrowed or all(sorted(pair) in line for pair in cloud.machine.pairs[-1])


@pytest.mark.parametrize(
    ("options", "refusal", "charged"),
    [
        ({"no_such_option": 1}, None, False),
        ({"basis_gates": ["u", "cx"]}, None, False),
        ({}, Reply(429), False),
        ({}, Reply(502), True),
        ({}, ConnectionResetError(), True),
    ],
)
def test_a_job_that_was_surely_never_accepted_costs_nothing(options, refusal, charged):
    cloud = Cloud(IBM(), refusals={1: refusal})
    hardware = qara.Hardware(cloud.device(4, **options), calibrate=False, max_shots=1600)
    with pytest.raises((ValueError, IBMRuntimeError)) as caught:
        qara.qara_filter(SPIKY, 4, device=hardware, **MEAN)
    assert ("may have accepted a job" in " ".join(caught.value.__notes__)) == charged
    assert not cloud.requests
    with pytest.raises(ValueError, match=f"but {'0' if charged else '1,600'} of max_shots"):
        qara.qara_filter([*SPIKY, 10], 4, device=hardware, **MEAN)


def test_the_budget_and_the_count_allow_for_twirling():
    cloud, data = Cloud(IBM()), np.arange(12)
    hardware = qara.Hardware(cloud.device(4, twirling={"enable_measure": True}), max_shots=704)
    options = {"method": "mean", "shots": 16, "device": hardware}
    with pytest.raises(ValueError, match="could take 1,280 shots"):
        qara.qara_filter(data, 4, **options)
    hardware.max_shots = qara.estimate_cost(data, 4, **options).shots
    qara.qara_filter(data, 4, **options)
    assert hardware.spent.shots == cloud.machine.billed[1] == hardware.max_shots == 1280


@pytest.mark.parametrize(
    ("twirling", "shots", "each"),
    [
        ({"enable_gates": False, "shots_per_randomization": 64}, 100, 100),
        ({"enable_gates": True}, 100, 128),
        ({"enable_gates": True, "num_randomizations": "auto"}, 5000, 32 * 157),
        ({"enable_gates": True, "num_randomizations": 7}, 100, 105),
        ({"enable_gates": True, "shots_per_randomization": 30}, 100, 120),
        ({"enable_gates": True, "num_randomizations": 7, "shots_per_randomization": 30}, 100, 210),
    ],
)
def test_the_estimate_follows_ibms_rule_for_twirling(twirling, shots, each):
    device = IBM().device(2, twirling=twirling)
    assert qara.estimate_cost([1], 2, method="mean", shots=shots, device=device).shots == each


def test_shots_that_nothing_announced_are_counted_and_stop_the_next_job():
    class Generous(Cloud):
        def sampled(self, name, pubs):
            return super().sampled(name, [(circuit, values, 300) for circuit, values, _ in pubs])

    cloud = Generous(IBM())
    hardware = qara.Hardware(cloud.device(4), calibrate=False, max_shots=1600)
    with pytest.raises(ValueError, match="next job's 800 shots would exceed"):
        qara.qara_filter(SPIKY, 4, device=hardware, batch_size=4, **MEAN)
    assert hardware.spent.shots == cloud.machine.billed[1] == 1200


def test_wide_results_are_read_without_unpacking_them():
    shots, width = 100_000, 128
    packed = np.random.default_rng(0).integers(256, size=(shots, width // 8), dtype=np.uint8)
    tape = qml.tape.QuantumScript([], [qml.probs(range(at, at + 4)) for at in range(0, width, 4)])
    bits = BitArray(packed[None], width)
    handle = SimpleNamespace(result=lambda: [SimpleNamespace(data=SimpleNamespace(c=bits))])
    job = Submission([tape], None)
    tracemalloc.start()
    ibm_jobs.wait(handle, job, [0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * packed.nbytes
    for window in (0, 17, 31):
        counts = bits[0].slice_bits(range(4 * window + 3, 4 * window - 1, -1)).get_int_counts()
        assert job.answers[0][window] == pytest.approx([counts[n] / shots for n in range(16)])
