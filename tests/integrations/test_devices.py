"""The real plugins, with only the device argument changed."""

import numpy as np
import pennylane as qml
import pytest
from pennylane_ionq.device import SimulatorDevice
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_qara as qara
from tests import oracles
from tests.benchmarks import hardware
from tests.circuits import TEMPLATES
from tests.integrations.services import braket_drawing_from
from tests.streams import streamed

EXACT = [
    "default.qubit",
    "default.mixed",
    "lightning.qubit",
    "lightning.kokkos",
    "cirq.simulator",
    "braket.local.qubit",
]
SEEDABLE = [*EXACT[:-1], "qiskit.aer"]
each_device = pytest.mark.parametrize("name", [*EXACT, "qiskit.aer", "qiskit.remote"])
# Each method's winner leads by far, so that shots and the chip's noise cannot change the output.
SPIKY = np.array([10, 10, 10, 10, 90, 10, 10, 10])


@pytest.fixture(autouse=True)
def seeded_braket():
    with braket_drawing_from(np.random.default_rng(0)):
        yield


def make(name, wires):
    """A seeded device. ``qiskit.remote`` is a real chip's noise model, and takes no labels."""
    np.random.seed(0)  # noqa: NPY002 (Older plugins sample with it.)
    if name == "qiskit.remote":
        return hardware.chip(wires if isinstance(wires, int) else len(wires), seed=1)
    if name == "cirq.simulator":
        import cirq

        return qml.device(name, wires=wires, simulator=cirq.Simulator(seed=0))
    seeding = {"qiskit.aer": {"seed_simulator": 0}, "braket.local.qubit": {}}.get(name, {"seed": 0})
    return qml.device(name, wires=wires, **seeding)


def allowed_error(name):
    return 0.2 if name == "qiskit.remote" else 0.05


@each_device
@pytest.mark.parametrize("template", TEMPLATES.values(), ids=TEMPLATES)
def test_templates(name, template):
    labels = [5, 1, 4, 0, 3, 2] if name == "qiskit.remote" else ["f", "b", 7, "a", 0, "c"]

    def circuit():
        qml.RY(1.0, labels[0])
        qml.X(labels[3])
        template(labels)
        return qml.probs(labels[:3])

    result = qml.set_shots(qml.QNode(circuit, make(name, labels[::-1])), 4000)()
    expected = qml.QNode(circuit, qml.device("default.qubit"))()
    assert hardware.variation(result, expected) < allowed_error(name)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("form", ["compact", "paper"])
def test_exact_filter_qnode(name, form):
    result = qara.filter_qnode(name, 4, 2, form=form)([1, 0, 3, 3], 1)
    assert result == pytest.approx(oracles.distribution([1, 0, 3, 3], 1, 2))


@each_device
def test_sampled_filter_qnode_on_a_wider_device(name):
    circuit = qara.filter_qnode(make(name, list("zyxwvu")), 4, 4, shots=4000)
    values = [[5, 0, 15, 10], [15, 15, 0, 15]]
    for row, window in zip(circuit(values, 0), values, strict=True):
        assert hardware.variation(row, oracles.distribution(window, 0, 4)) < 0.08


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("method", ["robust", "feedback", "mean", "gated"])
def test_exact_filters(name, method):
    data = oracles.spiky(14, missing=0.1)
    options = {"method": method} | ({"tolerance": 5} if method == "robust" else {})
    expected = qara.qara_filter(data, 5, **options)
    assert np.array_equal(qara.qara_filter(data, 5, device=name, **options), expected)
    stream = qara.StreamingFilter(5, device=name, **options)
    assert np.array_equal(streamed(stream, [data[:4], data[4:]]), expected)


@each_device
@pytest.mark.parametrize("method", ["robust", "feedback", "mean", "gated"])
def test_sampled_filters(name, method):
    options = {"method": method, "shots": 400, "device": make(name, list("edcba"))}
    options |= {"tolerance": 5} if method == "robust" else {}
    assert (qara.qara_filter(SPIKY, 4, **options) == 10).all()
    assert (streamed(qara.StreamingFilter(4, **options), [SPIKY[:5], SPIKY[5:]]) == 10).all()


@pytest.mark.parametrize("name", ["qiskit.aer", "braket.local.qubit", "qiskit.remote"])
def test_a_gated_stream_with_shots_removes_the_spikes_and_nothing_else(name):
    signal, hit = hardware.recording(16)
    options = {"method": "gated", "shots": 256, "return_mask": True}
    outputs, replaced = zip(
        *qara.StreamingFilter(8, device=make(name, 6), **options).process(signal), strict=True
    )
    assert np.array_equal(np.concatenate(replaced), hit)
    assert abs(np.diff(np.concatenate(outputs))).max() < 15


@each_device
@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("method", ["robust", "feedback", "mean"])
def test_one_shot_of_one_or_more_wires(name, method, size):
    data = np.arange(4) * 10
    result = qara.qara_filter(data, size, method=method, shots=1, device=make(name, 4))
    assert (result[:, None] == oracles.windows(data, size)).any(axis=1).all()


@pytest.mark.parametrize("name", SEEDABLE)
def test_a_seed_repeats_a_run_but_not_each_circuit(name):
    def run():
        data = np.arange(24)
        return qara.qara_filter(data, 4, method="mean", shots=1, seed=0, device=name) - data

    first = run()
    assert np.array_equal(first, run())
    # These windows all have the same circuit, so equal seeds would give equal slots.
    assert len(set(first[2:-1])) > 1


def test_braket_runs_by_name_and_warns_of_the_seed():
    with pytest.warns(UserWarning, match="seed cannot reach"):
        result = qara.qara_filter(SPIKY, 4, shots=400, seed=0, device="braket.local.qubit")
    assert (result == 10).all()


@pytest.mark.parametrize(
    "device",
    [
        lambda: "qiskit.aer",
        lambda: qml.device("qiskit.aer", wires=4),
        lambda: qml.device("qiskit.remote", wires=4, backend=FakeManilaV2()),
        lambda: qml.device("ionq.simulator", wires=4, api_key="unused"),
    ],
)
def test_a_device_that_needs_shots_says_so(device):
    with pytest.raises(ValueError, match="needs shots"):
        qara.filter_qnode(device(), 4)([5, 0, 15, 10], 0)
    with pytest.raises(ValueError, match="needs shots"):
        qara.qara_filter(SPIKY, 4, device=device())


def test_aer_is_exact_with_a_state_vector():
    device = qml.device("qiskit.aer", wires=4, method="statevector")
    assert qara.filter_qnode(device, 4, 4)([5, 0, 15, 10], 0) == pytest.approx(
        oracles.TABLE[0][-1], abs=1e-6
    )


def test_labels_that_qiskit_remote_would_misread_are_refused():
    with pytest.raises(ValueError, match="wire labels"):
        qara.filter_qnode(hardware.chip([3, 2, 1, 0]), 4, shots=1)


def test_a_name_is_not_enough_for_a_remote_backend():
    with pytest.raises(ValueError, match=r"make it with qml\.device"):
        qara.filter_qnode("qiskit.remote", 4, shots=1)


@pytest.mark.parametrize("template", TEMPLATES.values(), ids=TEMPLATES)
def test_circuits_decompose_to_ionqs_gates(template, graph):
    device = SimulatorDevice(wires=6, api_key="unused")
    tape = qml.tape.QuantumScript([template(range(6))], [qml.probs()], shots=10)
    lower = qml.devices.LegacyDeviceFacade(device).preprocess_transforms()
    if graph:
        # IonQ has no GlobalPhase, and the graph drops one only when told to.
        gates = set(device.operations) - {"XX", "YY", "ZZ", "S.inv", "T.inv", "SX.inv"}
        drop = {qml.GlobalPhase: qml.decomposition.null_decomp}
        lower = qml.transforms.decompose(gate_set=gates, fixed_decomps=drop) + lower
    (native,), _ = lower([tape])
    assert {op.name for op in native.operations} <= device.operations
    ours, theirs = (qml.matrix(t, wire_order=range(6)) for t in (tape, native))
    assert abs(np.vdot(ours, theirs)) == pytest.approx(64)


def test_the_compact_circuit_survives_a_real_chips_noise():
    assert hardware.noise_error(*hardware.EIGHT, "compact") < 0.08
