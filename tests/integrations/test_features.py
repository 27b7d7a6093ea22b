"""The table "With the rest of PennyLane" in docs/templates.md, a class of tests for each row."""

import re
from pathlib import Path

import catalyst
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest
import qiskit
import torch
from qiskit.quantum_info import Statevector

import pennylane_qara as qara
from tests import oracles
from tests.circuits import ELEMENTARY, TEMPLATES, cnots, decomposed
from tests.integrations.test_composition import JACOBIANS, compiled_with_capture
from tests.templates.test_transforms import metrics

WIRES = list(range(8))
VALUES = np.array([5.0, 0, 15, 10])
# Wires 6 and 7 are work wires, which start zeroed.
OPERATIONS = TEMPLATES | {
    "ArrayLoader, QROM": lambda w: qara.ArrayLoader(
        [1, 0, 3, 1, 2, 2, 0, 3], w[:3], w[3:5], work_wires=w[6:7]
    ),
    "ArrayLoader, ANDs": lambda w: qara.ArrayLoader([1, 0, 3, 1], w[:2], w[2:4], work_wires=w[6:]),
    "QARA, work wires": lambda w: qara.QARA([1, 0, 3, 1], 2, w[:2], w[2:4], work_wires=w[6:]),
}
each_operation = pytest.mark.parametrize("make", OPERATIONS.values(), ids=OPERATIONS)
each_framework = pytest.mark.parametrize("jacobian", JACOBIANS.values(), ids=JACOBIANS)


def spread():
    for wire in WIRES[:6]:
        qml.RY(0.3 + wire / 2, wire)


def state_after(gates, device="default.qubit", wires=WIRES):
    @qml.qnode(qml.device(device, wires=wires))
    def circuit():
        spread()
        gates()
        return qml.state()

    return circuit()


def probabilities_of(make, device="lightning.qubit"):
    @qml.qnode(qml.device(device, wires=WIRES))
    def circuit():
        spread()
        make(WIRES)
        return qml.probs(WIRES)

    return circuit


def expected_probabilities(make):
    """From default.qubit, without the compiler or the export that is under test."""
    return abs(state_after(lambda: make(WIRES))) ** 2


def test_every_row_has_its_tests():
    page = (Path(__file__).parents[2] / "docs" / "templates.md").read_text(encoding="utf-8")
    section = page.partition("## With the rest of PennyLane")[2].partition("\n#")[0]
    rows = re.findall(r"^\| (.+?) \|", section, re.MULTILINE)[1:]
    assert rows == [cls.__doc__ for name, cls in globals().items() if name.startswith("Test")]


class TestDecomposition:
    """Decomposition"""

    @each_operation
    def test_graph_off_and_on_with_exact_resources(self, make, graph):
        op = make(WIRES)
        qml.ops.functions.assert_valid(op)
        gates = decomposed(op).operations
        by_gates = state_after(lambda: [qml.apply(gate) for gate in gates], "lightning.qubit")
        assert np.allclose(by_gates, state_after(lambda: qml.apply(op)))

    def test_the_graph_takes_the_papers_gates_where_they_are_cheaper(self):
        op = qara.ArrayLoader([0, 0, 0, 1], [0, 1], [2])
        with qml.decomposition.toggle_graph_ctx(True):
            gates = decomposed(op, ELEMENTARY | {"MultiControlledX"}).operations
        assert gates == [qml.MultiControlledX([0, 1, 2])]


class TestAdjointAndControl:
    """`qml.adjoint`, `qml.ctrl`"""

    @each_operation
    @pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
    def test_every_template(self, make, device, graph):
        def controlled():
            qml.H("c")
            qml.ctrl(make(WIRES), "c")

        before, after = state_after(lambda: None), state_after(lambda: make(WIRES))
        undone = state_after(lambda: (make(WIRES), qml.adjoint(make(WIRES))), device)
        assert np.allclose(undone, before)
        halves = state_after(controlled, device, ["c", *WIRES])
        assert np.allclose(halves * np.sqrt(2), np.concatenate([before, after]))

    def test_several_controls_need_the_graph_to_stay_cheap(self, graph):
        assert cnots(qml.ctrl(qara.Rn(0.4, range(3)), "a")) == 4 + 2
        assert (cnots(qml.ctrl(qara.Rn(0.4, range(3)), ["a", "b"])) == 4 + 4) == graph


TRAINABLE = {
    "Rn": lambda x: qara.Rn(x[0], [0, 1]),
    "CompactQARA": lambda x: qara.CompactQARA(x, [0], [1]),
    "Redistribute": lambda x: qara.Redistribute([0], [1], reference=x[0]),
}


def trainable(name, device, **options):
    """A function of two numbers through the template of this name, or through filter_qnode."""
    if name == "filter_qnode":
        qnode = qara.filter_qnode(device, 2, scale=2, **options)
        return lambda x: qnode(x, 0.1)[0]

    @qml.qnode(qml.device(device, wires=2), **options)
    def circuit(x):
        qml.RY(0.4, 0)
        qml.RY(0.9, 1)
        TRAINABLE[name](x)
        return qml.expval(qml.Z(0))

    return circuit


each_trainable = pytest.mark.parametrize("name", [*TRAINABLE, "filter_qnode"])
POINT = [0.6, 1.3]


class TestGradients:
    """Gradients"""

    @each_trainable
    @each_framework
    @pytest.mark.parametrize(
        ("device", "method"),
        [
            ("default.qubit", "backprop"),
            ("lightning.qubit", "parameter-shift"),
            ("lightning.qubit", "adjoint"),
        ],
    )
    def test_every_method_in_every_framework(self, name, jacobian, device, method):
        expected = oracles.slope(trainable(name, "default.qubit"), POINT)
        assert np.allclose(jacobian(trainable(name, device, diff_method=method), POINT), expected)

    @each_framework
    @pytest.mark.parametrize("method", ["parameter-shift", "adjoint"])
    def test_a_batch_of_windows(self, jacobian, method):
        qnode = qara.filter_qnode("lightning.qubit", 4, 4, diff_method=method)
        windows = np.stack([VALUES, VALUES[::-1]])
        expected = [
            oracles.slope(lambda r, w=w: oracles.distribution(w, r[0], 4), 2) for w in windows
        ]
        assert np.allclose(jacobian(lambda r: qnode(windows, r[0]), [2.0]), expected)


class TestSecondDerivatives:
    """Second derivatives"""

    @each_trainable
    @pytest.mark.parametrize("framework", ["autograd", "jax", "torch"])
    @pytest.mark.parametrize(
        ("device", "options"),
        [
            ("default.qubit", {}),
            ("lightning.qubit", {"diff_method": "parameter-shift", "max_diff": 2}),
            ("qara.qubit", {"max_diff": 2}),
        ],
    )
    def test_hessian(self, name, framework, device, options):
        function, plain = trainable(name, device, **options), trainable(name, "default.qubit")
        expected = oracles.slope(lambda x: oracles.slope(plain, x, 1e-4), POINT, 1e-4)
        if framework == "torch":
            point = torch.tensor(POINT, dtype=torch.float64)
            hessian = torch.autograd.functional.hessian(function, point)
        elif framework == "jax":
            hessian = jax.hessian(function)(jnp.array(POINT))
        else:
            hessian = qml.jacobian(qml.grad(function))(qml.numpy.array(POINT))
        assert np.allclose(hessian, expected, atol=1e-6)


class TestMixedBatches:
    """Mixed batches"""

    @pytest.mark.parametrize("first", range(4))
    def test_each_circuit_gets_a_method_that_suits_it(self, first):
        def cost(angles, device, shots):
            tapes = [
                qml.tape.QuantumScript(
                    [qara.CompactQARA(angles, [0], [1]), *more], [qml.probs([0])], shots=count
                )
                for more in ([], [qml.RY(0.3, 0)])
                for count in (None, shots)
            ]
            tapes.insert(0, tapes.pop(first))
            results = qml.execute(tapes, qml.device(device, seed=0), diff_method="best")
            return sum(result[0] for result in results)

        expected = oracles.slope(lambda x: cost(x, "default.qubit", None), POINT)
        slopes = qml.grad(cost)(qml.numpy.array(POINT), "qara.qubit", 100_000)
        assert np.allclose(slopes, expected, atol=0.01)


class TestCache:
    """`cache=`"""

    @pytest.mark.parametrize("device", ["qara.qubit", "default.qubit", "lightning.qubit"])
    def test_our_functions_tell_close_tensors_apart(self, device):
        cache = {}
        qnode = qara.filter_qnode(device, 4, 4, cache=cache)
        results = [
            (qnode(x, 0.0), qara.soft_filter(x, 2, scale=20, device=device, cache=cache))
            for x in (torch.tensor(VALUES), torch.tensor(VALUES + np.array([1e-6, 0, 0, 0])))
        ]
        assert not any(map(torch.equal, *results))

    @pytest.mark.parametrize(("device", "safe"), [("qara.qubit", True), ("default.qubit", False)])
    def test_a_users_own_qnode(self, device, safe):
        @qml.qnode(qml.device(device, wires=2), cache={})
        def circuit(angles):
            qara.CompactQARA(angles, [0], [1])
            qml.X(0)
            return qml.probs([0])

        angles = torch.tensor(POINT, dtype=torch.float64)
        assert torch.equal(circuit(angles), circuit(angles + 1e-6)) != safe


class TestWideRotation:
    """A wide `Rn`"""

    def test_past_a_size_it_is_its_gates(self, monkeypatch):
        assert qara.Rn(0.7, range(12)).has_matrix
        assert not qara.Rn(0.7, range(13)).has_matrix
        # A batch reaches the same limit on fewer wires, and so in less memory.
        batch = qara.Rn(np.full(4**9 + 1, 0.7), range(3))
        assert not batch.has_matrix
        assert np.allclose(batch.matrix()[-1], oracles.rotation(0.7, 3))
        monkeypatch.delattr(qara.Rn, "matrix")
        monkeypatch.delattr(qara.Rn, "compute_matrix")
        tape = qml.tape.QuantumScript([qara.Rn(0.7, range(7))], [qml.state()])
        (state,) = qml.device("default.qubit").execute([tape])
        assert np.allclose(state, oracles.rotation(0.7, 7)[:, 0])


class TestOptimisers:
    """`cancel_inverses`, `merge_rotations`"""

    @each_operation
    def test_compiling_changes_no_result(self, make):
        def twice(wires):
            make(wires)
            make(wires)

        circuit = qml.transforms.merge_rotations(probabilities_of(twice))
        optimised = qml.compile(qml.transforms.cancel_inverses(circuit))
        assert np.allclose(optimised(), expected_probabilities(twice))

    def test_a_merged_rotation_has_the_compact_form(self):
        tape = qml.tape.QuantumScript([qara.Rn(0.5, [0, 1], "paper"), qara.Rn(1, [0, 1], "paper")])
        assert qml.transforms.merge_rotations(tape)[0][0].operations == [qara.Rn(1.5, [0, 1])]

    @pytest.mark.parametrize(
        "op", [qara.CompactQARA(POINT, [0], [1]), qml.QubitUnitary(np.eye(2), 0)], ids=str
    )
    def test_pennylane_cannot_compare_arrays(self, op):
        with pytest.raises(ValueError, match="ambiguous"):
            qml.transforms.cancel_inverses(qml.tape.QuantumScript([op, qml.adjoint(op)]))


class TestMetricTensor:
    """`qml.metric_tensor`"""

    def test_plain_and_under_one_control(self):
        assert np.allclose(*metrics(lambda phi: qara.Rn(phi, [0, 1, 2])), atol=1e-6)
        assert np.allclose(*metrics(lambda phi: qml.ctrl(qara.Rn(phi, [1, 2]), 0)), atol=1e-6)

    @pytest.mark.parametrize(
        "gate",
        [
            lambda phi: qml.CRY(phi, [0, 1]),
            lambda phi: qml.ctrl(qara.Rn(phi, [1]), 0),
            lambda phi: qml.ctrl(qara.Rn(phi, [1, 2]), [0, 3]),
            lambda phi: qml.ctrl(qara.Redistribute([1], [2], reference=phi), [0, 3]),
            lambda phi: qml.ctrl(qara.CompactQARA(phi * np.array([1, 0.5]), [1], [2]), [0, 3]),
        ],
    )
    def test_other_controlled_rotations_need_the_adjoint_method(self, gate):
        assert not np.allclose(*metrics(gate), atol=1e-3)
        assert np.allclose(*metrics(gate, qml.adjoint_metric_tensor), atol=1e-6)


class TestAdjointMetricTensor:
    """`qml.adjoint_metric_tensor`"""

    @pytest.mark.parametrize(
        "template",
        [
            lambda: qara.ArrayLoader([0, 1], [0], [1]),
            lambda: qara.Redistribute([0], [1], reference=0.5),
            lambda: qara.QARA([0, 1], 1, [0], [1]),
            lambda: qara.CompactQARA([0.3, 2.0], [0], [1]),
            lambda: qara.Herald([0], [1]),
        ],
    )
    def test_a_template_without_a_matrix_is_decomposed_first(self, template):
        @qml.qnode(qml.device("default.qubit"))
        def circuit(angles):
            qml.RY(0.9, 1)
            qml.RY(angles[0], 0)
            template()
            qml.RY(angles[1], 1)
            return qml.state()

        point = qml.numpy.array(POINT)
        with pytest.raises(qml.exceptions.MatrixUndefinedError):
            qml.adjoint_metric_tensor(circuit)(point)
        slopes = oracles.slope(circuit, POINT)
        overlaps = slopes.conj().T @ circuit(POINT)
        expected = (slopes.conj().T @ slopes - np.outer(overlaps, overlaps.conj())).real
        gates = qml.transforms.decompose(circuit, gate_set=qml.gate_sets.ROTATIONS_PLUS_CNOT)
        assert np.allclose(qml.adjoint_metric_tensor(gates)(point), expected, atol=1e-6)


class TestQuantumFisher:
    """`qml.gradients.quantum_fisher`"""

    @pytest.mark.parametrize(
        ("gate", "given"),
        [
            (lambda r: qara.Rn(r * np.pi / 16, [0, 1]), (np.pi / 16) ** 2),
            (lambda r: qara.Redistribute([0, 1], [2, 3, 4, 5], reference=r), 1),
            (lambda r: qml.ApproxTimeEvolution(qml.Hamiltonian([np.pi / 32], [qml.Y(0)]), r, 1), 1),
        ],
    )
    def test_it_misses_a_factor_inside_a_template(self, gate, given):
        @qml.qnode(qml.device("default.qubit", wires=7))
        def circuit(reference):
            gate(reference)
            return qml.expval(qml.Z(0))

        point = qml.numpy.array(2.0)
        assert np.allclose(qml.gradients.quantum_fisher(circuit)(point), given)
        assert np.allclose(4 * qml.adjoint_metric_tensor(circuit)(point), (np.pi / 16) ** 2)

    def test_it_raises_for_compact_qara(self):
        @qml.qnode(qml.device("default.qubit", wires=3))
        def circuit(angles):
            qara.CompactQARA(angles, [0], [1])
            return qml.expval(qml.Z(0))

        point = qml.numpy.array(POINT)
        with pytest.raises(ValueError, match="shape"):
            qml.gradients.quantum_fisher(circuit)(point)
        # Each angle turns one of two equally likely branches, as an RY does.
        assert np.allclose(4 * qml.adjoint_metric_tensor(circuit)(point), np.eye(2) / 2)


class TestEvolve:
    """`qml.evolve`"""

    @each_framework
    def test_on_default_qubit(self, jacobian):
        generator = qara.Rn(0.0, [0, 1]).generator()

        @qml.qnode(qml.device("default.qubit"))
        def circuit(time):
            qml.evolve(generator, time[0])
            return qml.probs([0, 1])

        expected = oracles.slope(lambda t: oracles.rotation(-t[0], 2)[:, 0] ** 2, 0.7)
        assert np.allclose(jacobian(circuit, [0.7]), expected)
        assert np.allclose(
            qml.matrix(qml.evolve(generator, 0.7), [0, 1]), oracles.rotation(-0.7, 2)
        )

    def test_rn_takes_its_place_on_another_device(self):
        evolved = state_after(lambda: qml.evolve(qara.Rn(0.0, [0, 1]).generator(), 0.7))
        assert np.allclose(state_after(lambda: qara.Rn(-0.7, [0, 1]), "lightning.qubit"), evolved)


class TestJit:
    """`jax.jit`, `torch.compile`"""

    @each_operation
    def test_every_template_under_jit(self, make):
        assert np.allclose(jax.jit(probabilities_of(make))(), expected_probabilities(make))

    def test_torch_compile_cannot_take_the_call_into_one_graph(self):
        qnode = qara.filter_qnode("qara.qubit", 4, 4)

        def model(values):
            return qnode(values, 2.0)

        result = torch.compile(model, backend="eager")(torch.tensor(VALUES))
        assert np.allclose(result, oracles.distribution(VALUES, 2, 4))
        torch.compiler.reset()
        with pytest.raises(torch._dynamo.exc.Unsupported):
            torch.compile(model, backend="eager", fullgraph=True)(torch.tensor(VALUES))


class TestQjit:
    """`qml.qjit`"""

    @each_operation
    @pytest.mark.parametrize(
        "compile",
        [qml.qjit, qml.qjit(autograph=True), compiled_with_capture],
        ids=["plain", "autograph", "capture"],
    )
    def test_every_template(self, make, compile):
        assert np.allclose(compile(probabilities_of(make))(), expected_probabilities(make))

    @pytest.mark.parametrize("compile", [qml.qjit, compiled_with_capture])
    def test_a_loader_that_selects_several_rows_at_once(self, compile):
        values = np.random.default_rng(0).integers(2, size=32)

        @qml.qnode(qml.device("lightning.qubit", wires=12))
        def circuit():
            for wire in range(5):
                qml.H(wire)
            qara.ArrayLoader(values, range(5), [5], work_wires=range(6, 12))
            return qml.probs(range(12))

        table = compile(circuit)().reshape(32, 2, -1)
        assert np.allclose(table[np.arange(32), values, 0], 1 / 32)

    def test_with_capture_and_the_graph_on_catalyst_gets_a_toffoli_wrong(self, graph):
        def toffoli(wires):
            qml.Toffoli(wires[:3])

        result = compiled_with_capture(probabilities_of(toffoli))()
        assert np.allclose(result, expected_probabilities(toffoli)) != graph

    def test_a_batch_by_vmap(self):
        mapped = catalyst.vmap(qara.filter_qnode("qara.qubit", 4, 4), in_axes=(0, None))
        windows = np.stack([VALUES, VALUES[::-1]])
        expected = [oracles.distribution(window, 2, 4) for window in windows]
        assert np.allclose(qml.qjit(mapped)(jnp.array(windows), 2.0), expected)


class TestCatalystGrad:
    """`catalyst.grad`"""

    @pytest.mark.parametrize("name", TRAINABLE)
    @pytest.mark.parametrize("method", ["parameter-shift", "adjoint"])
    def test_of_a_qnode(self, name, method):
        slopes = qml.qjit(catalyst.grad(trainable(name, "lightning.qubit", diff_method=method)))
        expected = oracles.slope(trainable(name, "default.qubit"), POINT)
        assert np.allclose(slopes(jnp.array(POINT)), expected)

    def test_of_a_function_that_passes_its_arguments_to_filter_qnode(self):
        qnode = qara.filter_qnode("lightning.qubit", 4, 4, diff_method="parameter-shift")

        def cost(values, reference):
            return qnode(values, reference)[0]

        slopes = qml.qjit(catalyst.grad(cost, argnums=(0, 1)))(jnp.array(VALUES), 2.0)
        expected = oracles.slope(lambda x: oracles.distribution(x[:4], x[4], 4)[0], [*VALUES, 2])
        assert np.allclose(np.append(*slopes), expected)

    def test_a_constant_array_needs_finite_differences_with_any_gate(self):
        @qml.qnode(qml.device("lightning.qubit", wires=1), diff_method="parameter-shift")
        def plain(reference):
            qml.RY((reference * jnp.array(VALUES))[0], 0)
            return qml.probs([0])

        def cost_of(qnode):
            def cost(reference):
                return qnode(reference)[0]

            return cost

        with pytest.raises(catalyst.CompileError):
            qml.qjit(catalyst.grad(cost_of(plain)))(2.0)
        qnode = qara.filter_qnode("lightning.qubit", 4, 4)
        slope = qml.qjit(catalyst.grad(cost_of(lambda r: qnode(VALUES, r)), method="fd"))(2.0)
        expected = oracles.slope(lambda r: oracles.distribution(VALUES, r[0], 4)[0], 2)
        assert np.allclose(slope, expected, atol=1e-6)


class TestCapture:
    """Program capture"""

    @each_operation
    def test_each_template_is_one_primitive(self, make, request):
        expected = make(WIRES)
        request.getfixturevalue("capture")
        jaxpr = jax.make_jaxpr(lambda: make(WIRES))()
        (op,) = qml.tape.plxpr_to_tape(jaxpr.jaxpr, jaxpr.consts).operations
        qml.assert_equal(op, expected, check_interface=False)

    @pytest.mark.parametrize(
        "make",
        [lambda x: qara.ArrayLoader(x, [0], [1]), lambda x: qara.QARA([0, 1], x[0], [0], [1])],
    )
    def test_integers_may_be_traced(self, make, request):
        expected = qml.matrix(make([0, 1]))
        request.getfixturevalue("capture")
        jaxpr = jax.make_jaxpr(make)(jnp.array([1, 1]))
        (op,) = qml.tape.plxpr_to_tape(jaxpr.jaxpr, jaxpr.consts, jnp.array([0, 1])).operations
        qml.capture.disable()
        assert np.allclose(qml.matrix(op), expected)


class TestInspection:
    """`qml.specs`, `qml.estimator`, `qml.draw_mpl`, `qml.to_openqasm`"""

    @each_operation
    def test_every_template(self, make):
        circuit, op = probabilities_of(make), make(WIRES)
        assert f"{op.name}: 1" in str(qml.specs(circuit, level="top")())
        counts = qml.estimator.estimate(circuit)().gate_counts
        assert counts["CNOT"] + counts["Toffoli"] > 0
        figure, axes = qml.draw_mpl(circuit, level="top")()
        assert op.label() in [text.get_text() for text in axes.texts]
        plt.close(figure)

    @each_operation
    def test_qiskit_loads_the_qasm(self, make):
        qasm = qml.to_openqasm(probabilities_of(make), wires=qml.wires.Wires(WIRES))()
        loaded = qiskit.QuantumCircuit.from_qasm_str(qasm).remove_final_measurements(inplace=False)
        # Qiskit lists the least significant qubit first.
        result = Statevector(loaded).probabilities(WIRES[::-1])
        assert np.allclose(result, expected_probabilities(make))
