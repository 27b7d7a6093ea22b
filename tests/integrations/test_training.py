"""The soft filter, caches and saved models, in JAX and Torch and on the plugins."""

import copy
import io
import pickle
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch

import pennylane_qara as qara
from tests import oracles
from tests.mixes import POINT, mixed_cost
from tests.soft_oracle import soft

SIGNAL = np.array([0.3, 0.1, 2.5, 0.2])
PLUGINS = ["lightning.kokkos", "cirq.simulator", "braket.local.qubit", "qiskit.aer"]
JACOBIANS = {
    "jax": lambda f, x: jax.jacobian(f)(jnp.array(x)),
    "jax.jit": lambda f, x: jax.jit(jax.jacobian(f))(jnp.array(x)),
    "torch": lambda f, x: torch.autograd.functional.jacobian(f, torch.tensor(x)),
}
each_interface = pytest.mark.parametrize("jacobian", JACOBIANS.values(), ids=JACOBIANS)
each_device = pytest.mark.parametrize("device", ["qara.qubit", "default.qubit", "lightning.qubit"])


@each_interface
@each_device
def test_gradient_of_the_soft_filter(jacobian, device):
    def filtered(x):
        return qara.soft_filter(x[:3], 3, scale=x[3], mode="constant", device=device)

    point = np.append(SIGNAL[:3], 2.2)
    expected = oracles.slope(lambda x: soft(x[:3], 3, x[3], mode="constant"), point)
    assert np.allclose(jacobian(filtered, point), expected)


@each_interface
def test_gradient_in_the_scale_alone_and_where_no_sample_has_weight(jacobian):
    data = np.array([0.0, 9, 1, 30, 31, 30.5, 30, 32])
    expected = oracles.slope(lambda x: soft(data, 3, x[0]), 1.7)
    assert np.allclose(jacobian(lambda x: qara.soft_filter(data, 3, scale=x[0]), [1.7]), expected)


@each_device
@pytest.mark.parametrize("compiled", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_vmap_over_signals_and_scales(device, compiled):
    signals, scales = np.stack([SIGNAL, -SIGNAL[::-1]]), np.array([1.0, 2.2])
    mapped = jax.vmap(lambda x, scale: qara.soft_filter(x, 3, scale=scale, device=device))
    expected = [soft(x, 3, scale) for x, scale in zip(signals, scales, strict=True)]
    assert np.allclose(compiled(mapped)(jnp.array(signals), jnp.array(scales)), expected)


@each_device
@pytest.mark.parametrize("name", ["float16", "bfloat16", "float32", "float64"])
def test_the_soft_filter_keeps_the_framework_and_float_type(device, name):
    expected = soft(SIGNAL, 3, 2.2)
    for data, scale in [
        (torch.tensor(SIGNAL).to(getattr(torch, name)), torch.tensor(2.2, dtype=torch.float64)),
        (jnp.array(SIGNAL, name), np.full(4, 2.2)),
    ]:
        result = qara.soft_filter(data, 3, scale=scale, device=device)
        assert (type(result), result.dtype) == (type(data), data.dtype)
        assert np.allclose(result.tolist(), expected, atol=0.01 if "16" in name else 1e-5)


def test_the_scales_framework_serves_a_plain_input():
    result = qara.soft_filter(SIGNAL + 1e9, 3, scale=torch.tensor(2.0, requires_grad=True))
    assert result.requires_grad
    assert np.allclose(result.detach().numpy() - 1e9, soft(SIGNAL, 3, 2))


@pytest.mark.parametrize("convert", [torch.tensor, jnp.array])
def test_integer_images(convert):
    image = oracles.spiky((4, 5)).astype(np.uint8)
    assert np.allclose(qara.soft_filter(convert(image), 3, scale=60), soft(image, 3, 60))


def test_jax_in_single_precision():
    with jax.experimental.disable_x64():
        result = jax.jit(lambda x: qara.soft_filter(x, 3, scale=2.2))(jnp.array(SIGNAL))
        plain = qara.soft_filter(SIGNAL, 3, scale=jnp.array(2.2))
    assert result.dtype == plain.dtype == np.float32
    assert np.allclose([result, plain], soft(SIGNAL, 3, 2.2), atol=1e-6)


@pytest.mark.parametrize("device", PLUGINS)
def test_the_soft_filter_on_a_plugin(device):
    options = {"method": "statevector"} if device == "qiskit.aer" else {}
    scale = torch.tensor(2.2, dtype=torch.float64, requires_grad=True)
    made = qml.device(device, wires=4, **options)
    result = qara.soft_filter(torch.tensor(SIGNAL[1:3]), 3, scale=scale, rounds=1, device=made)
    assert np.allclose(result.detach(), soft(SIGNAL[1:3], 3, 2.2, 1), atol=1e-5)
    expected = oracles.slope(lambda x: soft(SIGNAL[1:3], 3, x[0], 1)[0], 2.2)
    assert torch.autograd.grad(result[0], scale)[0] == pytest.approx(expected[0], abs=1e-4)


def test_shots_may_be_set_after_the_qnode_is_made():
    circuit = qara.filter_qnode("qiskit.aer", 8, 6)
    values, reference, _, _, expected = oracles.TABLE[2]
    seeded = circuit.update(device=qml.device("qiskit.aer", wires=6, seed_simulator=0))
    assert qml.set_shots(seeded, 20_000)(values, reference) == pytest.approx(expected, abs=0.012)
    assert qml.set_shots(circuit, 1)(values, reference).max() == 1
    for unset in (circuit, qml.set_shots(qara.filter_qnode("qiskit.aer", 8, 6, shots=1), None)):
        with pytest.raises(ValueError, match="only samples, so it needs shots"):
            unset(values, reference)


@pytest.mark.parametrize("device", PLUGINS)
def test_a_plugins_qnode_pickles_after_it_has_run(device):
    circuit = qara.filter_qnode(device, 3, scale=2.2, shots=4000)
    circuit(SIGNAL[:3], 0)
    result = pickle.loads(pickle.dumps(circuit))(SIGNAL[:3], 0)
    # Eight standard deviations, since not every plugin takes a seed.
    assert result == pytest.approx(oracles.window_distribution(SIGNAL[:3], 0, 2.2), abs=0.07)


class Model(torch.nn.Module):
    def __init__(self, device):
        super().__init__()
        self.scale = torch.nn.Parameter(torch.tensor(3.0, dtype=torch.float64))
        self.circuit = qara.filter_qnode(device, 3, scale=self.scale)

    def forward(self, windows):
        return self.circuit(windows, 0.0)


@each_device
def test_torch_saves_a_model_that_has_been_trained(device):
    model, windows = Model(device), torch.tensor(SIGNAL[None, :3])
    model(windows)[0, 2].backward()
    torch.save(model, file := io.BytesIO())
    file.seek(0)
    for twin in (torch.load(file, weights_only=False), copy.deepcopy(model)):
        with torch.no_grad():
            twin.scale += 1  # The circuit must follow its own model's parameter.
        assert np.allclose(twin(windows).detach(), oracles.window_distribution(SIGNAL[:3], 0, 4))
    assert np.allclose(model(windows).detach(), oracles.window_distribution(SIGNAL[:3], 0, 3))


@each_device
def test_a_cache_sees_what_torch_does_not_print(device):
    circuit = qara.filter_qnode(device, 4, scale=1, cache={})
    for reference in (0.5, 0.5 + 1e-6):
        result = circuit(torch.tensor(SIGNAL), reference)
        assert abs(result.numpy() - oracles.window_distribution(SIGNAL, reference, 1)).max() < 1e-12
    assert isinstance(circuit(SIGNAL, 0.5), np.ndarray)


@pytest.mark.parametrize(
    ("framework", "seed"),
    # In mix 102 one circuit is constant, which PennyLane's parameter shift cannot take under jit.
    sorted(set(product(JACOBIANS, range(100, 106))) - {("jax.jit", 102)}),
)
@pytest.mark.filterwarnings("ignore:Attempted to compute the gradient of a tape with no trainable")
def test_random_mixes_equal_default_qubit(seed, framework):
    order = 2 if seed % 3 == 0 and framework != "jax.jit" else 1
    ours = mixed_cost(seed, "qara.qubit", max_diff=order, cache={} if seed % 2 else "auto")
    theirs = qml.jacobian(mixed_cost(seed, "default.qubit", cache=False))
    point = qml.numpy.array(POINT)
    assert np.allclose(JACOBIANS[framework](ours, POINT), theirs(point))
    if order == 2:
        if framework == "torch":
            hessian = torch.autograd.functional.hessian(ours, torch.tensor(POINT))
        else:
            hessian = jax.hessian(ours)(jnp.array(POINT))
        assert np.allclose(hessian, qml.jacobian(theirs)(point))
