"""A plugin that we have never met works, or is refused with the cause."""

import warnings
from itertools import permutations

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from pennylane_qara import Cost, Hardware, StreamingFilter, estimate_cost, qara_filter
from tests import oracles
from tests.execution import strangers
from tests.execution.test_hardware import MEAN, flipping
from tests.streams import each_method, streamed

pytestmark = pytest.mark.filterwarnings("ignore:.*check_device", "ignore:.*spent counts no shots")
SPIKY = np.array([10, 10, 10, 10, 90, 10, 10, 10])
each_habit = pytest.mark.parametrize("habit", strangers.HARMLESS)
DOORS = {
    "qnode": lambda device: qara.filter_qnode(device, 3)([1, 2, 3], 0),
    "soft": lambda device: qara.soft_filter([1.0, 2.0], 4, scale=2, device=device),
    "array": lambda device: qara_filter(SPIKY, 4, device=device),
    "stream": lambda device: StreamingFilter(4, device=device).push(SPIKY),
    "packed": lambda device: qara_filter(SPIKY, 4, device=Hardware(device, pack=2)),
}


@each_habit
@pytest.mark.parametrize("wires", [5, ["d", 2, "a", 0, 7]])
def test_the_qnode(habit, wires):
    device = habit(wires)
    assert qara.filter_qnode(device, 3, 4)([5, 0, 15], 0) == pytest.approx(
        [0.427, 0.541, 0.032], abs=1e-3
    )
    circuit, values = qara.filter_qnode(device, 4, 4), [[5, 0, 15, 10], [15, 15, 0, 15]]
    expected = np.array([oracles.distribution(window, 0, 4) for window in values])
    assert circuit(values, 0) == pytest.approx(expected)
    assert circuit(values[:1], 0) == pytest.approx(expected[:1])
    assert circuit.device is device


@each_habit
def test_the_papers_form_a_shot_vector_and_a_gradient(habit, graph):
    circuit = qara.filter_qnode(habit(7), 2, 2, form="paper")
    assert circuit([1, 3], 0) == pytest.approx(oracles.distribution([1, 3], 0, 2))
    circuit, values = qara.filter_qnode(habit(3), 2, 3), np.array([1.0, 6.0])
    few, many = qml.set_shots(circuit, [1, 4000])(values, 2)
    assert sorted(few) == [0, 1]
    assert many == pytest.approx(oracles.distribution([1, 6], 2, 3), abs=0.03)
    slope = qml.jacobian(lambda reference: circuit(values, reference))(qml.numpy.array(2.0))
    above, below = (oracles.distribution([1, 6], 2 + step, 3) for step in (1e-5, -1e-5))
    assert slope == pytest.approx((above - below) / 2e-5)


@each_habit
def test_the_soft_filter(habit):
    signal = [1.0, 1.5, 7.0, 0.5]
    result = qara.soft_filter(signal, 3, scale=4.0, device=habit(5))
    assert result == pytest.approx(qara.soft_filter(signal, 3, scale=4.0))


@each_habit
@each_method
def test_the_filters_bare_and_packed(habit, options):
    data = oracles.spiky(7, missing=0.1)
    expected = qara_filter(data, 3, **options)
    for device in (habit(5), Hardware(habit(list("ihgfedcba")), pack=2, lookahead=2)):
        assert np.array_equal(qara_filter(data, 3, device=device, **options), expected)
    stream = StreamingFilter(3, device=habit(5), **options)
    assert np.array_equal(streamed(stream, np.split(data, [3])), expected)


def test_a_pack_too_wide_for_probs_is_counted():
    class Counting(strangers.Stranger):
        """It simulates each window alone, which is exact since no gate joins them."""

        def run(self, circuit):
            (measurement,), columns = circuit.measurements, []
            assert isinstance(measurement, qml.measurements.CountsMP)
            for pair in np.reshape(measurement.wires, (-1, 2)).tolist():
                gates = [gate for gate in circuit.operations if gate.wires[0] in pair]
                alone = circuit.copy(operations=gates, measurements=[qml.sample(wires=pair)])
                columns.append(super().run(alone))
            return measurement.process_samples(np.hstack(columns), measurement.wires)

    data = np.random.default_rng(0).permuted(np.tile([0, 5], (15, 1)), axis=1)
    options = {"method": "feedback", "reference": 0, "axes": 1, "origin": -1, "shots": 9}
    output = qara_filter(data, 2, device=Hardware(Counting(30), pack=15), **options)
    assert (output[:, 0] == 0).all()


def test_each_circuit_is_a_job_and_a_failure_loses_only_itself(tmp_path):
    def run():
        hardware = Hardware(device, journal=tmp_path / "journal", label="ours")
        qara_filter(SPIKY, 4, device=hardware, **MEAN)
        return hardware.spent

    device = strangers.Stranger(4, failures=[2, 10])
    assert estimate_cost(SPIKY, 4, device=Hardware(device), **MEAN).round_trips == 10
    for _ in range(2):
        with pytest.raises(ConnectionError):
            run()
    assert run() == Cost(circuits=2, shots=200, round_trips=2)
    assert list(map(len, device.jobs)) == [1] * 10


@pytest.mark.parametrize("door", DOORS.values(), ids=DOORS)
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda results: results * 2, "returned 2 results for 1 circuits"),
        (lambda results: (), "came back empty"),
        (lambda results: [None], "came back empty"),
        (lambda results: [results[0] * np.nan], "came back empty"),
        (lambda results: [results[0][:-1]], "returned probabilities of shape"),
        (lambda results: [results[0].reshape(-1, 2).sum(axis=1)], "probabilities of shape"),
        (lambda results: [np.tile(results[0], 2) / 2], "probabilities of shape"),
        (lambda results: [results[0] * 1000], "sum to 1000"),
        (lambda results: [{"00": 1.0}], "a dict that holds no probabilities"),
    ],
)
def test_a_wrong_result_is_an_error_that_names_the_device(door, spoil, words):
    with pytest.raises(RuntimeError, match=rf"Spoilt.*{words}"):
        door(strangers.answering(spoil))


def test_one_answer_to_a_whole_batch_is_an_error():
    class Unbatched(qml.devices.DefaultQubit):
        def execute(self, circuits, execution_config=None):
            return tuple(batch[0] for batch in super().execute(circuits, execution_config))

    with pytest.raises(RuntimeError, match=r"shape \(16,\) .* \(8, 16\) was expected"):
        qara_filter(SPIKY, 4, method="mean", device=Unbatched())


@pytest.mark.parametrize("shots", [None, 64])
@pytest.mark.parametrize(
    ("size", "pack", "order", "inverted"),
    [
        (2, 1, [1, 0], []),
        *((4, 1, order, []) for order in permutations(range(4)) if order[2:] != (2, 3)),
        *((size, 1, range(size), [bit]) for size in (2, 4) for bit in range(size)),
        *((8, 1, [0, 1, 2, *tags], []) for tags in list(permutations([3, 4, 5]))[1:]),
        (4, 2, [4, 5, 6, 7, 0, 1, 2, 3], []),
        (4, 2, [0, 1, 2, 7, 4, 5, 6, 3], []),
        (4, 2, range(7, -1, -1), []),
    ],
)
def test_calibration_catches_mixed_up_bits(size, pack, order, inverted, shots):
    hardware = Hardware(strangers.Misreading(len(order), list(order), inverted), pack=pack)
    with pytest.raises(RuntimeError, match=r"Misreading.*mixes up its wires"):
        qara_filter(SPIKY, size, shots=shots, device=hardware)
    assert hardware.spent.circuits == 2


@pytest.mark.parametrize("chances", [[0, 0, 0.5, 0], [0, 0, 0, 0.5]])
def test_calibration_catches_one_unreadable_tag(chances):
    with pytest.raises(RuntimeError, match="too noisy"):
        qara_filter(SPIKY, 4, device=Hardware(flipping(chances)))


@pytest.mark.parametrize("habit", ["refuses", "warns"])
def test_a_device_without_an_exact_mode_asks_for_shots(habit):
    @qml.transform
    def sampling(tape):
        warnings.warn("No analytic mode, so 1,024 shots are taken.", stacklevel=1)
        return [tape], lambda results: results[0]

    class Sampling(strangers.Stranger):
        def preprocess_transforms(self, execution_config=None):
            refusing = qml.devices.preprocess.no_analytic
            return qml.CompilePipeline(refusing if habit == "refuses" else sampling)

    with pytest.raises(ValueError, match="needs shots"):
        qara_filter(SPIKY, 4, device=(device := Sampling(4)))
    assert not device.submitted


def test_a_budget_needs_shots_that_we_know():
    device = strangers.HiddenShots(4)
    with pytest.raises(ValueError, match=r"max_shots cannot be kept.*pass shots"):
        qara_filter(SPIKY, 4, device=Hardware(device, max_shots=10**9))
    stream = StreamingFilter(4, device=(hardware := Hardware(device)))
    hardware.max_shots = 10**9
    with pytest.raises(ValueError, match="pass shots"):
        stream.push(SPIKY)
    assert (device.submitted, stream.received) == (0, 0)
    with pytest.warns(UserWarning, match="counts no shots"):
        estimate_cost(SPIKY, 4, device=hardware)
    qara_filter(SPIKY, 4, device=hardware, **MEAN)
    assert hardware.spent.shots == device.shots_run


def test_declared_shots_are_kept_to():
    device = strangers.Limited(4)
    with pytest.raises(ValueError, match=r"pass shots=200\."):
        qara_filter(SPIKY, 4, shots=201, device=device)
    with pytest.raises(ValueError, match=r"pass shots=200\."):
        qara.soft_filter([1.0, 2.0], 4, scale=2, shots=201, device=device)
    assert not device.submitted
    assert (qara_filter(SPIKY, 4, device=Hardware(device), **MEAN) == 10).all()
    assert device.shots_run == 2 * 200 + 8 * 100


def test_a_label_tells_strangers_apart(tmp_path):
    def paid(label):
        qara.check_device(device := strangers.Stranger(4))
        hardware = Hardware(device, calibrate=False, journal=tmp_path / "journal", label=label)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            qara_filter(SPIKY, 4, device=hardware, **MEAN)
        return hardware.spent.circuits, " ".join(str(warning.message) for warning in caught)

    assert paid(None) == (8, "")
    circuits, message = paid(None)
    assert (circuits, message.count("Give each machine a label")) == (0, 1)
    for label in ("chip A", "chip B'); --"):
        circuits, message = paid(label)
        assert (circuits, message.count("cannot be reused")) == (8, 1)
        assert paid(label) == (0, "")
