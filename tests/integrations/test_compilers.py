"""Our functions under jax.jit, AutoGraph, torch.compile and TorchLayer."""

import io

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch

import pennylane_qara as qara
from tests import oracles
from tests.integrations.test_manual import examples
from tests.soft_oracle import soft

SIGNAL = np.array([0.1, 0.2, 3, 0.15])
DEVICES = ["qara.qubit", "default.qubit", "lightning.qubit"]


def turned(reference):
    """⟨Z⟩ of one index wire beside data that holds 0 in two bits."""

    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qara.Redistribute([0], [1, 2], reference=reference)
        return qml.expval(qml.Z(0))

    return circuit()


def bound(ratio_log2, sigma):
    kept = np.cos(np.pi / 4 - np.pi / 2 ** (ratio_log2 + 2)) ** 2
    return (kept + np.sin(np.pi * sigma / 8) ** 2) / 4


def soft_on(device):
    return lambda x, r: qara.soft_filter(x, 4, scale=r, device=device), lambda x, r: soft(x, 4, r)


def qnode_on(device):
    circuit = qara.filter_qnode(device, 3, scale=4)
    return lambda x, r: circuit(x[:3], r), lambda x, r: oracles.window_distribution(x[:3], r, 4)


# Each is a function of a signal and a number, and the same in plain NumPy.
FUNCTIONS = {
    **{f"soft_filter on {device}": soft_on(device) for device in DEVICES},
    **{f"filter_qnode on {device}": qnode_on(device) for device in DEVICES},
    "rotation_angles": (
        lambda x, r: qara.rotation_angles(x, 0.0, r),
        lambda x, r: np.pi * np.clip(-x / r, -1, 1),
    ),
    "probabilities": (
        lambda x, r: qara.probabilities(x, r, 2),
        lambda x, r: oracles.distribution(x, r, 2),
    ),
    "probabilities without tags": (
        lambda x, r: qara.probabilities(x, r, 2, unique=False),
        lambda x, r: oracles.distribution(x, r, 2, False),
    ),
    "outlier_bound": (lambda x, r: qara.outlier_bound(4, 2, x, r), bound),
}
each_function = pytest.mark.parametrize(("ours", "plain"), FUNCTIONS.values(), ids=FUNCTIONS)


@each_function
def test_jit_of_a_function_that_closes_over_arrays(ours, plain):
    signal, number = jnp.array(SIGNAL), jnp.array(2.2)
    assert np.allclose(jax.jit(lambda x: ours(x, number))(signal), plain(SIGNAL, 2.2))
    assert np.allclose(jax.jit(lambda: ours(signal, number))(), plain(SIGNAL, 2.2))
    expected = oracles.slope(lambda r: plain(SIGNAL, r[0])[0], 2.2)
    assert np.allclose(jax.jit(jax.grad(lambda r: ours(signal, r)[0]))(2.2), expected)
    # Here the jitted function closes over a number that is being differentiated.
    assert np.allclose(jax.grad(lambda r: jax.jit(lambda x: ours(x, r)[0])(signal))(2.2), expected)


def test_jit_of_templates_that_close_over_arrays():
    reference, values = jnp.array(1), jnp.array([5, 0, 15, 10])
    assert jax.jit(lambda: turned(reference))() == pytest.approx(np.cos(np.pi / 4))
    paper = qara.filter_qnode("default.qubit", 4, 4, form="paper")
    expected = oracles.distribution([5, 0, 15, 10], 1, 4)
    assert np.allclose(jax.jit(lambda: paper(values, reference))(), expected)
    assert np.allclose(jax.jit(paper)(values, 1), expected)


@pytest.mark.parametrize(
    ("call", "wrong", "cause"),
    [
        (lambda x: qara.soft_filter(x, 2, scale=1), [1, np.nan], "finite"),
        (lambda x: qara.soft_filter(SIGNAL, 2, scale=x), -1.0, "positive"),
        (lambda x: qara.rotation_angles(SIGNAL, 0, x), 0, "positive"),
        (lambda x: qara.outlier_bound(4, 8, x, 0), -1, "negative"),
        (turned, 4, "under 2"),
    ],
)
def test_an_array_that_is_closed_over_is_still_checked(call, wrong, cause):
    array = jnp.array(wrong)
    with pytest.raises(ValueError, match=cause):
        jax.jit(lambda: call(array))()


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if "default" not in name])
def test_catalyst_with_autograph(name):
    ours, plain = FUNCTIONS[name]
    number = jnp.array(2.2)

    @qml.qjit(autograph=True)
    def compiled(signal):
        result = ours(signal, number)
        if signal[0] > 0:  # Only AutoGraph can compile this.
            result = 2 * result
        return result

    assert np.allclose(compiled(jnp.array(SIGNAL)), 2 * plain(SIGNAL, 2.2))


def test_autograph_that_starts_at_our_own_function():
    compiled = qml.qjit(qara.filter_qnode("lightning.qubit", 4, 2), autograph=True)
    assert np.allclose(compiled(jnp.array(SIGNAL), 1.0), oracles.distribution(SIGNAL, 1, 2))
    compiled = qml.qjit(qara.rotation_angles, autograph=True)
    assert np.allclose(compiled(jnp.array(SIGNAL), 0.0, 4.0), -np.pi * SIGNAL / 4)


def test_autograph_leaves_the_filters_alone():
    @qml.qjit(autograph=True)
    def compiled(shift):
        whole = qara.qara_filter([5, 5, 90, 7], 4, method="feedback")
        return shift + whole[:3] + qara.StreamingFilter(4).push([5, 5, 90, 7])

    assert compiled(1).tolist() == [11, 11, 11]


def test_under_autograph_an_error_has_its_true_cause():
    def wrong(signal):
        return qara.soft_filter(signal, 4, scale=-2.0)

    with pytest.raises(ValueError, match="scale must be positive"):
        qml.qjit(wrong, autograph=True)(jnp.array(SIGNAL))


@pytest.mark.filterwarnings("ignore:Executing PennyLane programs with capture")
def test_pennylanes_own_autograph(capture):
    circuit = qara.filter_qnode("default.qubit", 4, 2)

    def filtered(signal):
        return circuit(qara.soft_filter(signal, 4, scale=2.2, axes=-1), 1.0)

    converted = qml.capture.run_autograph(filtered)
    assert np.allclose(
        converted(jnp.array(SIGNAL)), oracles.distribution(soft(SIGNAL, 4, 2.2), 1, 2)
    )
    with pytest.raises(ValueError, match="one window"):
        converted(jnp.ones((2, 3, 4)))


@each_function
def test_torch_compile(ours, plain):
    torch.compiler.reset()
    compiled = torch.compile(lambda x, r: 2 * ours(x * 1, r), backend="aot_eager")
    for number in (2.2, 3.5):
        tensor = torch.tensor(number, dtype=torch.float64, requires_grad=True)
        result = compiled(torch.tensor(SIGNAL), tensor)
        assert np.allclose(result.detach(), 2 * plain(SIGNAL, number))
        expected = oracles.slope(lambda r: 2 * plain(SIGNAL, r[0])[0], number)
        assert np.allclose(torch.autograd.grad(result[0], tensor)[0], expected)


def test_torch_compile_of_the_soft_filter_itself():
    result = torch.compile(qara.soft_filter)(torch.tensor(SIGNAL), 4, scale=2.0)
    assert np.allclose(result, soft(SIGNAL, 4, 2.0))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("size", [3, 4])
def test_filter_qnode_is_a_torch_layer(device, size):
    layer = qml.qnn.TorchLayer(qara.filter_qnode(device, size, scale=8), {"reference": ()})
    torch.nn.init.constant_(layer.reference, 1.5)
    windows = np.random.default_rng(0).random((2, 3, size))

    def expected(reference):
        return np.apply_along_axis(oracles.window_distribution, -1, windows, reference, 8)

    result = layer(torch.tensor(windows))
    assert np.allclose(result.detach(), expected(1.5))
    result[..., 0].sum().backward()
    slope = oracles.slope(lambda r: expected(r[0])[..., 0].sum(), 1.5)
    assert np.allclose(layer.reference.grad, slope, atol=1e-6)
    assert "QARA" in qml.draw(layer, level="top")(torch.tensor(windows[0, 0]))


def test_a_model_with_the_layer_compiles_and_is_saved():
    layer = qml.qnn.TorchLayer(qara.filter_qnode("qara.qubit", 4, 3), {"reference": ()})
    model, windows = torch.nn.Sequential(layer), torch.tensor(SIGNAL[None])
    expected = oracles.distribution(SIGNAL, layer.reference.item(), 3)
    assert np.allclose(torch.compile(model, backend="aot_eager")(windows).detach(), expected)
    torch.save(model, file := io.BytesIO())
    file.seek(0)
    assert np.allclose(torch.load(file, weights_only=False)(windows).detach(), expected)


def test_the_layer_takes_torchlayers_other_name_for_its_input(monkeypatch):
    monkeypatch.setattr(qml.qnn.TorchLayer, "_input_arg", "values")
    layer = qml.qnn.TorchLayer(qara.filter_qnode("qara.qubit", 4, 3), {"reference": ()})
    expected = oracles.distribution(SIGNAL, layer.reference.item(), 3)
    assert np.allclose(layer(torch.tensor(SIGNAL)).detach(), expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_manuals_torch_layer_learns_its_reference(seed):
    ((example, _),) = examples("templates.md")
    torch.manual_seed(seed)
    exec(example, names := {})
    assert names["layer"].reference.item() == pytest.approx(3, abs=0.05)


def test_the_closed_form_may_be_nested_under_catalyst():
    def outer_with(device):
        @qml.qjit
        @qml.qnode(qml.device("lightning.qubit", wires=4))
        def outer(signal):
            qml.AngleEmbedding(qara.soft_filter(signal, 4, scale=2.0, device=device), range(4))
            return qml.expval(qml.Z(0))

        return outer(jnp.array(SIGNAL))

    assert outer_with("qara.qubit") == pytest.approx(np.cos(soft(SIGNAL, 4, 2.0)[0]))
    with pytest.raises(Exception, match="nest qnodes"):
        outer_with("lightning.qubit")


def test_a_traced_nan_spreads_to_its_windows_only():
    signal = jnp.arange(7.0).at[3].set(np.nan)
    result = jax.jit(lambda x: qara.soft_filter(x, 3, scale=9))(signal)
    assert np.flatnonzero(np.isnan(result)).tolist() == [2, 3, 4]


def test_axes_takes_the_place_of_torch_vmap():
    signals = torch.tensor(np.stack([SIGNAL, -SIGNAL]))
    with pytest.raises(RuntimeError, match="vmap"):
        torch.vmap(lambda x: qara.soft_filter(x, 4, scale=2.0))(signals)
    expected = [soft(signal, 4, 2.0) for signal in signals.numpy()]
    assert np.allclose(qara.soft_filter(signals, 4, scale=2.0, axes=1), expected)


def test_torch_compile_leaves_the_filters_alone():
    def filtered(signal):
        whole = qara.qara_filter(signal.numpy(), 4, method="feedback")
        return torch.from_numpy(whole[:3] + qara.StreamingFilter(4).push(signal.numpy())) + 1

    compiled = torch.compile(filtered, backend="aot_eager")
    assert compiled(torch.tensor([5.0, 5, 90, 7])).tolist() == [11, 11, 11]
