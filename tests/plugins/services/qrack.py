import pennylane as qml

from . import Base


class Service(Base):
    """A simulator on this computer."""

    counts_jobs = False

    def device(self, wires, machine=0):
        noise = {"shots": 400, "readout_noise_prob": 0.01} if machine else {}
        device = qml.device("qrack.simulator", wires=wires, is_gpu=False, **noise)
        device._state.seed(0)
        return device
