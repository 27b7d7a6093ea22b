"""The filters' circuit without copying CNOTs, and its place on a plugin that does not route."""

from itertools import combinations, pairwise

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_qara import CompactQARA, Hardware, Rn, StreamingFilter, qara_filter
from pennylane_qara.execution.layout.patches import Blueprint, Patch
from tests import oracles
from tests.execution.strangers import Coupled, Stranger
from tests.streams import at_size_2, each_method

pytestmark = pytest.mark.filterwarnings("ignore:.*check_device", "ignore:.*spent counts no shots")


def line(wires):
    return list(pairwise(wires))


def grid(rows, columns):
    numbers = np.arange(rows * columns).reshape(rows, columns)
    return [pair for wires in (*numbers, *numbers.T) for pair in line(wires)]


def cnots(circuit):
    return sum(gate.name == "CNOT" for gate in circuit.operations)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_index_xor_tag_has_the_templates_distribution(width):
    slots, index, tags = 2**width, tuple(range(width)), tuple(range(width, 2 * width))
    angles = np.random.default_rng(width).uniform(-np.pi, np.pi, slots)
    gates = Blueprint(Patch(index, tags), paired=False).gates(angles)
    state, paired = (
        qml.matrix(qml.tape.QuantumScript(ops), wire_order=index + tags)[:, 0].reshape(slots, slots)
        for ops in (gates, [CompactQARA(angles, index, tags)])
    )
    for tag, angle in enumerate(angles):
        # Under each tag the index has been turned by R_n itself.
        assert state[:, tag] == pytest.approx(qml.matrix(Rn(angle, index))[:, 0] / np.sqrt(slots))
        shifted = state[np.arange(slots) ^ tag, tag]
        assert abs(shifted) ** 2 == pytest.approx(abs(paired[:, tag]) ** 2, abs=1e-14)


@each_method
@pytest.mark.parametrize(("size", "expected"), [(2, 2), (4, 6), (8, 12), (16, 22)])
def test_the_copying_cnots_are_left_out(size, expected, options):
    qara_filter([1, 9], size, device=(device := Stranger(8)), **at_size_2(options))
    assert {cnots(job[0]) for job in device.jobs} == {expected}


@pytest.mark.parametrize(
    ("couplings", "size", "pack", "expected"),
    [
        (line(range(8)), 4, 2, 18),
        (line("fbdace"), 8, 1, 22),
        ([(0, 1), (1, 2), (2, 3), (1, 4)], 4, 1, 6),
        ([*line(range(5)), (2, 5), (5, 6)], 8, 1, 15),
        (grid(2, 5), 4, 2, 12),
        (grid(3, 4), 8, 1, 12),
        ([(0, leaf) for leaf in range(1, 6)], 8, 1, 18),
        (list(combinations(range(8), 2)), 4, 2, 12),
    ],
)
def test_windows_keep_to_the_couplings(couplings, size, pack, expected):
    device = Coupled(list(dict.fromkeys(wire for pair in couplings for wire in pair)), couplings)
    hardware, data = Hardware(device, pack=pack, couplings=couplings), oracles.spiky(6)
    for options in ({"tolerance": 3}, {"method": "mean"}):
        output = qara_filter(data, size, device=hardware, **options)
        assert np.array_equal(output, qara_filter(data, size, **options))
    assert cnots(device.jobs[0][0]) == expected


@settings(max_examples=20)
@given(data=st.data(), width=st.integers(1, 3))
def test_any_connected_wires_give_the_right_probabilities(data, width):
    couplings = [(data.draw(st.integers(0, wire - 1)), wire) for wire in range(1, 2 * width)]
    samples, size = np.random.default_rng(0).normal(size=2**width), 2**width
    hardware = Hardware(Coupled(2 * width, couplings), couplings=couplings, lookahead=2)
    output = qara_filter(samples[:4], size, method="feedback", device=hardware)
    assert np.array_equal(output, oracles.nearest_filter(samples[:4], size, "feedback"))


def test_the_papers_form_on_a_line():
    data, options = [1, 1, 9, 2], {"method": "mean", "form": "paper", "bits": 2}
    hardware = Hardware(Coupled(6, line(range(6))), couplings=line(range(6)))
    expected = qara_filter(data, 2, device="lightning.qubit", **options)
    assert np.array_equal(qara_filter(data, 2, device=hardware, **options), expected)


@pytest.mark.parametrize("name", ["lightning.qubit", "qara.qubit", "default.qubit"])
def test_a_named_simulator_gets_the_wires_that_are_chosen(name):
    hardware, data = Hardware(name, pack=2, couplings=line(range(100, 160))), oracles.spiky(9)
    output = qara_filter(data, 4, method="feedback", device=hardware)
    assert np.array_equal(output, oracles.nearest_filter(data, 4, "feedback"))


@pytest.mark.parametrize(
    ("couplings", "words"),
    [
        (line(range(7)), "hold 1 separate patch of 4 connected wires, but pack=2.*use pack=1"),
        ([(0, leaf) for leaf in range(1, 8)], "hold 1 separate patch"),
        ([(0, 1), (2, 3), (4, 5), (6, 7)], "hold 0 separate patches"),
        ([], "hold 0 separate patches"),
        (line(range(9)), r"wires \[8\], which the device lacks"),
    ],
)
def test_couplings_that_cannot_hold_the_pack(couplings, words):
    with pytest.raises(ValueError, match=words):
        StreamingFilter(4, device=Hardware(Stranger(8), pack=2, couplings=couplings))
