import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import QARA, ArrayLoader, Rn, filter_qnode
from tests import oracles
from tests.circuits import cnots, decomposed


@pytest.mark.parametrize("register", [True, False])
@pytest.mark.parametrize(("values", "reference", "bits", "tags", "expected"), oracles.TABLE)
def test_table(values, reference, bits, tags, expected, register):
    width = len(values).bit_length() - 1
    wires = iter(range(99))
    registers = [
        [next(wires) for _ in range(n)] for n in (width, bits, width * tags, bits * register)
    ]

    @qml.qnode(qml.device("lightning.qubit"))
    def circuit():
        QARA(values, reference, *registers)
        return qml.probs(registers[0])

    assert circuit() == pytest.approx(expected, abs=1e-6)


def test_every_register_holds_what_algorithm_1_says(graph):
    values, reference = [3, 3, 7, 4], 2

    @qml.qnode(qml.device("default.qubit", wires=10))
    def circuit():
        QARA(values, reference, [0, 1], [2, 3, 4], [5, 6], [7, 8, 9])
        return qml.state()

    amplitudes = oracles.compact_state([np.pi * (reference - value) / 8 for value in values])
    expected = np.zeros((4, 8, 4, 8))
    for tag, value in enumerate(values):
        expected[:, value, tag, reference] = amplitudes[:, tag]
    assert np.allclose(circuit(), expected.ravel())


def test_changes_basis_once():
    arguments = [8, 3, 29, 63, 14, 2, 45, 10], range(3), range(3, 9)
    loading = cnots(ArrayLoader(*arguments))
    assert cnots(QARA(arguments[0], 5, *arguments[1:])) == loading + 2 * (3 - 1) + 2 * 6


def test_the_papers_form_is_its_algorithm_from_end_to_end(graph):
    index, data, reference = [0, 1], [2, 3], [4, 5]
    op = QARA([0, 2, 0, 0], 1, index, data, reference_wires=reference, form="paper")
    expected = [qml.X(5), qml.H(0), qml.H(1), qml.MultiControlledX([0, 1, 2], [0, 1])]
    for angle, r, d in zip([np.pi / 2, np.pi / 4], reference, data, strict=True):
        expected += [
            qml.ctrl(Rn(angle, index, "paper"), r),
            qml.ctrl(Rn(-angle, index, "paper"), d),
        ]
    gate_set = {"PauliX", "Hadamard", "MultiControlledX", "C(Rn)"}
    assert decomposed(op, gate_set).operations == expected


def test_filter_qnode_keeps_the_cheaper_gates_for_the_papers_registers():
    qnode = filter_qnode("default.qubit", 2, 1, form="paper")
    tape = qml.workflow.construct_tape(qnode, level="top")([0, 1], 1)
    assert tape.operations == [QARA([0, 1], 1, [0], [2], [1], [3])]
