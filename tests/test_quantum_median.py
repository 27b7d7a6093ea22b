"""The median circuit against which demos/6_quantum_images.ipynb counts QARA's gates.

The notebook shows one comparator, and says how many a window needs. Here they are put together.
"""

import json
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

NOTEBOOK = Path(__file__).parents[1] / "demos" / "6_quantum_images.ipynb"
BITS = 8
each_size = pytest.mark.parametrize("size", [4, 8, 16])


@pytest.fixture(scope="module")
def shown():
    """The names that the notebook's cell with the comparator defines."""
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    (source,) = [text for cell in cells if "def compare(" in (text := "".join(cell["source"]))]
    exec(source, names := {"qml": qml})
    return names


def merge(places):
    """Batcher's comparators for merging the sorted halves of ``places``."""
    if len(places) == 2:
        return [tuple(places)]
    neighbours = zip(places[1:-1:2], places[2::2], strict=True)
    return [*merge(places[::2]), *merge(places[1::2]), *neighbours]


def sort(places):
    half = len(places) // 2
    return [*sort(places[:half]), *sort(places[half:]), *merge(places)] if half else []


def network(size):
    """The comparators that bring the (upper) median to place ``size // 2``."""
    needed, kept = {size // 2}, []
    for pair in reversed(sort(range(size))):
        if needed & set(pair):
            needed |= set(pair)
            kept.append(pair)
    return kept[::-1]


def registers_of(size, bits):
    return [[f"d{j}.{bit}" for bit in range(bits)] for j in range(size)]


def median(registers, compare):
    for number, (low, high) in enumerate(network(len(registers))):
        compare(registers[low], registers[high], f"greater{number}")
    return registers[len(registers) // 2]


@each_size
def test_so_many_comparators_find_the_median(size, shown):
    # A network that is right on all inputs of zeros and ones is right on every input.
    rows = np.arange(2**size)[:, None] >> np.arange(size) & 1
    expected = np.sort(rows)[:, size // 2]
    for pair in network(size):
        rows[:, pair] = np.sort(rows[:, pair])
    assert np.array_equal(rows[:, size // 2], expected)
    assert len(network(size)) == shown["COMPARATORS"][size]


def test_a_small_window_in_superposition(shown):
    registers = registers_of(4, bits=2)
    wires = np.ravel(registers).tolist()

    @qml.qnode(qml.device("lightning.qubit"))
    def all_medians():
        for wire in wires:
            qml.H(wire)
            qml.CNOT([wire, f"copy of {wire}"])
        result = median(registers, shown["compare"])
        return qml.probs([f"copy of {wire}" for wire in wires] + result)

    expected = [sorted(window)[2] for window in np.ndindex(4, 4, 4, 4)]
    assert np.allclose(all_medians().reshape(256, 4), np.eye(4)[expected] / 256)


@each_size
def test_the_counted_circuits_on_random_windows(size, shown):
    # They are too wide to simulate, but only permute bits.
    registers = registers_of(size, BITS)
    values = np.random.default_rng(0).integers(2**BITS, size=(size, 1000))
    tape = qml.tape.make_qscript(median)(registers, shown["compare"])
    assert tape.num_wires == size * BITS + 1 + shown["COMPARATORS"][size]
    state = dict.fromkeys(tape.wires, np.zeros(1000, int))
    for register, row in zip(registers, values, strict=True):
        state |= {wire: row >> place & 1 for place, wire in enumerate(register[::-1])}
    for gate in tape.operations:
        *controls, last = gate.wires
        if gate.name == "CSWAP":
            on, one, other = (state[wire] for wire in gate.wires)
            state[controls[1]], state[last] = np.where(on, [other, one], [one, other])
        else:
            assert gate.name in ("PauliX", "CNOT", "Toffoli")
            state[last] = state[last] ^ np.all([state[wire] for wire in controls], axis=0)
    found = sum(state[wire] << place for place, wire in enumerate(registers[size // 2][::-1]))
    assert np.array_equal(found, np.sort(values, axis=0)[size // 2])
