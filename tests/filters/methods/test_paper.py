"""The paper's methods, on the kernels and on real circuits, against their definitions."""

import numpy as np
import pennylane as qml
import pytest
import scipy.stats

from pennylane_qara import qara_filter
from tests import oracles
from tests.circuits import Unreliable

each_device = pytest.mark.parametrize("device", ["qara.qubit", "lightning.qubit"])
each_method = pytest.mark.parametrize("method", ["feedback", "mean"])


@each_device
@each_method
@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    ("shape", "size"),
    [(40, 1), (40, 2), (40, 5), (40, 8), (3, 16), ((4, 9), (1, 4)), ((5, 6), 3), ((3, 3, 3), 2)],
)
def test_without_shots_the_nearest_sample_wins(shape, size, missing, method, device):
    data = oracles.spiky(shape, missing=missing)
    result = qara_filter(data, size, method=method, device=device)
    np.testing.assert_array_equal(result, oracles.nearest_filter(data, size, method))


@each_device
def test_each_line_starts_from_the_given_reference(device):
    data = oracles.spiky((3, 12))
    result = qara_filter(data, (1, 4), method="feedback", reference=240.5, device=device)
    assert np.array_equal(result, oracles.nearest_filter(data, (1, 4), "feedback", 240.5))


@each_device
@pytest.mark.parametrize(
    ("window", "scale", "winner"),
    [
        ([9, 8, 3, 7], 2, 9),  # All are clipped to the same angle.
        ([9, 8, 1, 7], 2, 1),
        ([2e-8, 1e-8, 1, 1], None, 2e-8),  # Their probabilities differ by 2e-16.
        ([2e-5, 1e-5, 1, 1], None, 1e-5),
    ],
)
def test_ties_go_to_the_lowest_index(window, scale, winner, device):
    options = {"method": "feedback", "reference": 0, "scale": scale, "origin": -2, "device": device}
    assert qara_filter(window, 4, **options)[0] == winner


@pytest.mark.parametrize(("device", "lines"), [("qara.qubit", 100_000), ("default.qubit", 1500)])
@pytest.mark.parametrize("scale", [None, 9])
@pytest.mark.parametrize("window", [[5, 0, 15, 10], [5, 0, 15, 10, 2], [15, np.nan, 1, 14]])
def test_one_shot_has_the_circuits_distribution(window, scale, device, lines):
    # Every line opens with the same window and reference; the later outputs are not looked at.
    seeding = {"seed": 0} if device == "qara.qubit" else {}
    result = qara_filter(
        np.tile(window, (lines, 1)), (1, len(window)), origin=(0, -(len(window) // 2)),
        method="feedback", reference=1, scale=scale, shots=1, batch_size=500,
        device=qml.device(device, seed=0), **seeding,
    )[:, 0]  # fmt: skip
    real = np.isfinite(window)
    counts = (result[:, None] == np.array(window)[real]).sum(axis=0)
    expected = lines * oracles.window_distribution(window, 1, scale)[real]
    assert scipy.stats.chisquare(counts, expected).pvalue > 1e-3


@pytest.mark.parametrize(
    ("method", "shots"), [("mean", 1), ("mean", 6), ("feedback", 6), ("robust", 4), ("robust", 24)]
)
def test_kernels_and_lightning_draw_from_one_distribution(method, shots):
    period, options = [5.0, 0, 15, 9, 40], {"method": method, "shots": shots, "mode": "wrap"}
    options |= {"tolerance": 4} if method == "robust" else {}
    counts = []
    for name, repeats in (("qara.qubit", 20_000), ("lightning.qubit", 200)):
        result = qara_filter(
            np.tile(period, repeats), 3, device=qml.device(name, seed=0), **options
        )
        # Count each pair of place in the period and value chosen there.
        counts.append((result.reshape(-1, 5, 1) == period).sum(axis=0).ravel())
    table = np.array(counts)
    assert scipy.stats.chi2_contingency(table[:, table[0] > 0]).pvalue > 1e-3
    assert not table[1, table[0] == 0].any()


@each_device
def test_many_shots_find_the_most_probable_sample(device):
    data = np.tile([0, 50, 100], 4)
    result = qara_filter(data, 3, method="mean", shots=2000, seed=0, mode="wrap", device=device)
    assert (result == 50).all()


@pytest.mark.parametrize("size", [4, 5, 16])
@pytest.mark.parametrize("shots", [None, 1])
@pytest.mark.parametrize("scale", [None, 30])
def test_the_sliding_loop_chooses_what_the_general_one_does(size, shots, scale):
    data = oracles.spiky(5000, missing=0.1)
    options = {"method": "feedback", "shots": shots, "seed": 0, "scale": scale}
    # An offset past 2**53 changes no distance, but only the general loop can hold it.
    wide = np.ma.masked_array(np.nan_to_num(data).astype(np.int64) + 2**60, np.isnan(data))
    general = (qara_filter(wide, size, **options) - 2**60).astype(float).filled(np.nan)
    np.testing.assert_array_equal(qara_filter(data, size, **options), general)


@each_device
@each_method
def test_paper_form_runs_algorithm_1(method, device, monkeypatch):
    # Stretched to 6 bits, these distances stay apart.
    data, device = np.array([8, 3, 29, 63, 14, 2, 45, 10]), qml.device(device)
    widths, execute = [], device.execute

    def recording(tapes, *arguments, **options):
        widths.extend(tape.num_wires for tape in tapes)
        return execute(tapes, *arguments, **options)

    monkeypatch.setattr(device, "execute", recording)
    result = qara_filter(data, 4, method=method, form="paper", bits=6, device=device)
    assert np.array_equal(result, oracles.nearest_filter(data, 4, method))
    assert widths == [2 + 2 + 6 + 6] * len(data)


def test_paper_form_with_a_scale_smaller_than_the_window():
    options = {"method": "feedback", "reference": 50, "scale": 20, "origin": -2}
    assert qara_filter([0, 100, 62, 41], 4, form="paper", **options)[0] == 41


@pytest.mark.parametrize(("method", "shape"), [("mean", (90,)), ("feedback", (30, 3))])
def test_independent_windows_share_batches_of_bounded_size(method, shape):
    device = Unreliable()
    qara_filter(oracles.spiky(shape), 4, axes=-1, method=method, device=device, batch_size=10)
    assert sum(device.batches) == 90
    assert max(device.batches) == 10
    assert len(device.batches) == 9


@each_device
def test_a_seed_repeats_shots_and_no_seed_does_not(device):
    def run(seed):
        return qara_filter(np.arange(60), 8, method="feedback", shots=1, seed=seed, device=device)

    assert np.array_equal(run(1), run(1))
    assert not np.array_equal(run(1), run(2))
    assert not np.array_equal(run(None), run(None))


def test_a_seed_that_cannot_reach_the_device_warns():
    with pytest.warns(UserWarning, match="seed cannot reach"):
        qara_filter([1, 2], 2, shots=1, seed=0, device=qml.device("default.qubit", seed=0))
