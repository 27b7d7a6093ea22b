"""The table "Faults of PennyLane and the plugins" in docs/streams.md, a class for each row.

Each class shows its fault on the real device, and so fails once the fault is gone; the row can then
go too. It also runs what the row advises.
"""

import re
from pathlib import Path

import jax
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector

from pennylane_qara import feedback_loop, feedback_probabilities
from tests import oracles
from tests.circuits import ELEMENTARY

SIGNAL, SCALE, SHOTS = [5, 15], 16.0, 2000


def spike_chance(scale):
    return oracles.feedback_chances(SIGNAL, 2, scale=np.sum(scale))[-1, 1]


SPIKE = spike_chance(SCALE)
MEAN = 5 + 10 * SPIKE
SLOPE = 10 * oracles.slope(spike_chance, SCALE).item()
NOISE = 4 * np.sqrt(SPIKE * (1 - SPIKE) / SHOTS)
each_simulator = pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit", "qara.qubit"])


@pytest.fixture(autouse=True)
def seeded(offline):
    np.random.seed(0)  # noqa: NPY002 (Cirq samples with it, and the simulators take their seeds.)


def qnode(returns, name, **options):
    """A QNode of the scale, which returns what ``returns`` makes of the last output."""
    seed = {"seed_simulator": 0} if name == "qiskit.aer" else {}

    @qml.qnode(qml.device(name, wires=6, **seed), **options)
    def circuit(scale=SCALE):
        return returns(feedback_loop(SIGNAL, 2, [0, 1], scale=scale)[-1])

    return circuit


def on_a_wire(output):
    """Copy to wire 0, which the loop has left zeroed, whether the output is the spike."""
    qml.cond(output == 15, qml.X)(0)
    return qml.probs([0])


def as_an_angle(output):
    qml.RX(np.pi * (output == 15), wires=0)
    return qml.probs([0])


def test_every_row_has_its_tests():
    page = (Path(__file__).parents[2] / "docs" / "streams.md").read_text(encoding="utf-8")
    section = page.partition("### Faults of PennyLane and the plugins")[2].partition("\n#")[0]
    rows = re.findall(r"^\| (.+?) \|", section.replace("**", ""), re.MULTILINE)[1:]
    assert rows == [cls.__doc__ for name, cls in globals().items() if name.startswith("Test")]


class TestTwoStatistics:
    """`expval(output)` and `expval(output == 15)` get one value."""

    @pytest.mark.parametrize("name", ["qiskit.aer", "cirq.simulator"])
    def test_beside_a_sum(self, name):
        def three(output):
            return qml.expval(output == 15), qml.expval(output), qml.expval(qml.Z(0) + qml.X(1))

        chance, mean, _ = qnode(three, name, shots=SHOTS)()
        assert mean == chance == pytest.approx(SPIKE, abs=NOISE)
        assert qnode(qml.expval, name, shots=SHOTS)() == pytest.approx(MEAN, abs=10 * NOISE)

    def test_after_splitting(self):
        def run(returns):
            return qml.transforms.split_non_commuting(qnode(returns, "default.qubit"))()

        assert np.allclose(run(lambda out: (qml.expval(out == 15), qml.expval(out))), SPIKE)
        assert np.allclose([run(lambda out: qml.expval(out == 15)), run(qml.expval)], [SPIKE, MEAN])


class TestCache:
    """A signal gets the result of an earlier one that differs by an offset."""

    @each_simulator
    @pytest.mark.parametrize("cached", [True, False])
    def test_a_shifted_signal(self, name, cached):
        @qml.qnode(qml.device(name), **({"cache": {}} if cached else {}))
        def mean(offset):
            return qml.expval(feedback_loop(np.add(SIGNAL, offset), 2, [0, 1], scale=SCALE)[-1])

        assert np.allclose([mean(0), mean(100)], [MEAN, MEAN if cached else MEAN + 100])


class TestProbabilitiesBesideAnOutput:
    """`qml.probs` of wires is cut to its first number."""

    @each_simulator
    def test_in_one_qnode_and_in_two(self, name):
        def run(returns):
            return qnode(returns, name, mcm_method="tree-traversal")()

        chances, _ = run(lambda output: (on_a_wire(output), qml.expval(output)))
        assert (np.shape(chances), chances) == ((), pytest.approx(1 - SPIKE))
        assert run(on_a_wire) == pytest.approx([1 - SPIKE, SPIKE])
        assert np.allclose(run(qml.expval), MEAN)


class TestNoise:
    """Noise on CNOTs also hits those that stand in for measurements and conditions."""

    def test_on_the_device_and_on_the_qnode(self):
        def depolarise(op, **_):
            for wire in op.wires:
                qml.DepolarizingChannel(0.05, wire)

        def noisy_cnot(control, target):
            depolarise(qml.CNOT([control, target]))

        @qml.qnode(qml.device("default.mixed"))
        def step(first, second):
            qml.H(0)
            noisy_cnot(0, 1)
            qml.RY((first + second) / 2, 0)
            noisy_cnot(1, 0)
            qml.RY((first - second) / 2, 0)
            noisy_cnot(1, 0)
            return qml.probs([0])

        # The first window is 5, 5, so the second step's reference is 5 whatever the noise.
        noisy_chain = step(0, np.pi * 10 / SCALE) @ SIGNAL
        model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): depolarise})
        plain = qnode(qml.expval, "default.mixed")
        assert qml.add_noise(plain, model)() == pytest.approx(noisy_chain)
        on_device = plain.update(device=qml.add_noise(plain.device, model))()
        assert on_device == pytest.approx(qml.add_noise(qml.defer_measurements(plain), model)())
        assert on_device > noisy_chain + 0.5


class TestOneRun:
    """All shots share one run."""

    def test_tree_traversal(self):
        def run(method):
            circuit = qnode(as_an_angle, "lightning.qubit", shots=SHOTS, mcm_method=method)
            return qml.qjit(circuit, seed=0)(SCALE)

        assert run("tree-traversal").max() == 1
        assert run("one-shot")[1] == pytest.approx(SPIKE, abs=NOISE)

    @pytest.mark.parametrize("where", ["loop", "branch", "capture"])
    def test_where_catalyst_finds_no_measurement(self, where):
        def body(*_):
            qml.RX(np.pi * (feedback_loop(SIGNAL, 2, [0, 1], scale=SCALE)[-1] == 15), wires=0)

        def gates(count):
            ways = {"loop": qml.for_loop(count), "branch": qml.cond(count > 0)}
            ways.get(where, lambda plain: plain)(body)()
            return qml.probs([0])

        def run(method):
            device = qml.device("lightning.qubit", wires=2)
            circuit = qml.QNode(gates, device, shots=SHOTS, mcm_method=method)
            if where == "capture":
                circuit = qml.transforms.decompose(circuit, gate_set=ELEMENTARY)
            return qml.qjit(circuit, seed=0, capture=where == "capture")(1)

        assert run(None).max() == 1
        assert run("one-shot")[1] == pytest.approx(SPIKE, abs=NOISE)


class TestBraket:
    """`qml.counts(output)` has bits for keys, and other statistics of an output raise."""

    def test_only_wires_are_right(self):
        def run(returns):
            return qnode(returns, "braket.local.qubit", shots=SHOTS)()

        assert run(qml.counts).keys() == {"0", "1"}
        for statistic in (qml.expval, qml.var, qml.sample):
            with pytest.raises(NotImplementedError, match="Unsupported return type"):
                run(statistic)
        assert run(on_a_wire)[1] == pytest.approx(SPIKE, abs=NOISE)


class TestCirq:
    """`qml.expval(output)` raises `KeyError`."""

    def test_without_shots_and_with(self):
        with pytest.raises(KeyError, match="MeasurementValue"):
            qnode(qml.expval, "cirq.simulator")()
        mean = qnode(qml.expval, "cirq.simulator", shots=SHOTS)()
        assert mean == pytest.approx(MEAN, abs=10 * NOISE)


class TestShape:
    """A lone `qml.expval(output)` has shape `(1,)`, so `jax.grad` and `jax.jit` raise."""

    @each_simulator
    def test_with_jax(self, name):
        mean = qnode(qml.expval, name, mcm_method="tree-traversal", diff_method="parameter-shift")
        with pytest.raises(TypeError, match=r"Output had shape: \(1,\)"):
            jax.grad(mean)(SCALE)
        with pytest.raises(Exception, match="Incorrect output shape"):
            np.asarray(jax.jit(mean)(SCALE))
        assert jax.grad(lambda scale: mean(scale).sum())(SCALE) == pytest.approx(SLOPE)


class TestBackpropagation:
    """Backpropagation raises."""

    def test_on_default_qubit(self):
        mean = qnode(qml.expval, "default.qubit", mcm_method="tree-traversal")
        with pytest.raises(TypeError, match="ArrayBox"):
            qml.grad(mean)(qml.numpy.array(SCALE))
        shifted = mean.update(diff_method="parameter-shift")
        assert qml.grad(shifted)(qml.numpy.array(SCALE)) == pytest.approx(SLOPE)


class TestCompiledGradient:
    """Every gradient raises."""

    @pytest.mark.parametrize("shots", [None, 10])
    def test_of_the_circuit(self, shots):
        circuit = qnode(lambda _: qml.expval(qml.Z(2)), "lightning.qubit", shots=shots)
        with pytest.raises(Exception, match="MidCircuitMeasure is not allowed in gradients"):
            qml.qjit(qml.grad(circuit))(SCALE)

    def test_of_the_exact_distribution(self):
        def mean(scale):
            values, chances = feedback_probabilities(SIGNAL, 2, scale=scale)
            return values[-1] @ chances[-1]

        assert jax.jit(jax.grad(mean))(SCALE) == pytest.approx(SLOPE)


class TestCapturedReturn:
    """A QNode cannot return the outputs."""

    def test_but_gates_can_use_them(self):
        def run(returns):
            circuit = qnode(returns, "lightning.qubit", shots=SHOTS, mcm_method="one-shot")
            lowered = qml.transforms.decompose(circuit, gate_set=ELEMENTARY)
            return qml.qjit(lowered, seed=0, capture=True)(SCALE)

        with pytest.raises(ValueError, match="Only Measurement Processes can be returned"):
            run(lambda output: output)
        assert run(as_an_angle)[1] == pytest.approx(SPIKE, abs=NOISE)


class TestSampledList:
    """`qml.sample` of a list of outputs would give bits, so we refuse it."""

    def test_on_pennylanes_own_gates_and_on_the_loop(self):
        @qml.qnode(qml.device("default.qubit"), mcm_method="deferred", shots=5)
        def own():
            return qml.sample([qml.measure(0) + 5, qml.measure(1) + 5])

        def run(returns):
            return qnode(returns, "default.qubit", mcm_method="deferred", shots=SHOTS)()

        assert not own().any()
        with pytest.raises(ValueError, match="gives the measured bits"):
            run(lambda output: qml.sample([output]))
        (samples,) = run(lambda output: [qml.sample(output)])
        assert samples.mean() == pytest.approx(MEAN, abs=10 * NOISE)


class TestLabels:
    """A wire that your gates label with a NumPy integer may be overwritten, so we refuse that."""

    def test_on_pennylanes_own_gates_and_on_the_loop(self):
        @qml.qnode(qml.device("default.qubit"), mcm_method="deferred")
        def own(label):
            qml.X(0)
            qml.measure(0, reset=True)
            return qml.probs([label])

        def alarm(label):
            def returns(output):
                qml.cond(output == 15, qml.X)(label)
                return qml.probs([label])

            circuit = qnode(returns, "default.qubit", mcm_method="deferred")
            return circuit.update(device=qml.device("default.qubit"))()

        assert (own(1)[1], own(np.int64(1))[1]) == (0, 1)
        with pytest.raises(ValueError, match=r"overwrite the wires \[2\].*int\(label\)"):
            alarm(np.int64(2))
        assert alarm(int(np.int64(2)))[1] == pytest.approx(SPIKE)


class TestQasm:
    """Export refuses a gate that depends on an output, and Qiskit cannot read the loop's `if`."""

    def test_as_it_is_and_deferred(self):
        circuit = qnode(on_a_wire, "default.qubit")
        with pytest.raises(NotImplementedError, match="Conditionals with measurement postproc"):
            qml.to_openqasm(circuit)()
        with pytest.raises(qasm2.QASM2ParseError, match="needed '=='"):
            qasm2.loads(qml.to_openqasm(qnode(lambda _: qml.probs([0]), "default.qubit"))())
        text = qml.to_openqasm(qml.defer_measurements(circuit))()
        loaded = QuantumCircuit.from_qasm_str(text).remove_final_measurements(inplace=False)
        assert Statevector(loaded).probabilities([0])[1] == pytest.approx(SPIKE)
