"""Every way of running feedback_loop against feedback_probabilities; docs/streams.md has the table.

The faults that the table refers to have their tests in test_feedback_faults.py.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch

from pennylane_qara import feedback_loop, feedback_probabilities
from tests import oracles

SIGNAL, SCALE = [5, 15], 16.0
EDGES = {"mode": "wrap"}  # The first window then holds both samples, so the reference matters.
METHODS = [None, "deferred", "one-shot", "tree-traversal", "single-branch-statistics"]
DEVICES = ["default.qubit", "lightning.qubit"]


def exact(scale, reference=3):
    """The last output's mean, and the chance that it is the spike."""
    values, chances = feedback_probabilities(SIGNAL, 2, reference=reference, scale=scale, **EDGES)
    return np.array([values[-1] @ chances[-1], (values[-1] > 10) @ chances[-1]])


MEAN, SPIKE = exact(SCALE)
SLOPES = oracles.slope(lambda point: exact(*point)[0], [SCALE, 3.0])


def circuit(returns, device, method, shots):
    @qml.qnode(qml.device(device, wires=7, seed=0), mcm_method=method, shots=shots)
    def run(scale, reference=3):
        outputs = feedback_loop(SIGNAL, 2, [0, 1], reference=reference, scale=scale, **EDGES)
        qml.cond(outputs[-1] > 10, lambda: qml.X(2) and None)()
        return returns(outputs)

    return run


def mean(outputs):
    return qml.expval(outputs[-1])


def later_gate(_):
    return qml.probs([2])


def by_autograd(function, *points):
    return qml.grad(function, argnums=list(range(len(points))))(*map(qml.numpy.array, points))


def by_jax(function, *points):
    return jax.grad(function, argnums=range(len(points)))(*map(jnp.array, points))


def by_torch(function, *points):
    arguments = [torch.tensor(point, dtype=torch.float64, requires_grad=True) for point in points]
    return [slope.numpy() for slope in torch.autograd.grad(function(*arguments), arguments)]


GRADIENTS = [by_autograd, by_jax, by_torch]


def refusal(method, shots, compiled):
    """What PennyLane says of a way that it does not offer, if this is one."""
    if method == "one-shot" and not shots:
        return "analytic"
    if method == "deferred" and compiled:
        return "not supported with Catalyst"
    if method == "single-branch-statistics" and not compiled:
        return "single-branch-statistics|mcm_method"
    return None


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("shots", [None, 400])
@pytest.mark.parametrize("method", METHODS)
def test_on_a_tape(method, shots, device):
    run = partial(circuit, device=device, method=method, shots=shots)
    if message := refusal(method, shots, compiled=False):
        with pytest.raises(Exception, match=message):
            run(mean)(SCALE)
        return
    noise = 4 * np.sqrt(SPIKE * (1 - SPIKE) / shots) if shots else 1e-9
    assert run(later_gate)(SCALE)[1] == pytest.approx(SPIKE, abs=noise)
    assert run(mean)(SCALE) == pytest.approx(MEAN, abs=10 * noise)
    if shots:
        samples = run(lambda outputs: qml.sample(outputs[-1]))(SCALE)
        assert set(np.ravel(samples)) == {5, 15}
        assert np.mean(samples) == pytest.approx(MEAN, abs=10 * noise)
        counts = run(lambda outputs: qml.counts(outputs[-1]))(SCALE)
        assert counts[15] / shots == pytest.approx(SPIKE, abs=noise)


@pytest.mark.parametrize("gradient", GRADIENTS)
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("method", "shots"),
    [
        (None, None),
        ("deferred", None),
        (None, 100),
        ("one-shot", 100),
        ("deferred", 10_000),
        ("tree-traversal", 10_000),
    ],
)
def test_gradients_on_a_tape(method, shots, device, gradient):
    slopes = gradient(circuit(mean, device, method, shots), SCALE, 3.0)
    assert np.allclose(slopes, SLOPES, atol=1.5 / np.sqrt(shots) if shots else 1e-6)


@pytest.mark.filterwarnings("ignore:Converting a tensor with requires_grad")
@pytest.mark.parametrize("gradient", GRADIENTS)
@pytest.mark.parametrize("device", DEVICES)
def test_exact_tree_traversal_has_gradients_by_parameter_shift(device, gradient):
    run = circuit(lambda _: qml.expval(qml.Z(2)), device, "tree-traversal", None)
    slopes = gradient(run.update(diff_method="parameter-shift"), SCALE, 3.0)
    assert np.allclose(slopes, -2 * SLOPES / 10, atol=1e-6)


@pytest.mark.parametrize("shots", [None, 2000])
@pytest.mark.parametrize("method", METHODS)
def test_under_qjit(method, shots):
    def run(returns):
        return qml.qjit(circuit(returns, "lightning.qubit", method, shots), seed=0)(SCALE)

    if message := refusal(method, shots, compiled=True):
        with pytest.raises(ValueError, match=message):
            run(later_gate)
        return
    outputs, chances = run(lambda outputs: (outputs, later_gate(outputs)))
    if shots and method in (None, "one-shot"):
        assert outputs.shape == (shots, 2)
        assert outputs[:, -1].mean() == pytest.approx(MEAN, abs=0.3)
        assert chances[1] == pytest.approx(SPIKE, abs=0.03)
        assert run(later_gate)[1] == pytest.approx(SPIKE, abs=0.03)
        with pytest.raises(LookupError, match="MCM not found"):
            run(mean)
        return
    # Catalyst follows one branch, on PennyLane's own circuits too.
    assert (outputs.shape, chances[1]) == ((2,), pytest.approx(float(outputs[-1] > 10)))

    @qml.qjit(seed=0)
    @qml.qnode(qml.device("lightning.qubit", wires=1), mcm_method=method, shots=shots)
    def coin():
        qml.H(0)
        qml.measure(0)
        return qml.probs([0])

    assert coin().max() == pytest.approx(1)


@pytest.mark.parametrize("gradient", GRADIENTS)
@pytest.mark.parametrize("unique", [True, False])
@pytest.mark.parametrize("given", [("signal",), ("reference",), ("scale",), ("signal", "scale")])
def test_the_exact_distribution_is_differentiable(given, unique, gradient):
    point = {"signal": [5.0, 6.5, 15, 4], "reference": 3.0, "scale": 16.0}
    fixed = {"signal": point["signal"], "mode": "constant", "cval": 7.25}

    def loss(*values):
        arguments = fixed | dict(zip(given, values, strict=True))
        outputs, chances = feedback_probabilities(size=4, unique=unique, **arguments)
        return (outputs * chances).sum()

    def expected(name, value):
        arguments = fixed | {other: point[other] for other in given} | {name: value.squeeze()}
        outputs = oracles.windows(arguments["signal"], 4, mode="constant", cval=7.25)
        return (outputs * oracles.feedback_chances(size=4, tags=unique, **arguments)).sum()

    for name, slope in zip(given, gradient(loss, *map(point.get, given)), strict=True):
        assert np.allclose(slope, oracles.slope(partial(expected, name), point[name]), atol=1e-5)


@pytest.mark.parametrize("compile", [jax.jit, qml.qjit])
def test_the_exact_distribution_compiles(compile):
    signal = oracles.spiky(2000)
    _, chances = compile(lambda x, s: feedback_probabilities(x, 4, scale=s))(signal, 50.0)
    assert np.allclose(chances[:4], oracles.feedback_chances(signal[:5], 4, scale=50)[:4])
    assert np.allclose(chances, feedback_probabilities(signal, 4, scale=50)[1])
