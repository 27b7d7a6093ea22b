"""Packing, lookahead, calibration and resuming."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pennylane_qara as qara
from pennylane_qara import Cost, Hardware, StreamingFilter, qara_filter
from pennylane_qara.execution import backends
from pennylane_qara.execution.circuits import Circuits
from pennylane_qara.execution.paid.runner import PaidRunner
from pennylane_qara.execution.target import Target
from tests import oracles
from tests.circuits import Unreliable
from tests.streams import at_size_2, each_method, enough, streamed

MEAN = {"method": "mean", "shots": 100}


def lightning(wires=None):
    return qml.device("lightning.qubit", wires=wires, seed=0)


def flipping(chances):
    """A simulator that flips each wire, with its own chance, at the end of a circuit."""

    @qml.transform
    def flips(tape):
        noise = [qml.BitFlip(chances[wire], wire) for wire in tape.wires]
        return [tape.copy(operations=tape.operations + noise)], lambda results: results[0]

    return flips(qml.device("default.mixed", wires=len(chances), seed=0))


@each_method
@pytest.mark.parametrize(
    "device", ["qara.qubit", qml.device("default.qubit", list("nmlkjihgfedcba"))]
)
def test_exact_outputs_are_those_of_the_closed_form(options, device):
    data, hardware = oracles.spiky(20, missing=0.1), Hardware(device, pack=3, lookahead=4)
    expected = qara_filter(data, 4, **options)
    assert np.array_equal(qara_filter(data, 4, device=hardware, **options), expected)
    stream = StreamingFilter(4, device=hardware, **options)
    assert np.array_equal(streamed(stream, np.split(data, [1, 9])), expected)
    assert hardware.spent.circuits >= 2 * 20 / 3


@each_method
def test_the_papers_form_packs_too(options):
    data, options = [1, 1, 9, 2, 1], at_size_2(options) | {"form": "paper", "bits": 2}
    packed = qara_filter(data, 2, device=Hardware("lightning.qubit", pack=2), **options)
    assert np.array_equal(packed, qara_filter(data, 2, device="lightning.qubit", **options))


def test_a_pack_divides_circuits_and_shots():
    hardware = Hardware(lightning(12), pack=3, calibrate=False)
    qara_filter(np.arange(20), 4, device=hardware, batch_size=4, **MEAN)
    assert hardware.spent == Cost(circuits=7, shots=700, round_trips=2)


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (lightning(9), "9 wires, but pack=12 needs 48, 4 for each.*wires=48, or use pack=2"),
        ("lightning.qubit", "do not fit.*smaller pack"),
        ("qara.qubit", "do not fit.*smaller pack"),
    ],
)
def test_a_pack_that_does_not_fit(device, words):
    with pytest.raises(ValueError, match=words):
        StreamingFilter(4, device=Hardware(device, pack=12))


def test_our_own_device_holds_all_its_wires_for_a_pack():
    with pytest.raises(ValueError, match="make it with wires=8"):
        StreamingFilter(4, device=Hardware(qml.device("qara.qubit", wires=52), pack=2))


@pytest.mark.parametrize("size", [4, 8])
def test_lookahead_takes_five_round_trips(size):
    data = np.random.default_rng(0).normal(size=64)
    expected = oracles.nearest_filter(data, size, "feedback")
    hardware = Hardware("lightning.qubit", lookahead=16)
    assert np.array_equal(qara_filter(data, size, method="feedback", device=hardware), expected)
    assert hardware.spent.round_trips == 5
    assert hardware.spent.circuits <= 64 * size


def test_a_given_batch_size_holds_under_lookahead():
    hardware = Hardware(device := Unreliable(), lookahead=8)
    qara_filter(np.arange(16), 4, method="feedback", device=hardware, batch_size=10)
    assert max(device.batches) == 10


@settings(max_examples=40)
@given(
    seed=st.integers(0, 99),
    lookahead=st.integers(2, 7),
    footprint=st.sampled_from([[1, 1], [1, 1, 1], [1, 0, 1], [1, 1, 0, 1]]),
    missing=st.sampled_from(["fill", "keep"]),
    share=st.sampled_from([0, 0.6]),
    reference=st.sampled_from([None, 97.5]),
    offset=st.sampled_from([0, 2**60]),
)
def test_lookahead_changes_no_exact_output(
    seed, lookahead, footprint, missing, share, reference, offset
):
    data = np.ma.masked_invalid(oracles.spiky((2, 7), seed, share))
    data = np.ma.array(data.filled(0).astype(np.int64) + offset, mask=data.mask)
    options = {"footprint": footprint, "axes": 1, "missing": missing, "reference": reference}
    hardware = Hardware("lightning.qubit", lookahead=lookahead, calibrate=False)
    ahead = qara_filter(data, method="feedback", device=hardware, **options)
    assert ahead.tolist() == qara_filter(data, method="feedback", **options).tolist()


def test_lookahead_keeps_the_chains_distribution():
    # The second output's reference is the first output, whichever that was.
    line, lines = np.array([0, 10, 4]), 400
    hardware = Hardware(lightning(), lookahead=3, calibrate=False)
    options = {"method": "feedback", "reference": 2, "shots": 1, "origin": -1, "axes": 1}
    outputs = qara_filter(np.tile(line, (lines, 1)), 2, device=hardware, **options)
    for first, chance in zip(line, oracles.window_distribution(line[:2], 2), strict=False):
        after = oracles.window_distribution(line[1:], first)
        for second, then in zip(line[1:], after, strict=True):
            seen = (outputs[:, :2] == [first, second]).all(axis=1).mean()
            assert seen == pytest.approx(chance * then, abs=0.07)


def weights(device, distances):
    target = Target.parse(1, device, None, None, "compact", None, 64, None)
    count = distances.shape[1]
    return PaidRunner(target, 0, []).weigh(
        Circuits(distances, np.ones(count), np.arange(count)), range(2), 0
    )


def test_each_patch_of_a_pack_has_its_own_calibration():
    # Flips of the index alone shrink a weight exactly linearly.
    device, distances = flipping([0.05, 0, 0.3, 0]), np.linspace(-1, 1, 10).reshape(2, 5)
    ideal, chances = np.cos(distances * np.pi / 2) ** 2, np.resize([0.05, 0.3], 5)
    raw = weights(Hardware(device, pack=2, calibrate=False), distances)
    assert raw == pytest.approx(chances + (1 - 2 * chances) * ideal)
    assert weights(Hardware(device, pack=2), distances) == pytest.approx(ideal)


def test_calibration_undoes_a_misread_tag():
    distances = np.linspace(-0.2, 1, 10).reshape(2, 5)
    ideal = np.cos(distances * np.pi / 2) ** 2
    raw = weights(Hardware(flipping([0, 0.2]), calibrate=False), distances)
    assert raw == pytest.approx(0.8 * ideal + 0.2 * ideal[::-1])
    assert weights(Hardware(flipping([0.1, 0.2])), distances) == pytest.approx(ideal)


@pytest.mark.parametrize(("options", "shots"), [({}, None), ({}, 1024), ({"tolerance": 8}, 1024)])
def test_robust_works_where_an_unrotated_weight_reads_under_a_half(options, shots):
    signal = 100 + 20 * np.sin(np.arange(100) / 15) + np.random.default_rng(0).normal(size=100)
    hit = np.arange(100) % 20 == 9
    signal[hit] += [60, -70, 80, -90, 70]
    hardware = Hardware(flipping([0.2] * 4))
    output, replaced = qara_filter(
        signal, 4, device=hardware, shots=shots, return_mask=True, **options
    )
    assert abs(output - 100).max() < 25
    assert replaced[hit].all()
    assert replaced[~hit].mean() <= 0.02


@each_method
@pytest.mark.parametrize("shots", [None, 300])
def test_too_much_noise_is_an_error_before_any_sample_is_paid_for(options, shots):
    hardware = Hardware(flipping([0, 0, 0.5, 0.5]), pack=2)
    with pytest.raises(RuntimeError, match=r"too noisy to calibrate.*on patch 1"):
        qara_filter(np.arange(9), 2, device=hardware, shots=shots, **at_size_2(options))
    assert hardware.spent.circuits == 2


def test_a_stream_calibrates_once_for_each_signal():
    stream = StreamingFilter(2, device=(hardware := Hardware(lightning())), **MEAN)
    for signals in (1, 2):
        streamed(stream, [[1, 2], [3], [4]])
        assert hardware.spent.shots == signals * (2 * 128 + 4 * 100)
        stream.reset()


@pytest.mark.parametrize("device", ["lightning.qubit", lightning()])
def test_a_stream_without_a_budget_can_be_pickled(device):
    data, stream = oracles.spiky(12), StreamingFilter(4, device=Hardware(device, lookahead=3))
    first = stream.push(data[:7])
    rest = streamed(pickle.loads(pickle.dumps(stream)), [data[7:]])
    assert np.array_equal([*first, *rest], oracles.nearest_filter(data, 4, "feedback"))


@each_method
def test_a_stream_resumes_without_paying_twice(options):
    def run(device):
        hardware = Hardware(device, pack=2, lookahead=3)
        stream = StreamingFilter(
            3, device=hardware, shots=enough(2, options), batch_size=1, **options
        )
        for step in (lambda: stream.push(oracles.spiky(12)[stream.received :]), stream.flush):
            for _ in range(99):
                try:
                    yield from step()
                    break
                except ConnectionError:
                    pass
        yield hardware.spent

    broken = Unreliable(range(2, 999, 3), seed=0)
    assert list(run(broken)) == list(run(Unreliable(seed=0)))
    assert broken.calls > len(broken.batches) + 2


def test_a_seed_repeats_a_run_on_a_named_simulator():
    def run(seed):
        hardware = Hardware("lightning.qubit", pack=2)
        return qara_filter(
            range(30), 4, method="mean", shots=1, seed=seed, device=hardware
        ).tolist()

    assert run(0) == run(0) != run(1)


@pytest.mark.parametrize(
    ("error", "options"),
    [
        (TypeError, {"device": None}),
        (TypeError, {"device": Hardware("qara.qubit")}),
        (ValueError, {"pack": 0}),
        (TypeError, {"lookahead": 1.5}),
        (TypeError, {"calibrate": "no"}),
        (ValueError, {"max_shots": -1}),
        (TypeError, {"journal": 3}),
        (TypeError, {"label": 3}),
        (ValueError, {"label": ""}),
        (TypeError, {"couplings": [0, 1]}),
        (ValueError, {"couplings": [(0, 1, 2)]}),
        (ValueError, {"couplings": [(0, 0)]}),
        (ValueError, {"couplings": ["ab"]}),
    ],
)
def test_bad_arguments(error, options):
    with pytest.raises(error, match=f"^{next(iter(options))} must"):
        Hardware(**{"device": "qara.qubit"} | options)


def test_only_the_filters_take_a_hardware():
    hardware = Hardware("lightning.qubit")
    with pytest.raises(TypeError, match=r"Pass hardware\.device"):
        qara.filter_qnode(hardware, 4)
    with pytest.raises(TypeError, match=r"Pass hardware\.device"):
        qara.soft_filter([1.0, 2.0], 2, scale=1, device=hardware)


def test_a_device_without_probs_is_refused():
    with pytest.raises(ValueError, match=r"default\.tensor.*cannot measure probs"):
        qara_filter([1, 2], 2, device="default.tensor", shots=10, seed=0)


def test_a_seed_goes_only_to_devices_that_take_one(monkeypatch):
    def make(name, wires):  # The real device needs a GPU, and has no seed either.
        return qml.devices.DefaultQubit(wires, seed=0)

    monkeypatch.setattr(backends.qml, "device", make)
    with pytest.warns(UserWarning, match="seed cannot reach"):
        output = qara_filter([1, 1, 9, 1], 4, device="lightning.tensor", seed=0, **MEAN)
    assert output.tolist() == [1, 1, 1, 1]
