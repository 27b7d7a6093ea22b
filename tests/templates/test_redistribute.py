import numpy as np
import pennylane as qml
import pytest

from pennylane_qara import Redistribute
from tests import oracles
from tests.circuits import cnots, unitary

each_form = pytest.mark.parametrize("form", ["compact", "paper"])


@each_form
def test_rotates_by_the_difference_of_any_two_register_states(form, graph):
    op = Redistribute([0, 1], [2, 3], [4, 5], form=form)
    expected = np.zeros((4,) * 6)
    for value, reference in np.ndindex(4, 4):
        turn = oracles.rotation(np.pi * (reference - value) / 4, 2)
        expected[:, value, reference, :, value, reference] = turn
    assert np.allclose(unitary(op), expected.reshape(64, 64))


def test_all_rotations_share_one_change_of_basis():
    assert cnots(Redistribute(range(3), range(3, 8), range(8, 13))) == 2 * (3 - 1) + 4 * 5
    assert cnots(Redistribute(range(3), range(3, 8), reference=9)) == 2 * (3 - 1) + 2 * 5


@pytest.mark.parametrize("reference", [0, 3, np.uint8(2), 1.25])
@each_form
def test_rotates_by_the_distance_from_a_number(reference, form, graph):
    expected = np.zeros((4,) * 4)
    for value in range(4):
        expected[:, value, :, value] = oracles.rotation(np.pi * (float(reference) - value) / 4, 2)
    op = Redistribute([0, 1], [2, 3], reference=reference, form=form)
    assert np.allclose(unitary(op), expected.reshape(16, 16))


def kept(device, **options):
    """The probability that index 0 stays, beside the value 2 of three bits."""

    @qml.qnode(qml.device(device, wires=5), **options)
    def circuit(reference):
        qml.X(3)
        Redistribute([0, 1], [2, 3, 4], reference=reference)
        return qml.expval(qml.Hermitian(np.diag([1.0, 0, 0, 0]), [0, 1]))

    return circuit


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_a_batch_of_references(device):
    references = np.array([0, 2, 7.5])
    assert np.allclose(kept(device)(references), np.cos(np.pi * (references - 2) / 16) ** 2)


@pytest.mark.parametrize("method", ["backprop", "parameter-shift", "adjoint", "finite-diff"])
def test_gradient_in_the_reference_at_the_end_of_its_range(method):
    gradient = qml.grad(kept("default.qubit", diff_method=method))(qml.numpy.array(0.0))
    assert gradient == pytest.approx(np.pi / 16 * np.sin(np.pi / 4), abs=1e-6)


def test_the_greatest_reference_of_a_wide_register():
    op = Redistribute(["j"], range(70), reference=2**70 - 1)
    rebuilt = qml.ops.functions.bind_new_parameters(op, op.data)
    qml.assert_equal(rebuilt.decomposition()[0], qml.RY(np.pi, "j"))


@pytest.mark.parametrize("reference", [3, 3.5, 2**1022])
def test_a_register_wider_than_a_floats_range(reference):
    gates = Redistribute([0, 1], range(2, 2002), reference=reference).decomposition()
    angles = [gate.data[0] for gate in gates if gate.name == "CRY"]
    assert (len(angles), angles[:2], angles[-1]) == (2000, [-np.pi / 2, -np.pi / 4], 0)
    with pytest.raises(ValueError, match="use reference_wires"):
        Redistribute([0, 1], range(2, 2002), reference=2**1500)
