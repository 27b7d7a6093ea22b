"""Lightning gets gates that were prepared once, and still runs every circuit."""

from unittest import mock

import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import StreamingFilter, qara_filter
from tests import oracles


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
