import numpy as np

from pennylane_qara import Redistribute
from tests import oracles
from tests.circuits import cnots, unitary


def test_rotates_by_the_difference_of_any_two_register_states(graph):
    op = Redistribute([0, 1], [2, 3], [4, 5])
    expected = np.zeros((4,) * 6)
    for value, reference in np.ndindex(4, 4):
        turn = oracles.rotation(np.pi * (reference - value) / 4, 2)
        expected[:, value, reference, :, value, reference] = turn
    assert np.allclose(unitary(op), expected.reshape(64, 64))


def test_all_rotations_share_one_change_of_basis():
    assert cnots(Redistribute(range(3), range(3, 8), range(8, 13))) == 2 * (3 - 1) + 4 * 5
