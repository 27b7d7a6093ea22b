"""An untested plugin is checked, or the user is told."""

import warnings
from functools import partial
from itertools import pairwise, permutations

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from pennylane_qara import Hardware, StreamingFilter, check_device, qara_filter
from pennylane_qara.cli import main
from tests.execution import strangers
from tests.execution.strangers import Stranger
from tests.execution.test_hardware import MEAN, flipping
from tests.streams import at_size_2, each_method

SIGNAL = np.array([20, 21, 23, 95, 24, 25, 27, 26, 28, 29, 30])
DOORS = {
    "qnode": lambda device: qara.filter_qnode(device, 4)([1, 2, 3, 4], 0),
    "soft": lambda device: qara.soft_filter([1.0, 2.0], 4, scale=2, rounds=1, device=device),
    "array": lambda device: qara_filter([1, 2], 4, device=device, **MEAN),
    "stream": lambda device: StreamingFilter(4, device=device).push([1, 2, 3]),
    "uncalibrated": lambda d: qara_filter([1, 2], 4, device=Hardware(d, calibrate=False), **MEAN),
}
each_door = pytest.mark.parametrize("door", DOORS.values(), ids=DOORS)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def name(request, monkeypatch):
    """The name of a plugin that no other test has used."""
    name, make = f"acme.{request.node.name}", qml.device

    def device(wanted, **options):
        return (Stranger if wanted == name else partial(make, wanted))(**options)

    monkeypatch.setattr(qml, "device", device)
    return name


@each_door
def test_each_device_is_warned_of_once_and_runs_only_what_was_asked(door):
    for device in (Stranger(4), Stranger(4)):
        with pytest.warns(UserWarning, match=r"tested with Stranger.*check_device") as caught:
            door(device)
        assert [warning.filename for warning in caught] == [__file__]
        first = device.submitted
        door(device)
        assert device.submitted == 2 * first


@each_door
def test_the_warning_comes_before_the_first_circuit(door):
    device = Stranger(4)
    for _ in range(2):
        with pytest.raises(UserWarning, match="check_device"):
            door(device)
    assert not device.submitted


@each_door
def test_a_name_is_warned_of_once(door, name):
    with pytest.warns(UserWarning, match="check_device"):
        door(name)
    door(name)


@each_door
def test_a_name_that_has_passed_is_not_warned_of(door, name):
    check_device(name)
    door(name)


@each_door
@pytest.mark.parametrize("habit", strangers.HARMLESS)
def test_harmless_habits_pass(door, habit):
    check_device(device := habit(["d", 2, "a", 0, 7]))
    assert (device.submitted, device.shots_run) == (4, 4000)
    door(device)


def test_a_transform_keeps_what_is_known_of_its_device():
    check_device(device := Stranger(4))
    for known in (device, qml.device("default.qubit")):
        DOORS["array"](qml.transforms.cancel_inverses(known))
    with pytest.warns(UserWarning, match="check_device"):
        DOORS["array"](qml.transforms.cancel_inverses(Stranger(4)))


def test_a_calibration_or_an_estimate_needs_no_warning_and_uses_none_up():
    device = Stranger(4)
    qara_filter([1, 2], 4, device=Hardware(device), **MEAN)
    qara.estimate_cost([1, 2], 4, device=device, **MEAN)
    with pytest.warns(UserWarning, match="check_device"):
        DOORS["array"](device)


@pytest.mark.parametrize("shots", [None, 128, 1000])
@pytest.mark.parametrize(
    "make",
    [
        *(partial(strangers.Reversing, wires) for wires in (2, 3, 4, 20)),
        lambda: strangers.LabelsAsNumbers([3, 2, 1, 0]),
        lambda: strangers.LabelsAsNumbers([0, 1, 2, 3, 5, 4]),
        lambda: strangers.Renumbering(8),
    ],
)
def test_a_device_that_mixes_up_fails_and_is_still_warned_of(make, shots):
    device = make()
    with pytest.raises(RuntimeError, match=rf"{device.name} .*mixes up its wires"):
        check_device(device, shots=shots)
    with pytest.warns(UserWarning, match="check_device"):
        qara.filter_qnode(device, 2)


def test_every_exchange_that_matters_is_caught():
    # Only the index 0 is read, so an exchange of the two index wires alone changes nothing.
    for order in (order for order in permutations(range(4)) if order[2:] != (2, 3)):
        with pytest.raises(RuntimeError, match="mixes up its wires"):
            check_device(strangers.Misreading(4, order), shots=128)


def test_noise_passes_until_it_hides_the_patterns():
    check_device(flipping([0.1] * 4))
    with pytest.raises(RuntimeError, match="too noisy"):
        check_device(flipping([0.5] * 4))


def test_only_the_given_wires_are_checked():
    device = strangers.Renumbering(12)
    check_device(device, wires=4)
    check_device(device, wires=np.arange(2))
    assert [sorted(job[0].wires) for job in device.jobs] == [[0, 1, 2, 3]] * 2 + [[0, 1]] * 2
    with pytest.raises(RuntimeError, match=r"on the wires \[8, 9, 10, 11\]"):
        check_device(device, wires=range(8, 12))
    with pytest.warns(UserWarning, match="check_device"):
        DOORS["array"](device)


@pytest.mark.parametrize("device", ["qara.qubit", "default.qubit", "default.mixed"])
@pytest.mark.parametrize("wires", [None, 3, list("abcde")])
def test_the_simulators_pass(device, wires):
    assert check_device(device, shots=None, wires=wires) is None


@pytest.mark.parametrize(
    ("error", "words", "options"),
    [
        (ValueError, "shots must", {"shots": 127}),
        (ValueError, "pass shots=200", {}),
        (ValueError, "wires must", {"wires": 1}),
        (ValueError, "wires must", {"wires": [0, 0]}),
        (TypeError, "wires must", {"wires": 2.5}),
        (ValueError, r"wires names \[9\]", {"wires": [0, 9]}),
        (ValueError, "has 4 wires", {"wires": 5}),
        (TypeError, "device must", {"device": None}),
        (TypeError, r"Pass hardware\.device", {"device": Hardware("default.qubit")}),
    ],
)
def test_bad_arguments(error, words, options):
    device = strangers.Limited(4)
    with pytest.raises(error, match=words):
        check_device(**{"device": device} | options)
    assert not device.submitted


@each_method
@pytest.mark.parametrize("form", [{}, {"form": "paper", "bits": 1}])
def test_every_circuit_has_the_wires_and_the_measurement_of_the_calibration(options, form):
    hardware = Hardware(device := Stranger(8), pack=2)
    output = qara_filter(
        [1, 1, 9, 1, 1], 2, device=hardware, shots=64, **at_size_2(options), **form
    )
    circuits = [circuit for job in device.jobs for circuit in job]
    assert len({(frozenset(c.wires), c.measurements[0].wires) for c in circuits}) == 1
    assert len(output) == 5


@each_method
def test_the_papers_form_is_read_rightly_with_its_tags(options):
    data, options = [1, 1, 9, 2, 1], at_size_2(options) | {"form": "paper", "bits": 2}
    with pytest.warns(UserWarning, match="counts no shots"):
        output = qara_filter(data, 2, device=Hardware(Stranger(6)), **options)
    assert np.array_equal(output, qara_filter(data, 2, device="lightning.qubit", **options))


def test_feedback_on_a_plugin_that_renumbers_half_empty_packs():
    couplings = [*pairwise(range(7)), (5, 7)]
    hardware = Hardware(strangers.Renumbering(8), pack=2, couplings=couplings)
    output = qara_filter(SIGNAL, 4, method="feedback", shots=1000, device=hardware)
    assert output.max() <= 30


def test_shots_that_we_cannot_see_get_one_warning_before_they_are_spent():
    device = strangers.HiddenShots(4)
    with pytest.raises(UserWarning, match=r"spent counts no shots.*Pass shots"):
        qara_filter(SIGNAL, 4, device=Hardware(device))
    assert not device.submitted
    with warnings.catch_warnings(record=True, action="always") as caught:
        list(StreamingFilter(4, device=Hardware(device)).process(SIGNAL))
    assert len(caught) == 1


def test_only_a_device_that_draws_afresh_is_advised_to_take_a_seed():
    check_device(repeating := strangers.Repeating(4))
    with pytest.warns(UserWarning, match="Leave the device itself unseeded"):
        qara_filter([1, 2], 4, device=repeating, seed=0, **MEAN)
    with pytest.warns(UserWarning, match="give it one when you make it"):
        qara_filter([1, 2], 4, device=qml.device("default.qubit"), seed=0, **MEAN)


def test_the_command_warns_in_one_line(name, tmp_path, capsys):
    np.save(tmp_path / "in.npy", SIGNAL)
    files = [str(tmp_path / file) for file in ("in.npy", "out.npy")]
    with warnings.catch_warnings(action="always", category=UserWarning):
        assert main([*files, "--size", "4", "--device", name]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pennylane-qara: warning: ")
    assert "check_device" in line
