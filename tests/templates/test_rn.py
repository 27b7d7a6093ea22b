import tracemalloc

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg

from pennylane_qara import Rn
from tests import oracles
from tests.circuits import cnots, decomposed, unitary

each_form = pytest.mark.parametrize("form", ["compact", "paper"])


@each_form
@pytest.mark.parametrize("width", range(1, 9))
def test_matrix_and_decomposition_equal_the_papers_matrix(width, form):
    op, expected = Rn(1.234, range(width), form), oracles.rotation(1.234, width)
    gates = qml.tape.QuantumScript(op.decomposition())
    assert abs(qml.matrix(op) - expected).max() < 1e-10
    assert abs(qml.matrix(gates, wire_order=op.wires) - expected).max() < 1e-10


@pytest.mark.parametrize("width", range(1, 9))
def test_cost(width, graph):
    assert cnots(Rn(0.3, range(width))) == 2 * (width - 1)


@pytest.mark.parametrize("width", [1, 2, 4])
def test_generator(width):
    generator = qml.matrix(Rn(0.3, range(width)).generator(), wire_order=range(width))
    assert np.allclose(scipy.linalg.expm(0.3j * generator), oracles.rotation(0.3, width))
    assert np.allclose(abs(np.linalg.eigvalsh(generator)), 0.5)


@each_form
def test_adjoint_and_power_stay_one_rotation(form, graph):
    op = Rn(0.4, [0, 1], form)
    qml.assert_equal(qml.adjoint(op, lazy=False), Rn(-0.4, [0, 1], form))
    qml.assert_equal(qml.pow(op, 2.5, lazy=False), Rn(1.0, [0, 1], form))
    assert np.allclose(unitary(qml.pow(op, 2.5)), oracles.rotation(1.0, 2))
    assert cnots(qml.pow(op, 3)) == cnots(op)


@each_form
def test_a_control_reaches_the_central_rotation_alone(form, graph):
    op = Rn(0.4, range(4), form)
    assert cnots(qml.ctrl(op, "c")) == cnots(op) + 2


@pytest.mark.parametrize("values", [[0], [1, 0, 1], [0, 1, 1, 1, 0]])
@pytest.mark.parametrize("kind", [None, "borrowed", "zeroed"])
def test_any_controls_cost_no_more_than_on_one_ry(values, kind):
    controls, work = list("abcdef")[: len(values)], ["w"] if kind else []
    options = {"control_values": values, "work_wires": work, "work_wire_type": kind or "borrowed"}
    controlled = qml.ctrl(Rn(0.4, range(2)), controls, **options)
    blocks = [np.eye(4)] * 2 ** len(values)
    blocks[int("".join(map(str, values)), 2)] = oracles.rotation(0.4, 2)
    with qml.decomposition.toggle_graph_ctx(True):
        qml.ops.functions.assert_valid(controlled, skip_differentiation=True, skip_capture=True)
        gates = decomposed(controlled)
        if kind != "zeroed":
            assert cnots(controlled) <= 2 + cnots(qml.ctrl(qml.RY(0.4, 0), controls, **options))
    state = np.random.default_rng(0).normal(size=4 * len(blocks))
    state /= np.linalg.norm(state)
    operations = [qml.StatePrep(state, controlled.wires), *gates.operations]
    device = qml.device("default.qubit", wires=["w", *controlled.wires])
    (result,) = qml.execute([qml.tape.QuantumScript(operations, [qml.state()])], device)
    assert np.allclose(result[: len(state)], scipy.linalg.block_diag(*blocks) @ state)


def test_several_controls(graph):
    controlled = qml.ctrl(Rn(0.4, range(3)), ["a", "b"])
    expected = scipy.linalg.block_diag(np.eye(24), oracles.rotation(0.4, 3))
    assert np.allclose(unitary(controlled), expected)
    if graph:
        assert cnots(controlled) == 4 + 4


@each_form
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_broadcasting(device, form):
    angles = np.array([0.0, 0.5, -2.0])

    @qml.qnode(qml.device(device, wires=3))
    def circuit():
        Rn(angles, range(3), form)
        return qml.state()

    assert np.allclose(circuit(), [oracles.rotation(angle, 3)[:, 0] for angle in angles])


@pytest.mark.parametrize("method", ["backprop", "parameter-shift", "adjoint"])
@pytest.mark.parametrize("controls", [["a"], ["a", "b"]])
@pytest.mark.filterwarnings("error")
def test_gradient_under_control(method, controls):
    @qml.qnode(qml.device("default.qubit"), diff_method=method)
    def circuit(phi):
        qml.H("a")
        qml.X("b")
        qml.ctrl(Rn(phi, range(3)), controls)
        return qml.expval(qml.X("a"))  # A Hadamard test of the diagonal, cos(φ/2).

    assert qml.grad(circuit)(qml.numpy.array(0.7)) == pytest.approx(-np.sin(0.35) / 2)


def test_parameter_shift_takes_two_circuits():
    op = Rn(qml.numpy.array(0.3), range(3))
    tapes, combine = qml.gradients.param_shift(qml.tape.QuantumScript([op], [qml.probs(range(3))]))
    expected = oracles.slope(lambda phi: oracles.rotation(phi[0], 3)[:, 0] ** 2, 0.3)[:, 0]
    assert len(tapes) == 2
    assert np.allclose(combine(qml.device("default.qubit").execute(tapes)), expected)


def first_column(phi, width):
    """R(φ)|0⟩, whose signs are all positive."""
    return np.append(
        np.cos(phi / 2), np.full(2**width - 1, np.sin(phi / 2) / (2**width - 1) ** 0.5)
    )


@pytest.mark.parametrize(
    ("width", "apply", "angle"),
    [
        (12, lambda op: op, 0.7),
        (16, lambda op: op, 0.7),
        (13, qml.adjoint, -0.7),
        (13, lambda op: qml.pow(op, 2.5), 1.75),
        (13, lambda op: qml.prod(op, qml.I(0)), 0.7),
        (13, lambda op: qml.ctrl(op, "c", control_values=[0]), 0.7),
    ],
)
def test_default_qubit_builds_no_dense_matrix(width, apply, angle):
    @qml.qnode(qml.device("default.qubit", wires=["c", *range(width)]))
    def circuit():
        apply(Rn(0.7, range(width)))
        return qml.state()

    tracemalloc.start()
    state = circuit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(state[: 2**width], first_column(angle, width))
    assert peak < 8 * 4**12 / 4


@pytest.mark.parametrize("width", [7, 13])
@pytest.mark.parametrize("first", [0.2, np.array([0.2, 0.4])])
def test_wide_batches_on_default_qubit(width, first):
    angles = np.array([0.5, -1.0])

    @qml.qnode(qml.device("default.qubit", wires=width))
    def circuit():
        Rn(first, range(width))
        Rn(angles, range(width))
        return qml.state()

    assert np.allclose(circuit(), [first_column(angle, width) for angle in angles + first])


@pytest.mark.parametrize("width", [7, 13])
@pytest.mark.parametrize("method", ["backprop", "parameter-shift", "adjoint"])
def test_wide_gradient_on_default_qubit(width, method):
    @qml.qnode(qml.device("default.qubit"), diff_method=method)
    def circuit(phi):
        Rn(phi, range(width))
        return qml.expval(qml.Z(0))

    # Half of the indices have a top bit of 1, and each gains sin²(φ/2) / (M - 1).
    expected = -np.sin(0.7) * 2 ** (width - 1) / (2**width - 1)
    assert qml.grad(circuit)(qml.numpy.array(0.7)) == pytest.approx(expected)


def test_a_matrix_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("pennylane_qara._memory._memory", lambda: 2**20)
    with pytest.raises(ValueError, match=r"11 wires on a dense matrix .* do not fit"):
        Rn(0.3, range(11)).matrix()


def test_more_wires_than_a_float_has_powers_of_two():
    gates = Rn(0.3, range(1100)).decomposition()
    assert sum(gate.name == "CNOT" for gate in gates) == 2 * 1099
    assert np.isfinite([angle for gate in gates for angle in gate.data]).all()
