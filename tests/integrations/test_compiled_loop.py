"""feedback_loop under Catalyst and JAX, and on plugins."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch

from pennylane_qara import feedback_loop
from tests import oracles
from tests.test_loop import OPTIONS, SIGNAL, assert_drawn_from


def filtering(size, device="lightning.qubit", **qnode_options):
    wires = 2 * (size.bit_length() - 1)

    def qnode_for(**options):
        @qml.qnode(qml.device(device, wires=wires), **qnode_options)
        def circuit(signal):
            return feedback_loop(signal, size, range(wires), **options)

        return circuit

    return qnode_for


@pytest.mark.parametrize("options", OPTIONS)
def test_each_shot_is_a_run_of_the_filter(options):
    circuit = filtering(4, shots=4000, mcm_method="one-shot")(**options)
    compiled = qml.qjit(circuit, seed=0)
    for signal in (SIGNAL, SIGNAL[::-1]):
        rows = compiled(jnp.array(signal))
        assert rows.shape == (4000, 4)
        assert_drawn_from(rows, oracles.feedback_chain(signal, 4, **options))


@pytest.mark.parametrize("device", ["lightning.qubit", "qara.qubit"])
@pytest.mark.parametrize("autograph", [False, True])
def test_one_long_run_has_the_chains_transitions(autograph, device):
    compile = qml.qjit(seed=0, autograph=autograph)
    signal = np.tile([5.0, 6, 15, 4, 5, 7, 3, 9], 500)
    outputs = np.asarray(compile(filtering(8, device)(mode="wrap"))(signal))
    for reference in (5, 15):
        chances = oracles.window_distribution(signal[:8], reference)
        following = outputs[1:][outputs[:-1] == reference]
        for value in set(signal):
            expected = len(following) * chances[signal[:8] == value].sum()
            assert abs(np.sum(following == value) - expected) < 4.5 * np.sqrt(expected)


def test_the_program_does_not_grow_with_the_signal():
    def lines(length):
        compiled = qml.qjit(filtering(8)(), target="mlir")
        compiled.jit_compile((jnp.zeros(length),))
        return compiled.mlir.count("quantum.")

    assert lines(20) == lines(20_000) > 0


def test_a_traced_reference_and_scale_and_a_later_gate():
    @qml.qjit(seed=0)
    @qml.qnode(qml.device("lightning.qubit", wires=3), shots=3000, mcm_method="one-shot")
    def circuit(reference, scale):
        outputs = feedback_loop(SIGNAL, 2, [0, 1], reference=reference, scale=scale)
        qml.cond(outputs[-1] > 10, lambda: qml.X(2) and None)()
        return qml.probs([2])

    chain = oracles.feedback_chain(SIGNAL, 2, reference=3, scale=20)
    alarm = sum(chance for path, chance in chain.items() if path[-1] > 10)
    assert circuit(3.0, 20.0)[1] == pytest.approx(alarm, abs=0.03)


def test_a_seed_repeats_the_shots_and_another_draws_new_ones():
    circuit, signal = filtering(2, shots=200)(scale=20), jnp.array(SIGNAL)
    compiled, other = (qml.qjit(circuit, seed=seed) for seed in (0, 2**32 - 1))
    assert np.array_equal(compiled(signal), compiled(signal))
    assert not np.array_equal(compiled(signal), other(signal))


def test_numpy_labels():
    @qml.qjit(seed=0)
    @qml.qnode(qml.device("lightning.qubit", wires=3), shots=2000)
    def runs(signal):
        return feedback_loop(signal, 2, np.uint8([2, 1]), scale=20)

    assert_drawn_from(runs(jnp.array(SIGNAL)), oracles.feedback_chain(SIGNAL, 2, scale=20))


@pytest.mark.filterwarnings("ignore:Executing PennyLane programs with capture")
def test_program_capture_records_one_loop(capture):
    jaxpr = jax.make_jaxpr(lambda signal: feedback_loop(signal, 4, range(4)))(jnp.zeros(50))
    assert [str(jaxpr).count(name) for name in ("for_loop[", "CompactQARA[")] == [1, 1]
    assert jaxpr.out_avals[0].shape == (50,)


def test_the_compiled_code_refuses_a_missing_sample():
    compiled = qml.qjit(filtering(2)())
    with pytest.raises(RuntimeError, match="signal must be finite"):
        compiled(jnp.array([1, np.nan, 2]))


def test_jit_and_gradients_without_catalyst():
    @qml.qnode(qml.device("default.qubit"), mcm_method="deferred")
    def circuit(scale):
        return qml.expval(feedback_loop(SIGNAL[:3], 2, [0, 1], scale=scale)[-1])

    def mean(scale):
        chain = oracles.feedback_chain(SIGNAL[:3], 2, scale=scale[0])
        return sum(path[-1] * chance for path, chance in chain.items())

    assert jax.jit(circuit)(20.0) == pytest.approx(mean([20]))
    assert np.allclose(jax.grad(circuit)(20.0), oracles.slope(mean, 20))
    assert np.allclose(qml.grad(circuit)(qml.numpy.array(20.0)), oracles.slope(mean, 20))


@pytest.mark.parametrize("array", [jnp.array, torch.tensor])
def test_a_frameworks_signal_is_read_but_not_traced_without_catalyst(array):
    @qml.qnode(qml.device("default.qubit"), mcm_method="deferred")
    def circuit(signal):
        return qml.expval(feedback_loop(signal, 2, [0, 1], scale=array(20.0))[-1])

    chain = oracles.feedback_chain(SIGNAL, 2, scale=20)
    mean = sum(path[-1] * chance for path, chance in chain.items())
    assert float(circuit(array(SIGNAL))) == pytest.approx(mean)
    with pytest.raises(TypeError, match="signal can be traced under"):
        jax.jit(circuit)(jnp.array(SIGNAL))


@pytest.mark.parametrize(("size", "length"), [(2, 3), (4, 2)])
@pytest.mark.parametrize("name", ["qiskit.aer", "braket.local.qubit", "cirq.simulator"])
def test_plugins_run_a_short_signal_on_the_wires_that_the_manual_gives(name, size, length, offline):
    options = {"seed_simulator": 0} if name == "qiskit.aer" else {}
    signal, width = SIGNAL[3 - length : 3], 2 * (size.bit_length() - 1)
    device = qml.device(name, wires=width * (length + 1), **options)

    @qml.qnode(device, shots=10_000 if options else None)
    def circuit():
        qml.cond(feedback_loop(signal, size, range(width), scale=20)[-1] > 10, qml.X)(0)
        return qml.probs([0])

    chain = oracles.feedback_chain(signal, size, scale=20)
    alarm = sum(chance for path, chance in chain.items() if path[-1] > 10)
    assert circuit()[1] == pytest.approx(alarm, abs=0.02)
