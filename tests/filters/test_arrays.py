"""Arrays as people have them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pennylane_qara import qara_filter
from tests import oracles
from tests.streams import taken

METHODS = ["robust", "feedback", "mean", "gated"]
MODES = ["reflect", "mirror", "nearest", "constant", "wrap"]
each_method = pytest.mark.parametrize("method", METHODS)
each_device = pytest.mark.parametrize("device", ["qara.qubit", "lightning.qubit"])
SIGNAL = np.array([3, 4, 2, 3, 60, 5, 4, 6, 5, 0, 7, 8, 7, 63, 6, 5, 7, 6, 4, 5])


@settings(max_examples=300)
@given(st.data(), arrays.array_shapes(max_dims=3, max_side=5), st.sampled_from(MODES))
def test_windows_are_scipys(data, shape, mode):
    axes = sorted(data.draw(st.sets(st.integers(0, len(shape) - 1), min_size=1)))
    size = [data.draw(st.integers(1, 7)) for _ in axes]
    origin = [data.draw(st.integers(-(n // 2), (n - 1) // 2)) for n in size]
    samples = np.random.default_rng(0).random(shape)
    options = {"mode": mode, "cval": 0.37, "origin": origin, "axes": axes}
    expected = oracles.nearest_filter(samples, size, "mean", **options)
    assert np.array_equal(qara_filter(samples, size, method="mean", **options), expected)


@pytest.mark.parametrize("method", ["robust", "feedback", "mean"])
def test_axes_in_any_order_and_unfiltered_axes_stay_apart(method):
    data = oracles.spiky((12, 7, 3))
    options = {"method": method} | ({"tolerance": 10} if method == "robust" else {})
    result = qara_filter(data, (2, 5), axes=(-2, 0), **options)
    for channel in range(3):
        assert np.array_equal(
            result[..., channel], qara_filter(data[..., channel], (5, 2), **options)
        )


@settings(max_examples=300)
@given(st.data(), st.sampled_from(METHODS), st.sampled_from([None, 1, 9]), st.integers(1, 9))
@pytest.mark.filterwarnings("error")
def test_any_array_gives_real_samples_of_each_window(data, method, shots, size):
    dtype = data.draw(
        arrays.boolean_dtypes()
        | arrays.integer_dtypes()
        | arrays.unsigned_integer_dtypes()
        | arrays.floating_dtypes()
    )
    samples = data.draw(arrays.arrays(dtype, st.integers(1, 20)))
    original = samples.tobytes()
    if method == "gated":
        size, shots = max(size, 3), shots and 64
    result = qara_filter(samples, size, method=method, shots=shots, seed=0)
    assert (result.dtype, result.shape, samples.tobytes()) == (dtype, samples.shape, original)
    for step, places in enumerate(oracles.windows(np.arange(len(samples)), size).astype(int)):
        real = places[np.isfinite(samples[places])]
        allowed = {samples[[place]].tobytes() for place in (real if real.size else [step])}
        assert result[[step]].tobytes() in allowed


LOOKS = {
    **{
        f"dtype {t}": lambda x, t=t: x.astype(t)
        for t in ["u1", "i1", ">i2", ">u8", "f2", ">f4", "g"]
    },
    "int8 from its bottom": lambda x: (x * 4 - 128).astype("i1"),
    "top of int64": lambda x: x + (2**63 - 64),
    "bottom of int64": lambda x: x - 2**62 - 2**62,
    "top of uint64": lambda x: x.astype("u8") + (2**64 - 64),
    "all of uint64": lambda x: x.astype("u8") << 58,
    "across 2**53": lambda x: x + (2**53 - 5),
    "huge offset": lambda x: x + 2.0**52,
    "all of float64": lambda x: (x - 32) * 2.0**1018,
    "subnormal": lambda x: x * 5e-324,
    "long double offset": lambda x: x + np.longdouble(2) ** np.finfo("g").nmant,
    "long double range": lambda x: x * (np.finfo("g").max / 64),
}


@each_device
@each_method
@pytest.mark.parametrize("look", LOOKS.values(), ids=LOOKS)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_type_offset_and_scale_change_no_choice(look, method, device):
    result = qara_filter(look(SIGNAL), 5, method=method, device=device)
    assert result.dtype == look(SIGNAL).dtype
    assert np.array_equal(result, look(qara_filter(SIGNAL, 5, method=method)))
    assert not np.isin(result, look(np.array([60, 63]))).any()


def test_bool():
    data = np.zeros((7, 7), bool)
    data[3, 3] = True
    assert np.array_equal(qara_filter(data, 3), np.zeros_like(data))
    assert np.array_equal(qara_filter(~data, 3), np.ones_like(data))


@each_method
def test_containers_and_layouts(method, tmp_path):
    data = oracles.spiky(40)
    expected = qara_filter(data, 5, method=method)
    np.save(tmp_path / "data.npy", data)
    for given_as in (
        data.tolist(),
        tuple(data),
        pd.Series(data, index=range(40, 0, -1)),
        np.repeat(data, 3)[::3],
        data[::-1].copy()[::-1],
        np.frombuffer(b"\0" + data.tobytes(), offset=1),
        np.load(tmp_path / "data.npy", mmap_mode="r"),
    ):
        result = qara_filter(given_as, 5, method=method)
        assert type(result) is np.ndarray
        assert result.flags.writeable
        assert np.array_equal(result, expected)
    image, size = data.reshape(5, 8), taken(3, 2, method)
    assert np.array_equal(
        *(qara_filter(x, size, method=method) for x in (image, np.asfortranarray(image)))
    )


@each_device
@each_method
@pytest.mark.parametrize(
    "data", [np.empty(0, "u1"), np.empty((3, 0)), np.array(5), np.array([5]), np.full((2, 3), 0.1)]
)
def test_empty_single_and_constant(data, method, device):
    size = taken(3, data.ndim, method)
    result, replaced = qara_filter(data, size, method=method, device=device, return_mask=True)
    np.testing.assert_array_equal(result, data, strict=True)
    assert replaced.shape == data.shape
    assert not replaced.any()


@each_device
@each_method
def test_nan_infinities_and_masks_are_alike_missing(method, device):
    data, gaps = SIGNAL.astype(float), np.isin(range(20), [0, 6, 10, 11, 12, 13, 14])
    masked = qara_filter(np.ma.masked_array(SIGNAL, gaps), 3, method=method, device=device)
    assert np.flatnonzero(masked.mask).tolist() == [11, 12, 13]
    for missing in (np.nan, np.inf, -np.inf):
        data[gaps] = missing
        result, replaced = qara_filter(data, 3, method=method, device=device, return_mask=True)
        np.testing.assert_array_equal(result, masked.astype(float).filled(missing))
        assert np.array_equal(replaced[gaps], ~masked.mask[gaps])


@each_method
def test_nothing_but_missing_samples(method):
    assert np.isnan(qara_filter([np.nan] * 5, 3, method=method)).all()
    assert qara_filter([np.nan, 4, np.nan], 3, method=method).tolist() == [4, 4, 4]


def test_nan_padding_is_never_chosen():
    result = qara_filter([1.0, 2.0, 3.0], 3, method="feedback", mode="constant", cval=np.nan)
    assert result.tolist() == [1, 1, 2]


@each_method
@pytest.mark.parametrize(("shape", "size"), [((2**19,), 64), ((700, 700), 5), ((80, 80, 80), 3)])
def test_extra_memory_stays_under_three_float64_copies(method, shape, size):
    data, size = np.random.default_rng(0).random(shape), taken(size, len(shape), method)
    qara_filter(data, size, method=method)  # Compiling would count.
    tracemalloc.start()
    qara_filter(data, size, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * data.nbytes


def test_extra_memory_stays_as_low_when_many_samples_are_in_doubt():
    rng = np.random.default_rng(0)
    data = 100 * np.sin(np.indices((700, 700)) / 9).sum(axis=0)
    data += (rng.random(data.shape) < 0.15) * rng.normal(0, 300, data.shape)
    qara_filter(data[:20], 3)  # Imports would count.
    tracemalloc.start()
    qara_filter(data, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * data.nbytes


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"input": [1j, 2]}, TypeError, "input is complex"),
        ({"input": ["1", "2"]}, TypeError, "input must hold real numbers"),
        ({"input": [1, object()]}, TypeError, "input must hold real numbers"),
        ({"input": [[1], [1, 2]]}, ValueError, "input must be a regular array"),
        ({"size": 0}, ValueError, "size must be at least 1"),
        ({"size": 2.5}, TypeError, "size must be an integer"),
        ({"size": True}, TypeError, "size must be an integer"),
        ({"size": "3"}, TypeError, "size must be an integer"),
        ({"size": None}, TypeError, "size must be an integer"),
        ({"size": (3, 3)}, ValueError, "size must be one integer, or one for each"),
        ({"size": 10**9}, ValueError, "size must be at most 65,536"),
        ({"input": [[1]], "size": 300}, ValueError, "limit is 65,536"),
        ({"shots": 0}, ValueError, "shots must be at least 1"),
        ({"shots": 10**8}, ValueError, "shots must be at most 10,000,000"),
        ({"seed": -1}, ValueError, "seed"),
        ({"method": "median"}, ValueError, "method must be one of"),
        ({"mode": "edge"}, ValueError, "mode must be one of"),
        ({"origin": 2}, ValueError, "origin"),
        ({"axes": 1}, ValueError, "axes"),
        ({"axes": (0, -1)}, ValueError, "axes must not repeat"),
        ({"mode": "constant", "cval": 0.5}, ValueError, "cval=0.5 does not fit"),
        ({"input": np.ones(3, "u1"), "mode": "constant", "cval": -1}, ValueError, "cval=-1"),
        ({"reference": 1}, ValueError, "'robust' would ignore reference"),
        ({"scale": 1}, ValueError, "'robust' would ignore scale"),
        ({"method": "mean", "reference": 1}, ValueError, "'mean' would ignore reference"),
        ({"method": "feedback", "tolerance": 1}, ValueError, "would ignore tolerance"),
        ({"bits": 4}, ValueError, "would ignore bits"),
        ({"tolerance": -1}, ValueError, "tolerance must not be negative"),
        (
            {"tolerance": [1, 2]},
            ValueError,
            "tolerance must be a number, or an array that broadcasts",
        ),
        ({"method": "mean", "scale": 0}, ValueError, "scale must be positive"),
        ({"method": "feedback", "reference": np.nan}, ValueError, "reference must be finite"),
        ({"executor": 4}, TypeError, "executor must be"),
        ({"device": "lightning.qubit", "form": "paper", "bits": 30}, ValueError, "compact"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        qara_filter(**{"input": [1, 2, 3], "size": 3} | arguments)
