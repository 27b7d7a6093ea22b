"""What we assume of a plugin that we have never met: as little as possible.

Each vendor's module subclasses ``Vendor``, and overrides what it knows better. PennyLane has no
interface for most of this, so those modules read the plugins' own attributes.
"""

import inspect
import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from threading import RLock
from typing import Any, ClassVar, NamedTuple, Self
from weakref import WeakKeyDictionary

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.tape import QuantumScript

from ..layout.patches import Pair
from ..layout.placement import Chip
from ..submission import Submission
from .settings import settings_of

UNLIMITED = 2**62
_USUAL_SETTINGS = "backend", "backend_name", "machine", "target", "noise_model", "readout_err"
_LOCKS: WeakKeyDictionary[Device, RLock] = WeakKeyDictionary()


def name_of(device: str | Device) -> str:
    """The name under which ``device`` is registered; plugins' ``name`` is often a sentence."""
    return device if isinstance(device, str) else getattr(device, "short_name", None) or device.name


class Limits(NamedTuple):
    """A device's limits on the shots of a circuit, and on the size of a job."""

    least_shots: int = 1
    most_shots: int = UNLIMITED
    """The most shots that one circuit may have."""
    circuits: int = UNLIMITED
    """The most circuits in one job."""
    total_shots: int = UNLIMITED
    """The most shots in one job, over all its circuits."""
    rounded: Callable[[int], int] = int
    """Maps the shots that a circuit asks for to the shots that the device runs."""

    def nearest(self, shots: int) -> int:
        """The allowed number of shots that is nearest to this one."""
        return min(max(shots, self.least_shots), self.most_shots)

    def check(self, shots: int, name: str) -> None:
        if shots != self.nearest(shots):
            raise ValueError(
                f"device {name!r} takes {self.least_shots:,} to {self.most_shots:,} shots for a "
                f"circuit, not {shots:,}; pass shots={self.nearest(shots)}."
            )

    def job_size(self, shots: int) -> int:
        """How many circuits of ``shots`` shots each fit into one job."""
        return max(min(self.circuits, self.total_shots // max(self.rounded(shots), 1)), 1)


class Storage(NamedTuple):
    """How a simulator keeps its state vector or density matrix in this computer's memory."""

    idle_wires: bool = True
    """Whether the stored state also includes the device's wires that a circuit does not use."""
    density_matrix: bool = False


class Vendor:
    """One device, and what we know of its plugin.

    ``device`` may be the name of a device that is yet to be made. Such a vendor serves only for
    making it, as through ``options`` and ``storage``.
    """

    modules: ClassVar[tuple[str, ...]] = ()
    """The prefixes of the names of the modules that define the plugin's device classes."""
    names: ClassVar[tuple[str, ...]] = ()
    """The registered names of the plugin's devices, for finding the vendor from a name alone."""

    own_simulator = False
    """Whether the device is one of PennyLane's simulators. These take any QNode, broadcasting
    included, and give each circuit new random numbers even if they are seeded."""
    decomposes = False
    """Whether the plugin decomposes templates itself. If not, ``lowering.py`` does."""
    preprocesses = True
    """Whether even circuits of basic gates, such as RY and CNOT, need the device's
    preprocessing."""
    batches = False
    """Whether the plugin sends all the circuits of a batch as one job."""
    usual_batch = 0
    """The default ``batch_size`` under a ``Hardware``, if batches of more than the usual 64
    circuits are cheaper on this device. Otherwise it is 0."""
    several_measurements = False
    """Whether a circuit may have more than one measurement."""
    shot_vectors = False
    """Whether the plugin takes a shot vector. If not, each entry becomes a circuit."""
    widest_probs = 22
    """The most wires to read with ``probs``, at 32 MB a circuit. ``counts`` reads wider packs."""
    only_samples = False
    """Whether the device is known to need shots, and to give no exact probabilities."""
    shots_known = False
    """Whether we know that the plugin adds no shots that ``default_shots`` does not report."""
    full_packs = False
    """Whether a batch's last pack must be filled up with dummy windows, so that all circuits have
    the same gates."""

    def __init__(self, device: str | Device, wrapped: bool = False) -> None:
        self.name, self.wrapped = name_of(device), wrapped
        self.device: Any = device
        self.plugin: Any = getattr(device, "target_device", device)
        """The plugin's own device object, without PennyLane's facade for older devices."""

    @cached_property
    def transformed(self) -> bool:
        """Whether the user has applied a transform to the device, such as noise or mitigation."""
        return hasattr(self.device, "original_device")

    def layers(self) -> list[Any]:
        """The device at each depth of the user's transforms, from the bare one to the outermost."""
        layers = [self.device]
        while hasattr(layers[0], "original_device"):
            layers.insert(0, layers[0].original_device)
        return layers

    @cached_property
    def original(self) -> Any:
        """The plugin's own device object, without the user's transforms or PennyLane's facade."""
        device = self.layers()[0]
        return getattr(device, "target_device", device)

    @cached_property
    def tested(self) -> bool:
        """Whether ``vendors/`` supports this very plugin, and not just one that it builds on."""
        if not self.modules:
            return self.name in self.names
        package = type(self.original).__module__.partition(".")[0]
        return any(package == module.partition(".")[0] for module in self.modules)

    @cached_property
    def lock(self) -> RLock:
        """The lock that lets one thread at a time use the device, which may keep a state."""
        return _LOCKS.get(self.device) or _LOCKS.setdefault(self.device, RLock())

    @cached_property
    def plain_config(self) -> ExecutionConfig:
        """The ``ExecutionConfig`` for circuits that skip the device's preprocessing."""
        return self.device.setup_execution_config()

    def with_device(self, device: Device) -> Self:
        """A vendor like this one for another device, which differs at most in its seed."""
        twin = type(self)(device, self.wrapped)
        if not self.preprocesses:
            twin.plain_config = self.plain_config
        return twin

    # Making and checking the device.

    def options(self, seed: int | None) -> dict[str, Any]:
        """The arguments, besides its wires, with which to make a device of this name."""
        return {}

    @property
    def takes_seed(self) -> bool:
        """Whether a device that we make from this name can be given a seed."""
        return bool(self.options(0))

    def seed_advice(self) -> str:
        """What to tell a user whose seed cannot reach the device."""
        if self.own_simulator:
            return "If it takes a seed, give it one when you make it."
        return (
            "Leave the device itself unseeded: some plugins then give every circuit the same "
            "random numbers, which biases the results."
        )

    def storage(self, wires: int, pack: int) -> Storage | None:
        """How the device stores the state of ``pack`` windows on ``wires`` wires in all.

        The result is ``None`` if we are not to check that the state fits in this computer's memory.
        """
        return None

    def check(self) -> None:
        """Refuse a device that cannot give right results, or warn of one that may not."""

    def check_shots(self, shots: qml.measurements.Shots) -> None:
        """Refuse shots that the device does not take, before anything is paid for."""
        for count in shots:
            self.limits(has_shots=True).check(count, self.name)

    # What a circuit costs.

    def limits(self, has_shots: bool) -> Limits:
        owners = self.plugin, getattr(self.plugin, "backend", None)
        declared = [getattr(owner, "max_shots", None) for owner in owners]
        most = min((shots for shots in declared if type(shots) is int and shots), default=UNLIMITED)
        return Limits(most_shots=most, circuits=UNLIMITED if self.batches else 1)

    def most_shots_alike(self, shots: int) -> int:
        """The most shots at which the service still runs a circuit as it does at ``shots``."""
        return UNLIMITED

    def default_shots(self) -> int | None:
        """The shots that the device gives a circuit that has none."""
        return self.device.shots.total_shots

    def chose_its_shots(self) -> bool:
        """Whether the default shots are the plugin's choice, and not the user's."""
        shots = self.default_shots()
        if not shots:
            return False
        argument = inspect.signature(type(self.plugin)).parameters.get("shots")
        return argument is not None and argument.default == shots

    def needs_shots(self) -> bool:
        """Whether the device has no exact mode. Nothing is submitted to find out."""
        if self.only_samples:
            return True
        wire = self.device.wires[0] if self.device.wires else 0
        with qml.QueuingManager.stop_recording():
            probe = QuantumScript([qml.H([wire])], [qml.probs([wire])])
        # Some devices do not refuse an exact circuit: they warn, and then sample it.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                config = self.device.setup_execution_config(ExecutionConfig(), probe)
                tapes, _ = self.device.preprocess_transforms(config)([probe])
            except Exception as error:  # Each plugin has its own class for this.
                if "analytic" in str(error).lower() or "shots" in str(error).lower():
                    return True
                raise
        return any(t.shots for t in tapes) or any("analytic" in str(w.message) for w in caught)

    # Which machine answers, for the journal.

    def machine(self) -> Any:
        """The settings that tell this machine from its plugin's others, or ``None`` if unknown.

        They are JSON values and arrays, and hold no credential and no option of a job.
        """
        return None

    def guessed_machine(self) -> Any:
        """The settings that may tell apart the machines of a plugin that we have never met."""
        return settings_of(self.plugin, *_USUAL_SETTINGS)

    # Where and how circuits run.

    @cached_property
    def couplings(self) -> list[Pair] | None:
        """The pairs of wires that can share a gate, if the plugin says so and does not route."""
        return None

    def chip(self, couplings: Sequence[Pair] | None) -> Chip | None:
        """The qubits and couplers to choose patches from, or ``None`` if any wires will do.

        ``couplings`` is the argument of the user's ``Hardware``.
        """
        pairs = self.couplings if couplings is None else couplings
        return None if pairs is None else Chip.of(pairs)

    def settle(self, qubits: Sequence[Hashable] | None, probes: list[QuantumScript]) -> Any:
        """Get ready to run circuits like ``probes``, and describe the qubits that they will use.

        ``qubits`` has the chip's qubit for each wire, if we chose the qubits. The journal ties a
        calibration to the description.
        """
        return [list(map(str, probe.wires)) for probe in probes]

    def keeps_template(self, heralded: bool) -> bool:
        """Whether ``CompactQARA`` is cheaper on this device than our circuit of fewer CNOTs.

        That circuit, which ``Blueprint`` makes, does not copy the tag to the index, and so must
        measure the tag wires too. ``heralded`` says that weights are wanted, for which both
        circuits measure them.
        """
        return False

    def adapted(self, tape: QuantumScript) -> QuantumScript:
        """Make any last change that the plugin needs to a tape from ``lowering.py``."""
        return tape

    def submit(self, job: Submission) -> Any:
        """Run the job's preprocessed circuits, and return the device's answer to each."""
        return self.device.execute(job.circuits, job.config)

    def collect(self, job_id: str, job: Submission) -> str:
        """Wait for the job ``job_id``, which ``submit`` sent earlier, perhaps in another process.

        ``job`` has blank circuits with the real ones' measurements, and gets the answers that
        exist. Return the words for what became of any other circuits, such as "failed". Raise if
        the job's fate is not yet known.
        """
        raise NotImplementedError

    def explained(self, error: Exception) -> Exception | None:
        """A clearer error to raise if ``error`` means that a job has no results, or ``None``."""
        return None

    def empty_job(self, advice: str = "") -> RuntimeError:
        return RuntimeError(f"A job on {self.name} came back empty, without probabilities{advice}.")
