"""What every template owes PennyLane."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg

import pennylane_qara as qara
from tests.circuits import ELEMENTARY, TEMPLATES, cnots, decomposed, unitary
from tests.costs import gate_counts

LABELS = ["a", 3, ("row", 1), -1, "é", 0]
each_template = pytest.mark.parametrize("make", TEMPLATES.values(), ids=TEMPLATES)


@each_template
def test_is_valid(make, graph):
    qml.ops.functions.assert_valid(make(range(6)), skip_capture=not find_spec("jax"))


@each_template
def test_takes_any_wire_labels(make, graph):
    with qml.decomposition.toggle_graph_ctx(False):
        expected = unitary(make(range(6)))
    for op in (make(LABELS), qml.map_wires(make(range(6)), dict(enumerate(LABELS)))):
        # PennyLane's own decompositions of these gates take a tuple label for two wires.
        assert np.allclose(unitary(op, ELEMENTARY | {"CH", "CRY", "MultiControlledX"}), expected)


@each_template
def test_adjoint_and_control(make, graph):
    matrix = unitary(make(range(6)))
    identity = np.eye(len(matrix))
    assert np.allclose(unitary(qml.adjoint(make(range(6)))), matrix.conj().T)
    controlled = qml.ctrl(make(range(6)), "c", control_values=[0])
    assert np.allclose(unitary(controlled), scipy.linalg.block_diag(matrix, identity))


@pytest.mark.parametrize(
    ("op", "count"),
    [
        (qara.CompactQARA(np.arange(8.0), range(3), range(3, 6)), 2 * 8 + 9 * 3),
        (qara.Redistribute(range(3), range(3, 7), reference=3), 4 + 2 * 8 + 2),
        (qara.Redistribute(range(3), [3, 4], [5, 6]), 4 + 2 * 8 + 2),
    ],
)
def test_a_control_spares_the_change_of_basis(op, count, graph):
    assert cnots(qml.ctrl(op, "c")) == count
    (controlled,) = qml.ctrl(op, "c").decomposition()
    qml.ops.functions.assert_valid(controlled, skip_differentiation=True, skip_capture=True)


@pytest.mark.parametrize("name", ["CompactQARA", "Redistribute, number", "Redistribute, paper"])
@pytest.mark.parametrize("values", [[1, 0], [0, 1, 1]])
def test_several_controls_with_the_graph_on(name, values):
    op = TEMPLATES[name](range(6))
    blocks = [np.eye(2 ** len(op.wires))] * 2 ** len(values)
    blocks[int("".join(map(str, values)), 2)] = unitary(op)
    controlled = qml.ctrl(op, list("abc")[: len(values)], values)
    with qml.decomposition.toggle_graph_ctx(True):
        qml.ops.functions.assert_valid(controlled, skip_differentiation=True, skip_capture=True)
        gates = decomposed(controlled).operations
    state = np.random.default_rng(0).normal(size=2 ** len(controlled.wires))
    state /= np.linalg.norm(state)
    tape = qml.tape.QuantumScript([qml.StatePrep(state, controlled.wires), *gates], [qml.state()])
    (result,) = qml.execute([tape], qml.device("default.qubit", wires=controlled.wires))
    assert np.allclose(result, scipy.linalg.block_diag(*blocks) @ state)


@each_template
def test_draws_with_a_short_label(make):
    label = make(range(6)).label()
    assert len(label) <= 6
    assert label in qml.draw(lambda: make(range(6)))()


@each_template
def test_no_step_of_a_decomposition_hides_a_matrix_or_a_state(make):
    pending = [make(range(6))]
    while pending:
        op = pending.pop()
        assert not isinstance(op, qml.QubitUnitary | qml.operation.StatePrepBase)
        if type(op).__module__.startswith("pennylane_qara"):
            assert qml.list_decomps(type(op))
            pending += op.decomposition()


@each_template
def test_resources_need_no_resource_params_on_plain_gates(make, monkeypatch):
    op = make(range(6))
    rules = [r for r in qml.list_decomps(type(op)) if r.is_applicable(**op.resource_params)]
    expected = [rule.compute_resources(**op.resource_params) for rule in rules]

    def gone(self):
        raise AttributeError("resource_params")

    for gate in ("H", "X", "RX", "RY", "RZ", "PhaseShift", "CNOT", "CH", "CRY"):
        monkeypatch.setattr(getattr(qml, gate), "resource_params", property(gone))
    assert [rule.compute_resources(**op.resource_params) for rule in rules] == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda angles: qara.Rn(angles, [0, 1]),
        lambda angles: qara.Redistribute([0], [1], reference=angles),
        lambda angles: qara.CompactQARA(angles.reshape(-1, 2), [0], [1]),
        lambda angles: qml.ctrl(qml.adjoint(qara.Rn(angles, [0, 1])), 2),
    ],
)
def test_the_hash_reads_every_number(make):
    angles = np.ones(2000)
    changed = np.where(np.arange(2000) == 999, 1 + 1e-12, angles)
    assert hash(make(angles)) == hash(make(angles.copy())) != hash(make(changed))


def test_registering_resources_leaves_program_capture_off(graph):
    unitary(TEMPLATES["QARA"](range(6)))
    assert not qml.capture.enabled()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: qara.ArrayLoader([1, -1], [0], [1]), ValueError, "values must not be negative"),
        (lambda: qara.ArrayLoader([1, 0.5], [0], [1]), ValueError, "values must hold integers"),
        (lambda: qara.ArrayLoader([1, np.nan], [0], [1]), ValueError, "values must hold integers"),
        (lambda: qara.ArrayLoader([1, 4], [0], [1, 2]), ValueError, "values holds 4.*3 bits"),
        (lambda: qara.ArrayLoader(["1", "0"], [0], [1]), TypeError, "values must hold plain"),
        (lambda: qara.ArrayLoader(1, [0], [1]), TypeError, "values must be a sequence"),
        (lambda: qara.ArrayLoader([[1, 0], [0, 1]], [0], [1]), ValueError, "CompactQARA"),
        (lambda: qara.ArrayLoader([1, 0, 1], [0, 1], [2]), ValueError, "values has 3 entries"),
        (lambda: qara.ArrayLoader([1, 0], [0], [0]), ValueError, "index_wires and data_wires"),
        (lambda: qara.ArrayLoader([1, 0], [0], [1], [2, 3]), ValueError, "tag_wires must have"),
        (lambda: qara.ArrayLoader([1, 0], [0], []), ValueError, "data_wires must hold"),
        (lambda: qara.ArrayLoader([1, 0], [0], [1], work_wires=[1]), ValueError, "work_wires over"),
        (lambda: qara.ArrayLoader([1, 0], [0], [1], form="qrom"), ValueError, "form must be"),
        (lambda: qara.QARA([1, 0], 0, [0], [1], work_wires=[0]), ValueError, "work_wires overlap"),
        (lambda: qara.QARA([1, 0], 0, [0], [1], form=None), ValueError, "form must be"),
        (lambda: qara.QARA([1, 0], 2, [0], [1]), ValueError, "reference holds 2"),
        (lambda: qara.QARA([1, 0], -1, [0], [1]), ValueError, "reference must not be negative"),
        (lambda: qara.QARA([1, 0], 0, [0], [1], None, [2, 3]), ValueError, "reference_wires must"),
        (lambda: qara.Redistribute([0], [1], [2, 3]), ValueError, "reference_wires must"),
        (lambda: qara.Redistribute([0], [1]), ValueError, "exactly one of"),
        (lambda: qara.Redistribute([0], [1], [2], reference=0), ValueError, "exactly one of"),
        (lambda: qara.Redistribute([0], [1], reference=2), ValueError, "reference holds 2"),
        (lambda: qara.Redistribute([0], [1], reference=-1), ValueError, "must not be negative"),
        (lambda: qara.Redistribute([0], [1], reference=[1, 2.0]), ValueError, r"under 2\*\*1"),
        (lambda: qara.Redistribute([0], [1], reference=-0.5), ValueError, "at least 0"),
        (lambda: qara.Redistribute([0], [1], reference=np.nan), ValueError, "must be finite"),
        (lambda: qara.Redistribute([0], [1], reference=1j), TypeError, "real numbers"),
        (lambda: qara.Redistribute([0], [1], reference=[[1]]), ValueError, "1-D batch"),
        (lambda: qara.Redistribute([0], [1], [2], form="short"), ValueError, "form must be"),
        (lambda: qara.Herald([0, 1], [2]), ValueError, "tag_wires must have"),
        (lambda: qara.Herald([0], [0]), ValueError, "overlap"),
        (lambda: qara.Herald([], []), ValueError, "index_wires must hold"),
        (lambda: qara.CompactQARA([1, 2, 3], [0, 1], [2, 3]), ValueError, "angles has 3"),
        (lambda: qara.CompactQARA([1, 2j], [0], [1]), TypeError, "angles must hold real"),
        (lambda: qara.CompactQARA(0.1, [0], [1]), ValueError, "angles must be one window"),
        (lambda: qara.CompactQARA([1, 2], [0], None), ValueError, "tag_wires must have"),
        (lambda: qara.Rn(0.1, [0, 0]), ValueError, "wires must be distinct"),
        (lambda: qara.Rn(0.1, []), ValueError, "wires must hold"),
        (lambda: qara.Rn(0.1, [0], "short"), ValueError, "form must be one of"),
    ],
)
def test_bad_input_is_refused_before_it_is_queued(call, error, message):
    with qml.queuing.AnnotatedQueue() as queue, pytest.raises(error, match=message):
        call()
    assert not queue.queue


def test_the_manuals_gate_counts_are_the_estimators():
    page = (Path(__file__).parents[2] / "docs" / "templates.md").read_text(encoding="utf-8")
    for row in gate_counts():
        assert f"| {' | '.join(row)} |" in page
