from collections import Counter
from importlib.util import find_spec

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pennylane_qara import QARA, ArrayLoader
from tests import oracles
from tests.circuits import ELEMENTARY, cnots, decomposed


@given(st.data(), st.integers(1, 3), st.booleans())
def test_every_rule_is_the_exact_permutation(data, width, tags):
    size, tag_width = 2**width, width * (tags and width < 3)
    values = data.draw(st.lists(st.integers(0, 3), min_size=size, max_size=size))
    op = ArrayLoader(values, range(width), ["high", "low"], range(10, 10 + tag_width))
    shape = (size, 4, 2**tag_width)
    expected = np.zeros(shape * 2)
    for index, held, tag in np.ndindex(shape):
        expected[index, held ^ values[index], tag ^ index % shape[2], index, held, tag] = 1
    rules = [r for r in qml.list_decomps(ArrayLoader) if r.is_applicable(**op.resource_params)]
    assert len(rules) == 2
    for rule in rules:
        tape = qml.tape.make_qscript(rule)(wires=op.wires, **op.hyperparameters)
        tape = tape.copy(operations=[qml.I(op.wires), *tape.operations])
        assert np.allclose(qml.matrix(tape, wire_order=op.wires).ravel(), expected.ravel())


@pytest.mark.parametrize(("width", "bits"), [(1, 4), (2, 4), (3, 8), (4, 4)])
def test_takes_no_more_cnots_than_stated_or_than_qrom(width, bits):
    values = np.random.default_rng(0).integers(2**bits, size=2**width)
    index, data = range(width), range(width, width + bits)
    table = [[int(bit) for bit in f"{value:0{bits}b}"] for value in values]
    count = cnots(ArrayLoader(values, index, data))
    assert count <= (bits + 1) * 2**width - 2
    assert count <= cnots(qml.QROM(table, index, data, work_wires=None))


def test_values_may_be_wider_than_a_machine_integer():
    gates = ArrayLoader([0, 2**69 + 1], ["j"], range(70)).decomposition()
    assert gates == [qml.CNOT(["j", 0]), qml.CNOT(["j", 69])]


def loader_and_qrom(width, bits, work, **options):
    values = np.random.default_rng(0).integers(2**bits, size=2**width)
    table = [[int(bit) for bit in f"{value:0{bits}b}"] for value in values]
    index, data = range(width), range(width, width + bits)
    spare = range(width + bits, width + bits + work)
    loader = ArrayLoader(values, index, data, work_wires=spare, **options)
    return values, loader, qml.QROM(table, index, data, spare)


@pytest.mark.parametrize("form", ["compact", "paper"])
@pytest.mark.parametrize(
    ("width", "bits", "work"),
    [
        (1, 1, 1),
        (1, 2, 1),
        (2, 1, 3),
        (2, 2, 2),
        (3, 3, 2),
        (3, 2, 7),
        (4, 1, 1),
        (5, 1, 5),
        (6, 2, 9),
    ],
)
def test_work_wires_change_no_amplitude_and_end_zeroed(width, bits, work, form, graph):
    values, loader, _ = loader_and_qrom(width, bits, work, form=form)
    state = np.random.default_rng(1).normal(size=(2**width, 2**bits))
    state /= np.linalg.norm(state)
    expected = np.zeros((*state.shape, 2**work))
    for index, held in np.ndindex(state.shape):
        expected[index, held ^ values[index], 0] = state[index, held]

    @qml.qnode(qml.device("lightning.qubit", wires=width + bits + work))
    def circuit(undo):
        qml.StatePrep(state.ravel(), range(width + bits))
        qml.adjoint(loader) if undo else qml.apply(loader)
        return qml.state()

    assert np.allclose(circuit(False), expected.ravel())
    assert np.allclose(circuit(True), expected.ravel())


# An arbitrary rotation takes 44 T gates in PennyLane's estimator.
T_GATES = {"TemporaryAND": 4, "Toffoli": 7, "CSWAP": 7, "T": 1, "Adjoint(T)": 1}
T_GATES |= dict.fromkeys(["RX", "RY", "RZ", "PhaseShift"], 44)
FREE = ["Adjoint(TemporaryAND)", "CNOT", "PauliX", "Hadamard", "S", "Adjoint(S)", "GlobalPhase"]


def t_gates(op):
    weights = T_GATES | dict.fromkeys(FREE, 0.01)
    gate_set = weights if qml.decomposition.enabled_graph() else set(weights)
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=gate_set)
    return sum(T_GATES.get(gate.name, 0) for gate in tape.operations)


@pytest.mark.parametrize(
    ("width", "bits", "work"),
    [(4, 8, 1), (4, 8, 3), (4, 8, 8), (4, 8, 26), (3, 2, 2), (4, 2, 9), (6, 1, 11), (7, 2, 10)],
)
def test_with_work_wires_it_costs_no_more_than_qrom(width, bits, work, graph):
    _, loader, qrom = loader_and_qrom(width, bits, work)
    assert t_gates(loader) <= t_gates(qrom)
    ours, theirs = (qml.estimator.estimate(lambda op=op: qml.apply(op))() for op in (loader, qrom))
    assert ours.gate_counts["T"] == 0
    assert 0 < ours.gate_counts["Toffoli"] <= theirs.gate_counts["Toffoli"]


@pytest.mark.parametrize(
    "values",
    [range(100, 116), np.random.default_rng(0).integers(256, size=16)],
    ids=["even", "any"],
)
def test_its_stated_cost_holds_in_gates_and_in_qasm(values, graph):
    op = ArrayLoader(values, range(4), range(4, 12), work_wires=range(12, 15))
    gate_set = ELEMENTARY | {"TemporaryAND", "Adjoint(TemporaryAND)", "Toffoli"}
    gates = Counter(gate.name for gate in decomposed(op, gate_set).operations)
    assert gates.keys() == {"PauliX", "CNOT", "TemporaryAND", "Adjoint(TemporaryAND)"}
    ands = gates["TemporaryAND"]
    assert ands == gates["Adjoint(TemporaryAND)"] <= 16 - 4 - 1
    lines = qml.to_openqasm(qml.tape.QuantumScript([op]), measure_all=False).splitlines()[3:]
    exported = Counter(line.split()[0] for line in lines)
    assert exported.keys() <= {"x", "cx", "ccx", "h", "s", "sdg", "t", "tdg"}
    # Without measurements, an AND and its adjoint are each one Toffoli gate or four T gates.
    assert exported["ccx"] + (exported["t"] + exported["tdg"]) / 4 == 2 * ands


def test_does_not_count_on_unflatten_to_queue_a_gate(monkeypatch):
    quiet = qml.QueuingManager.stop_recording()(qml.pytrees.unflatten)
    monkeypatch.setattr(qml.pytrees, "unflatten", quiet)
    op = ArrayLoader([0, 0, 0, 1], [0, 1], [2], work_wires=[3])
    queued = qml.tape.make_qscript(op.decomposition)()
    assert qml.matrix(queued, wire_order=range(4))[0b1110, 0b1100] == pytest.approx(1)


@pytest.mark.parametrize("work", [1, 2, 3])
@pytest.mark.parametrize("form", ["compact", "paper"])
def test_is_valid_with_work_wires(work, form, graph):
    _, loader, _ = loader_and_qrom(3, 2, work, form=form)
    qml.ops.functions.assert_valid(loader, skip_capture=not find_spec("jax"))


def test_the_papers_form_is_its_figure_1(graph):
    op = ArrayLoader([0, 0, 0, 0, 0, 5, 0, 0], range(3), range(3, 6), form="paper")
    gate_set = {"MultiControlledX": 1000, "CNOT": 1, "RZ": 1, "PhaseShift": 1, "Hadamard": 1}
    tape = qml.tape.QuantumScript([op])
    (tape,), _ = qml.transforms.decompose(tape, gate_set=gate_set if graph else set(gate_set))
    assert tape.operations == [qml.MultiControlledX([0, 1, 2, wire], [1, 0, 1]) for wire in (3, 5)]


@pytest.mark.parametrize("form", ["compact", "paper"])
@pytest.mark.parametrize("work", [["a"], ["a", "b", "c"]])
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
def test_qara_passes_both_on(form, work, device, graph):
    values, registers = [3, 3, 7, 4], ([0, 1], [2, 3, 4], [5, 6])
    op = QARA(values, 2, *registers, work_wires=work, form=form)
    assert ArrayLoader(values, *registers, work_wires=work, form=form) in op.decomposition()

    @qml.qnode(qml.device(device))
    def circuit():
        qml.apply(op)
        return qml.probs([0, 1])

    assert np.allclose(circuit(), oracles.distribution(values, 2, 3))
