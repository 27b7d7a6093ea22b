"""The circuits that a device gets: one for every window, of gates that are rightly made."""

from unittest import mock

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import StreamingFilter, filter_qnode, qara_filter
from tests import oracles
from tests.execution.strangers import PlainFloats


@pytest.mark.parametrize("wires", [None, 9, list("gfedcba")])
@pytest.mark.parametrize("size", [2, 4, 8])
def test_each_bound_circuit_has_its_windows_distribution(size, wires):
    data, device = oracles.spiky(12), qml.device("lightning.qubit", wires=wires)
    with qml.Tracker(device) as tracker:
        output = qara_filter(data, size, method="feedback", reference=95, device=device)
    assert tracker.totals["executions"] == len(data)
    windows, references = oracles.windows(data, size), [95, *output[:-1]]
    for result, *asked in zip(tracker.history["results"], windows, references, strict=True):
        assert result == pytest.approx(oracles.window_distribution(*asked))


def test_the_papers_form_reaches_lightning_as_gates():
    device = qml.device("lightning.qubit")
    with mock.patch.object(device, "execute", wraps=device.execute) as execute:
        qara_filter([1, 2], 2, method="mean", form="paper", bits=2, device=device)
    assert all(len(tape.operations) > 1 for tape in execute.call_args.args[0])


def test_a_subclass_preprocesses_every_circuit():
    class Counting(type(qml.device("lightning.qubit"))):
        seen = 0

        def preprocess_transforms(self, execution_config=None):
            Counting.seen += 1
            return super().preprocess_transforms(execution_config)

    StreamingFilter(4, device=Counting(wires=4)).push(np.arange(11))
    assert Counting.seen >= 10


@pytest.mark.filterwarnings("ignore:.*has not been tested")
@pytest.mark.parametrize("device", [qml.device("lightning.qubit"), PlainFloats(4)])
def test_every_gate_has_the_angle_that_its_constructor_got(device, monkeypatch):
    # PennyLane is free to keep an angle in other places than ``data``, as this does.
    def remembering(gate, *angles, construct=qml.operation.Operator.__init__, **rest):
        construct(gate, *angles, **rest)
        gate.constructed_with = gate.data

    monkeypatch.setattr(qml.operation.Operator, "__init__", remembering)
    with mock.patch.object(device, "execute", wraps=device.execute) as execute:
        StreamingFilter(4, device=device).push([20, 21, 23, 95])
        filter_qnode(device, 4, 4)([5, 0, 15, 10], 0)
    tapes = [tape for call in execute.call_args_list for tape in call.args[0]]
    rotations = [gate for tape in tapes for gate in tape.operations if gate.name == "RY"]
    assert len(rotations) >= 4 * 4
    assert all(gate.data == gate.constructed_with for gate in rotations)
