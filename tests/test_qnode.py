import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import filter_qnode
from tests import oracles


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qara.qubit"])
@pytest.mark.parametrize(("values", "reference", "bits", "tags", "expected"), oracles.TABLE)
def test_table(values, reference, bits, tags, expected, device):
    for form in ("paper", "compact") if tags else ("paper",):
        circuit = filter_qnode(device, len(values), bits, form=form, unique=tags)
        assert isinstance(circuit, qml.QNode)
        assert circuit(np.array(values, np.uint8), reference) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("form", ["compact", "paper"])
def test_shots_on_a_wider_device_with_its_own_labels(form):
    device = qml.device("lightning.qubit", wires=list("abcdefghijklm"), seed=0)
    with qml.Tracker(device) as tracker:
        result = filter_qnode(device, 4, 4, form=form, shots=20_000)([5, 0, 15, 10], 0)
    assert result == pytest.approx(oracles.TABLE[0][-1], abs=0.015)
    assert tracker.totals["shots"] == 20_000


def test_batch_of_windows_and_references():
    values, references = [[5, 0, 15, 10], [3, 3, 15, 4]], [0, 2]
    expected = [oracles.distribution(v, r, 4) for v, r in zip(values, references, strict=True)]
    assert np.allclose(filter_qnode("lightning.qubit", 4, 4)(values, references), expected)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: filter_qnode("default.qubit", 6), ValueError, "size must be a power of two"),
        (lambda: filter_qnode("default.qubit", 4.0), TypeError, "size must be an integer"),
        (lambda: filter_qnode("default.qubit", 4, shots=0), ValueError, "shots"),
        (lambda: filter_qnode("default.qubit", 4, unique=False), ValueError, "form='paper'"),
        (lambda: filter_qnode("no.such", 4), ValueError, "'no.such' is not installed.*qara.qubit"),
        (lambda: filter_qnode(3, 4), TypeError, "device must be"),
        (lambda: filter_qnode(qml.device("default.qubit", wires=3), 4), ValueError, "wires=4"),
        (lambda: filter_qnode("lightning.qubit", 64, 24, form="paper"), ValueError, "compact"),
        (lambda: filter_qnode("default.mixed", 8, form="paper"), ValueError, "compact"),
        (lambda: filter_qnode(qml.device("lightning.qubit", wires=60), 4), ValueError, "60 wires"),
        (lambda: filter_qnode("default.qubit", 4)([1, 2], 0), ValueError, "values must hold size"),
        (lambda: filter_qnode("qara.qubit", 2, form="paper")([1, 256], 0), ValueError, "8 bits"),
        (lambda: filter_qnode("qara.qubit", 2, form="paper")([[1, 2]], 0), ValueError, "batch"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
