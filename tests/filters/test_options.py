"""``outliers``, ``missing``, ``fill``, ``footprint`` and ``output``."""

import numpy as np
import pytest
import scipy.ndimage

from pennylane_qara import StreamingFilter, qara_filter
from tests import oracles
from tests.filters.test_arrays import MODES, each_device, each_method
from tests.streams import streamed, taken

each_tolerance = pytest.mark.parametrize("tolerance", [None, 8])
SIGNAL = np.random.default_rng(0).normal(100, 1, 60)
SIGNAL[[15, 40]] += 70, -70


@each_device
@each_tolerance
@pytest.mark.parametrize(("outliers", "found"), [("both", [15, 40]), ("high", [15]), ("low", [40])])
def test_outliers_of_one_side(outliers, found, tolerance, device):
    options = {"outliers": outliers, "tolerance": tolerance, "device": device}
    assert np.flatnonzero(qara_filter(SIGNAL, 5, **options) != SIGNAL).tolist() == found


@each_tolerance
@pytest.mark.parametrize("fill", ["sample", "mean"])
@pytest.mark.parametrize(("outliers", "sign"), [("high", 1), ("low", -1)])
def test_one_side_never_moves_a_sample_the_other_way(outliers, sign, fill, tolerance):
    data = np.random.default_rng(0).standard_cauchy((60, 60)).clip(-20, 20)
    change = sign * (qara_filter(data, 3, outliers=outliers, fill=fill, tolerance=tolerance) - data)
    assert change.max() == 0
    assert change.min() < -15


@each_device
@each_method
def test_missing_samples_can_be_kept(method, device):
    data = SIGNAL.copy()
    data[[0, 16, 17, 30]] = np.nan, np.inf, np.nan, -np.inf
    gaps, options = ~np.isfinite(data), {"method": method, "missing": "keep", "device": device}
    result, replaced = qara_filter(data, 5, return_mask=True, **options)
    np.testing.assert_array_equal(result[gaps], data[gaps])
    assert np.isfinite(result[~gaps]).all()
    assert result[15] < 110
    assert not replaced[gaps].any()
    masked = qara_filter(np.ma.masked_array(np.nan_to_num(data), gaps), 5, **options)
    assert np.array_equal(masked.mask, gaps)
    assert np.array_equal(masked.compressed(), result[~gaps])


@each_tolerance
def test_a_spike_is_not_copied_into_the_gap_after_it(tolerance):
    data = SIGNAL.copy()
    data[16:30] = np.nan
    result = qara_filter(data, 8, tolerance=tolerance)
    assert np.nanmax(result) < 110
    assert np.flatnonzero(np.isnan(result)).tolist() == list(range(19, 27))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "feedback", "missing": "keep"},
        {"method": "feedback", "missing": "keep", "shots": 1, "seed": 0},
        {"method": "mean", "missing": "keep"},
        {"method": "robust", "missing": "keep", "outliers": "high", "tolerance": 5},
        {"method": "robust", "fill": "mean", "tolerance": 5},
        {"method": "robust", "fill": "mean", "outliers": "high", "missing": "keep"},
    ],
)
def test_streams_take_them_too(options):
    signal = oracles.spiky(700, missing=0.1)
    for chunks in (np.split(signal, 7), signal.tolist()):
        result = streamed(StreamingFilter(6, **options), chunks)
        np.testing.assert_array_equal(result, qara_filter(signal, 6, **options))


@each_device
def test_the_mean_is_weighted_by_nearness(device):
    data = np.array([0, 0, 0, 0, 0, 0, 4, 8, 500, 16, 0, 0, 0, 0, 0, 0.0])
    result = qara_filter(data, 5, tolerance=60, fill="mean", device=device)
    # The far neighbours are cleared, the near ones all but fully trusted.
    assert result[8] == pytest.approx((8 + 16 + (4 + 0) / 4) / 2.5, abs=0.1)
    assert np.array_equal(np.delete(result, 8), np.delete(data, 8))


@pytest.mark.parametrize(
    ("dtype", "offset"), [("u1", 0), (">i2", -99), ("u8", 2**64 - 256), ("i8", -(2**63)), ("f4", 0)]
)
def test_the_mean_restores_a_ramp_in_any_dtype(dtype, offset):
    clean = np.array([offset + 3 * step for step in range(40)], dtype)
    noisy = clean.copy()
    noisy[10] = offset + 255
    np.testing.assert_array_equal(qara_filter(noisy, 5, fill="mean"), clean, strict=True)


def test_the_mean_is_rounded_for_integers_only():
    data = oracles.spiky(200)
    exact = qara_filter(data, 5, fill="mean", tolerance=20)
    assert (exact != exact.round()).any()
    assert abs(qara_filter(data.astype(int), 5, fill="mean", tolerance=20) - exact).max() <= 0.5


@each_device
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", ["feedback", "mean"])
@pytest.mark.parametrize(
    "footprint", [[[0, 1, 0], [1, 1, 1], [0, 1, 0]], [[1, 0, 0, 1], [0, 1, 0, 1]], [[1, 1, 0, 0]]]
)
def test_footprints_are_scipys(footprint, method, mode, device):
    data = np.random.default_rng(0).random((5, 6))
    options = {"footprint": footprint, "mode": mode, "origin": (0, -1)}
    expected = oracles.nearest_filter(data, None, method, **options)
    assert np.array_equal(qara_filter(data, method=method, device=device, **options), expected)


def test_a_footprint_follows_the_order_of_axes():
    data, footprint = oracles.spiky((9, 2, 12)), np.array([[1, 0, 1], [0, 1, 1]])
    result = qara_filter(data, footprint=footprint, axes=(2, 0), method="mean")
    expected = oracles.nearest_filter(data[:, 1], None, "mean", footprint=footprint.T)
    assert np.array_equal(result[:, 1], expected)


@each_tolerance
@pytest.mark.parametrize("centre", [True, False])
def test_a_bayer_mosaic(centre, tolerance):
    clean = np.tile([[200, 120], [120, 40]], (40, 40)) + np.random.default_rng(0).normal(
        size=(80, 80)
    )
    noisy, footprint = clean.copy(), np.zeros((5, 5), bool)
    # A hot blue pixel is no brighter than its green neighbours.
    noisy[5::14, 7::18], footprint[::2, ::2] = clean[5::14, 7::18] + 80, True
    footprint[2, 2] = centre
    result, replaced = qara_filter(
        noisy, footprint=footprint, tolerance=tolerance, return_mask=True
    )
    assert abs(result - clean).max() < 6
    assert replaced[noisy != clean].all()
    assert replaced[noisy == clean].sum() <= 3


@pytest.mark.parametrize(
    "footprint",
    [
        np.eye(5),
        np.eye(3) + np.eye(3)[::-1],
        scipy.ndimage.generate_binary_structure(3, 1),
        np.eye(9)[::4].reshape(3, 3, 3),
    ],
)
def test_robust_with_odd_footprints(footprint):
    noisy = np.random.default_rng(0).normal(size=(24,) * footprint.ndim)
    noisy[(10,) * footprint.ndim] = 99
    result, replaced = qara_filter(noisy, footprint=footprint, return_mask=True)
    assert result.max() < 6
    assert replaced.mean() < 0.01


@each_method
def test_a_memory_map_into_another_and_into_itself(method, tmp_path):
    data = oracles.spiky((300, 200)).astype("u2")
    size = taken(3, 2, method)
    expected = qara_filter(data, size, method=method)
    np.save(path := tmp_path / "in.npy", data)
    source = np.load(path, mmap_mode="r")
    target = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", data.dtype, data.shape)
    for output in (target, np.load(path, mmap_mode="r+")):
        assert qara_filter(source, size, method=method, output=output) is output
        output.flush()
        assert np.array_equal(np.load(output.filename), expected)


@each_method
def test_output_in_place_strided_wider_and_masked(method):
    data = oracles.spiky((150, 100)).astype("u1")
    size = taken(3, 2, method)
    expected, mask = qara_filter(data, size, method=method, return_mask=True)
    for output in (np.empty((100, 300), "u1").T[::2], np.empty(data.shape, "f4"), float):
        assert np.array_equal(qara_filter(data, size, method=method, output=output), expected)
    masked, output = np.ma.masked_array(data, data > 100), np.ma.zeros(data.shape, "u1")
    qara_filter(masked, size, method=method, output=output)
    assert output.tolist() == qara_filter(masked, size, method=method).tolist()
    assert np.array_equal(
        qara_filter(data, size, method=method, output=data, return_mask=True)[1], mask
    )
    assert np.array_equal(data, expected)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"outliers": "bright"}, ValueError, "outliers must be one of"),
        ({"fill": "median"}, ValueError, "fill must be one of"),
        ({"missing": None}, ValueError, "missing must be one of"),
        ({"method": "mean", "outliers": "high"}, ValueError, "would ignore outliers.*'robust'"),
        ({"method": "feedback", "fill": "mean"}, ValueError, "would ignore fill"),
        ({"footprint": [1, 1, 1]}, ValueError, "give only one"),
        ({"size": None, "footprint": [[1]]}, ValueError, "dimension for each"),
        ({"size": None, "footprint": [0, 0]}, ValueError, "at least one sample"),
        ({"size": None, "footprint": ["1"]}, TypeError, "booleans"),
        ({"output": np.empty(4, int)}, ValueError, r"shape \(4,\)"),
        ({"output": np.empty(3, "u1")}, TypeError, "cannot hold"),
        ({"output": str}, TypeError, "cannot hold"),
        ({"input": [2**53 + 1] * 3, "output": float}, TypeError, "cannot hold"),
        ({"output": [0, 0, 0]}, TypeError, "NumPy array or a dtype"),
        ({"output": np.broadcast_to(0, 3)}, ValueError, "read-only"),
        ({"input": np.ma.zeros(3), "output": np.empty(3)}, TypeError, "masked array too"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        qara_filter(**{"input": [1, 2, 3], "size": 3} | arguments)
