import pennylane as qml

from . import Base


class Service(Base):
    """A simulator on this computer, which has one machine."""

    counts_jobs = False

    def device(self, wires):
        return qml.device("qulacs.simulator", wires=wires)
