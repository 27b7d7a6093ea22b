"""Every integer and float type of NumPy, JAX and Torch, against oracles in float64.

A result must be the true one for the numbers that its input holds, rounded to the result's type.
"""

from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch

import pennylane_qara as qara
from tests import oracles
from tests.soft_oracle import soft

INTEGERS = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]
FLOATS = ["float16", "float32", "float64"]
SMALL_FLOATS = ["bfloat16", "float8_e4m3fn", "float8_e5m2"]
JAX_TYPES = [*INTEGERS, *FLOATS, *SMALL_FLOATS, "int4", "uint4"]
TYPES = [
    *(("numpy", name) for name in [*INTEGERS, *FLOATS, "longdouble"]),
    *(("torch", name) for name in [*INTEGERS, *FLOATS, *SMALL_FLOATS]),
    *(("jax", name) for name in JAX_TYPES if "64" not in name),
    *(("jax with x64", name) for name in JAX_TYPES),
]


class Type:
    """A number type of one framework."""

    def __init__(self, framework, name):
        self.framework = framework
        self.name = name

    def __call__(self, numbers):
        array = np.array(numbers, getattr(jnp, self.name, self.name))
        if self.framework == "torch":
            plain = array if "int" in self.name else array.astype(float)
            return torch.tensor(plain).to(getattr(torch, self.name))
        return array if self.framework == "numpy" else jnp.array(array)

    def windows(self, limit=2**64):
        """Four numbers that this type holds: close ones at its top, and ones that span it."""
        dtype = getattr(jnp, self.name, float)
        if "int" in self.name:
            top = min(int(jnp.iinfo(dtype).max), limit)
            bottom = max(int(jnp.iinfo(dtype).min), -limit)
            return [[top - 3, top - 2, top, top - 1], [5, bottom, top, 4]]
        top = min(float(jnp.finfo(dtype).max), 2.0**990)
        step = 2 ** np.floor(np.log2(top)) * float(jnp.finfo(dtype).eps)
        return [[top - step * n for n in (3, 2, 0, 1)], [5.0, -top, top, 4.0]]


@pytest.fixture(params=TYPES, ids=" ".join)
def make(request):
    with jax.experimental.enable_x64(request.param[0] != "jax"):
        yield Type(*request.param)


@pytest.fixture
def without_x64():
    with jax.experimental.disable_x64():
        yield


def floats(tensor):
    return np.array(tensor.tolist(), float)


def type_name(tensor):
    return str(tensor.dtype).removeprefix("torch.")


def assert_rounded(result, expected, unit=1):
    """``result`` is within a few roundings of ``expected``, whose numbers are about ``unit``."""
    name = type_name(result)
    error = {"bfloat16": 2e-2, "float16": 2e-3, "float32": 1e-6}.get(name, 1e-12)
    assert np.abs(floats(result) / unit - np.divide(expected, unit)).max() < error


def less(numbers, offset):
    """The exact differences, as floats."""
    return np.array([float(Fraction(number) - Fraction(offset)) for number in numbers])


def bits_for(distances):
    """A width whose scale is about that of these distances, as far as 64 bits reach."""
    return int(np.clip(np.log2(abs(distances).max()) + 1, 1, 64))


def test_rotation_angles_and_probabilities(make):
    for window in make.windows():
        distances = less(window, window[1])
        bits = bits_for(distances)
        angles = np.pi * np.clip(-distances / 2.0**bits, -1, 1)
        for reference in (make(window[1]), window[1]):
            assert_rounded(qara.rotation_angles(make(window), reference, 2.0**bits), angles, np.pi)
        assert_rounded(qara.rotation_angles([0, 1], make(2), make(4)), [np.pi / 2, np.pi / 4])
        # The four values differ, so they do not interfere without tags either.
        expected = (oracles.compact_state(angles) ** 2).sum(axis=1)
        for unique in (True, False):
            result = qara.probabilities(make(window), make(window[1]), bits, unique=unique)
            assert_rounded(result, expected)


@pytest.mark.parametrize("device", ["qara.qubit", "lightning.qubit"])
def test_filter_qnode(make, device):
    for window in make.windows():
        distances = less(window, window[1])
        bits = bits_for(distances)
        result = qara.filter_qnode(device, 4, bits)(make(window), make(window[1]))
        expected = oracles.window_distribution(distances, 0, 2.0**bits)
        # The angles have single precision at least, whatever type the device answers in.
        assert np.allclose(floats(result), expected, atol=5e-3 if result.itemsize == 2 else 1e-6)
    result = qara.filter_qnode(device, 2, 3, form="paper")(make([1, 6]), make(2))
    assert np.allclose(result, oracles.distribution([1, 6], 2, 3))


def test_feedback_probabilities(make):
    for signal in make.windows(limit=2**53 - 1):
        values, chances = qara.feedback_probabilities(make(signal), 4, mode="nearest")
        expected = oracles.feedback_chances(less(signal, signal[0]), 4, mode="nearest")
        assert_rounded(chances, expected)
        assert_rounded(values, oracles.windows(signal, 4, mode="nearest"), float(signal[2]))
    options = {"reference": 2, "scale": 6, "cval": 3}
    given = {name: make(number) for name, number in options.items()}
    given["cval"] = 3
    _, chances = qara.feedback_probabilities(make([1, 6, 1, 4]), 4, mode="constant", **given)
    assert_rounded(chances, oracles.feedback_chances([1, 6, 1, 4], 4, mode="constant", **options))


def test_feedback_loop(make):
    @qml.qnode(qml.device("lightning.qubit"), mcm_method="deferred")
    def chance(signal, **options):
        outputs = qara.feedback_loop(make(signal), 2, [0, 1], **options)
        return qml.expval(outputs[-1] == signal[-1])

    for window in make.windows(limit=2**53 - 1):
        expected = oracles.feedback_chances(less(window[:3], window[0]), 2)
        assert float(chance(window[:3])) == pytest.approx(expected[-1, 1], abs=1e-6)
    expected = oracles.feedback_chances([1, 6], 2, reference=2, scale=6)
    result = chance([1, 6], reference=make(2), scale=make(6))
    assert float(result) == pytest.approx(expected[-1, 1], abs=1e-6)


def test_soft_filter(make):
    for signal in make.windows():
        unit = float(signal[2])
        result = qara.soft_filter(make(signal), 3, scale=make(signal[2]))
        assert_rounded(result, soft(np.array(signal, float) / unit, 3, 1) * unit, unit)


@pytest.mark.parametrize("framework", ["jax", "torch"])
@pytest.mark.parametrize("name", ["float16", "bfloat16", "float32"])
def test_results_keep_a_frameworks_float_type(framework, name):
    make = Type(framework, name)
    window, number = make([1, 2, 6, 4]), make(4)
    results = [
        qara.rotation_angles(window, number, number),
        qara.filter_qnode("qara.qubit", 4, scale=number)(window, number),
        qara.soft_filter(window, 3, scale=4),
        *qara.feedback_probabilities(window, 2, reference=0.5, scale=3, mode="constant"),
    ]
    assert {type_name(result) for result in results} == {name}


@pytest.mark.parametrize("framework", ["jax", "torch"])
@pytest.mark.parametrize("name", ["float16", "bfloat16", "float32"])
def test_a_long_signal_gathers_no_error(framework, name, without_x64):
    signal = Type(framework, name)(np.random.default_rng(0).normal(size=3000))
    _, chances = qara.feedback_probabilities(signal, 4)
    windows = oracles.windows(floats(signal), 4)
    expected = np.full(4, 0.25)  # The chain has forgotten its start long before the end.
    for before, window in zip(windows[-101:], windows[-100:], strict=False):
        expected = expected @ [oracles.window_distribution(window, last) for last in before]
    assert_rounded(chances[-1], expected)


@pytest.mark.parametrize("compile", [lambda function: function, jax.jit], ids=["eager", "jit"])
@pytest.mark.parametrize("unique", [True, False])
def test_jax_without_x64_tells_large_numbers_apart(compile, unique, without_x64):
    def chances(signal, scale):
        return qara.feedback_probabilities(signal, 4, scale=scale, unique=unique)[1]

    small = np.array([0, 1, 3, 1])
    expected = oracles.feedback_chances(small, 4, scale=3, tags=unique)
    assert_rounded(compile(chances)(jnp.array(10**8 + small), 3.0), expected)
    # A NumPy signal has more digits than the framework that the scale brings in.
    assert_rounded(compile(lambda scale: chances(1e12 + small, scale))(jnp.array(3.0)), expected)


def test_a_narrow_reference_does_not_round_a_numpy_window(without_x64):
    for reference in (torch.tensor(2.0**30), jnp.array(2.0**30)):
        result = qara.probabilities(2.0**30 + np.array([0, 1, 3, 2]), reference, bits=2)
        assert_rounded(result, oracles.distribution([0, 1, 3, 2], 0, 2))


def test_a_scale_that_the_working_type_cannot_hold():
    window = torch.tensor([1.0, 2.0])
    with pytest.raises(ValueError, match="scale must be positive"):
        qara.rotation_angles(window, 1, 1e-60)
    assert_rounded(qara.rotation_angles(window, 1, 1e60), [0, 0])


def test_a_python_number_under_jit_keeps_its_digits():
    angles = jax.jit(qara.rotation_angles)
    result = angles(jnp.float32([2**30, 2**30 + 128]), 2.0**30 + 32, jnp.float32(128))
    assert_rounded(result, [np.pi / 4, -3 * np.pi / 4])


def test_gradients_pass_through_half_precision():
    point = [20000.0, 20096, 30000, 20048]
    signal = torch.tensor(point, dtype=torch.float16, requires_grad=True)
    (1e4 * qara.feedback_probabilities(signal, 4, scale=2e4)[1][-1, 0]).backward()
    expected = oracles.slope(lambda x: oracles.feedback_chances(x, 4, scale=2e4)[-1, 0], point, 1)
    assert_rounded(signal.grad, 1e4 * expected)


@pytest.mark.parametrize("name", ["uint8", "uint32", "int64", "float16", "float32"])
def test_the_compiled_loop(name):
    make = Type("jax with x64", name)

    @qml.qjit(seed=0)
    @qml.qnode(qml.device("lightning.qubit", wires=2), shots=2000)
    def runs(signal):
        return qara.feedback_loop(signal, 2, [0, 1])

    for window in make.windows(limit=2**53 - 1):
        expected = oracles.feedback_chances(less(window, window[0]), 2)[1:, 1]
        seen = np.mean(floats(runs(make(window))) == np.array(window, float), axis=0)
        assert seen[1:] == pytest.approx(expected, abs=0.045)


def test_a_traced_half_precision_window_in_a_wide_register():
    circuit = jax.jit(qara.filter_qnode("qara.qubit", 2, 16, form="paper"))
    result = circuit(jnp.array([0, 60000], "float16"), jnp.array(0, "float16"))
    assert np.allclose(result, oracles.distribution([0, 60000], 0, 16))


def test_the_bound_in_half_precision():
    expected = oracles.distribution([2**15, 2**13 + 4096, 2**13 + 4096, 2**13 - 4096], 2**13, 16)
    for make in (Type("jax", "float16"), Type("torch", "float16")):
        assert_rounded(qara.outlier_bound(4, 16, make(2), make(4096)), expected[0])


@pytest.mark.parametrize("signal", [[2**33 + 5] * 3, [1e60] * 3])
def test_a_captured_loop_refuses_a_signal_that_jax_cannot_hold(signal):
    qml.capture.enable()
    try:
        with jax.experimental.disable_x64(), pytest.raises(ValueError, match="jax_enable_x64"):
            jax.make_jaxpr(lambda: qara.feedback_loop(np.array(signal), 2, [0, 1]))()
    finally:
        qml.capture.disable()
