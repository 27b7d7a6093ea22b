import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pennylane_qara import ArrayLoader
from tests.circuits import cnots


@given(st.data(), st.integers(1, 3), st.booleans())
def test_every_rule_is_the_exact_permutation(data, width, tags):
    size, tag_width = 2**width, width * (tags and width < 3)
    values = data.draw(st.lists(st.integers(0, 3), min_size=size, max_size=size))
    op = ArrayLoader(values, range(width), ["high", "low"], range(10, 10 + tag_width))
    shape = (size, 4, 2**tag_width)
    expected = np.zeros(shape * 2)
    for index, held, tag in np.ndindex(shape):
        expected[index, held ^ values[index], tag ^ index % shape[2], index, held, tag] = 1
    for rule in qml.list_decomps(ArrayLoader):
        tape = qml.tape.make_qscript(rule)(wires=op.wires, **op.hyperparameters)
        tape = tape.copy(operations=[qml.I(op.wires), *tape.operations])
        assert np.allclose(qml.matrix(tape, wire_order=op.wires).ravel(), expected.ravel())


@pytest.mark.parametrize(("width", "bits"), [(1, 4), (2, 4), (3, 8), (4, 4)])
def test_takes_no_more_cnots_than_stated_or_than_qrom(width, bits):
    values = np.random.default_rng(0).integers(2**bits, size=2**width)
    index, data = range(width), range(width, width + bits)
    table = [[int(bit) for bit in f"{value:0{bits}b}"] for value in values]
    count = cnots(ArrayLoader(values, index, data))
    assert count <= (bits + 1) * 2**width - 2
    assert count <= cnots(qml.QROM(table, index, data, work_wires=None))


def test_values_may_be_wider_than_a_machine_integer():
    gates = ArrayLoader([0, 2**69 + 1], ["j"], range(70)).decomposition()
    assert gates == [qml.CNOT(["j", 0]), qml.CNOT(["j", 69])]
