"""ArrayLoader and QARA on integers that JAX or Catalyst is tracing."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from tests import oracles
from tests.circuits import cnots
from tests.integrations.test_composition import compiled_with_capture

WINDOWS = [([5, 0, 7, 2], 0), ([3, 3, 7, 4], 2), ([6, 6, 6, 6], 7)]
COMPILERS = {
    "jit on default.qubit": (jax.jit, "default.qubit"),
    "jit on lightning": (jax.jit, "lightning.qubit"),
    "jit on qara.qubit": (jax.jit, "qara.qubit"),
    "qjit": (qml.qjit, "lightning.qubit"),
    "autograph": (qml.qjit(autograph=True), "lightning.qubit"),
    "capture": (compiled_with_capture, "lightning.qubit"),
}
each_compiler = pytest.mark.parametrize(("compile", "device"), COMPILERS.values(), ids=COMPILERS)


@each_compiler
@pytest.mark.parametrize("tags", [True, False])
def test_the_papers_qnode_takes_every_window(compile, device, tags):
    compiled = compile(qara.filter_qnode(device, 4, 3, form="paper", unique=tags))
    for values, reference in WINDOWS:
        expected = oracles.distribution(values, reference, 3, tags)
        assert np.allclose(compiled(jnp.array(values), reference), expected)


@pytest.mark.parametrize("compile", [jax.jit, qml.qjit])
@pytest.mark.parametrize("options", [{}, {"form": "paper"}, {"work_wires": [5]}])
def test_the_loader_is_the_exact_permutation_and_is_traced_once(compile, options, graph):
    state, traces = np.random.default_rng(0).normal(size=(4, 8)), []
    state /= np.linalg.norm(state)

    @compile
    @qml.qnode(qml.device("lightning.qubit", wires=6))
    def circuit(values):
        traces.append(values)
        qml.StatePrep(state.ravel(), range(5))
        qara.ArrayLoader(values, [0, 1], [2, 3, 4], **options)
        return qml.state()

    for values, _ in WINDOWS:
        expected = [row[np.arange(8) ^ value] for row, value in zip(state, values, strict=True)]
        assert np.allclose(circuit(jnp.array(values))[::2], np.ravel(expected))
    assert len(traces) == 1


@pytest.mark.parametrize("device", ["default.qubit", "qara.qubit"])
@pytest.mark.parametrize("register", [[7, 8, 9], None])
@pytest.mark.parametrize(
    "given",
    [
        lambda x: (x[:4], 2),
        lambda x: ([3, 3, 7, 4], x[4]),
        lambda x: ([x[0], 3, x[2], 4], x[4]),
        lambda x: (x[:4].astype("uint8"), x[4].astype("uint8")),
        lambda x: (x[:4] * 1.0, x[4] * 1.0),
    ],
)
def test_either_argument_may_be_traced(given, register, device):
    @jax.jit
    @qml.qnode(qml.device(device))
    def circuit(x):
        qara.QARA(*given(x), [0, 1], [2, 3, 4], [5, 6], register)
        return qml.probs([0, 1])

    assert np.allclose(
        circuit(jnp.array([3, 3, 7, 4, 2])), oracles.distribution([3, 3, 7, 4], 2, 3)
    )


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
def test_with_shots_and_under_vmap(device):
    values, references = (jnp.array(part) for part in zip(*WINDOWS, strict=True))
    expected = [oracles.distribution(*window, 3) for window in WINDOWS]
    exact = qara.filter_qnode(device, 4, 3, form="paper")
    assert np.allclose(jax.vmap(exact)(values, references), expected)
    sampled = qara.filter_qnode(qml.device(device, seed=0), 4, 3, form="paper", shots=20_000)
    assert np.allclose(jax.jit(sampled)(values[0], references[0]), expected[0], atol=0.02)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
def test_other_gates_stay_differentiable(device):
    @qml.qnode(qml.device(device, wires=2))
    def circuit(angle, values):
        qml.RY(angle, 0)
        qara.ArrayLoader(values, [0], [1])
        return qml.expval(qml.Z(1))

    slope = jax.jit(jax.grad(circuit))
    assert slope(0.4, jnp.array([0, 1])) == pytest.approx(-np.sin(0.4))
    assert slope(0.4, jnp.array([1, 0])) == pytest.approx(np.sin(0.4))


def test_takes_the_stated_cnots(graph):
    def count(values):
        return cnots(qara.ArrayLoader(values, range(3), range(3, 7)))

    assert jax.jit(count)(jnp.arange(8)) == (4 + 1) * 8 - 2


def test_the_closed_form_serves_a_circuit_too_wide_to_simulate():
    compiled = jax.jit(qara.filter_qnode("qara.qubit", 1024, 16, form="paper"))
    assert compiled(jnp.arange(1024) * 64, 6400).argmax() == 100


@pytest.mark.parametrize(("compile", "device"), list(COMPILERS.values())[:4])
def test_the_compiled_code_refuses_what_does_not_fit(compile, device):
    compiled = compile(qara.filter_qnode(device, 2, 3, form="paper"))
    for values, reference, name in [
        ([1, 8], 0, "values"),
        ([1, -1], 0, "values"),
        ([1, 0.5], 0, "values"),
        ([1, np.nan], 0, "values"),
        ([1, 2], 8, "reference"),
    ]:
        with pytest.raises(Exception, match=f"{name} must hold integers from 0 to 2..3 - 1"):
            np.asarray(compiled(jnp.array(values, float), reference))


def test_integers_too_wide_for_a_float_keep_every_bit():
    def first_gates(values):
        gates = qara.ArrayLoader(values, ["j"], range(61)).decomposition()
        return [g.data[0] for g in gates if g.name == "PhaseShift" and g.wires[0] != "j"]

    assert np.allclose(jax.jit(first_gates)(jnp.array([2**60 + 1, 0])), [np.pi, *[0] * 59, np.pi])


@pytest.mark.parametrize("device", ["default.qubit", "qara.qubit"])
@pytest.mark.parametrize("compile", [jax.jit, lambda function: function])
def test_they_have_no_derivative(device, compile):
    qnode = compile(qara.filter_qnode(device, 2, 3, form="paper"))
    with pytest.raises(TypeError, match="CompactQARA"):
        jax.grad(lambda reference: qnode(jnp.array([1, 2]), reference)[0])(2.0)


def test_a_traced_batch_is_refused():
    with pytest.raises(ValueError, match="CompactQARA for a batch"):
        jax.jit(lambda values: qara.ArrayLoader(values, [0], [1]))(jnp.ones((2, 2), int))
