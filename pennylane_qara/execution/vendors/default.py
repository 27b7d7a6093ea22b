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
    """What one job may hold."""

    least_shots: int = 1
    most_shots: int = UNLIMITED
    """Of each circuit."""
    circuits: int = UNLIMITED
    total_shots: int = UNLIMITED
    rounded: Callable[[int], int] = int
    """From the shots that a circuit asks for, those that it gets."""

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
        """How many circuits of so many shots one job can take."""
        return max(min(self.circuits, self.total_shots // max(self.rounded(shots), 1)), 1)


class Storage(NamedTuple):
    """The table of all basis states that a plugin keeps on this computer, which must fit."""

    idle_wires: bool = True
    """Whether it covers the wires that a circuit does not use, too."""
    density_matrix: bool = False


class Vendor:
    """One device, and what we know of its plugin.

    ``device`` may be a name, of which only ``options`` and ``storage`` are asked before it is made.
    """

    modules: ClassVar[tuple[str, ...]] = ()
    """How the names of the modules that define the plugin's devices begin."""
    names: ClassVar[tuple[str, ...]] = ()
    """The devices' registered names, if it matters before one is made."""

    own_simulator = False
    """Whether it is PennyLane's own. Such a device takes any QNode, broadcasting included, and
    gives each circuit new random numbers even if it is seeded."""
    decomposes = False
    """Whether it takes templates. If not, it gets common gates."""
    preprocesses = True
    """Whether even the filters' plain gates must go through its preprocessing."""
    batches = False
    """Whether the circuits of a batch make one job."""
    usual_batch = 0
    """If a larger batch than the filters' default is cheaper, its circuits."""
    several_measurements = False
    """Whether a circuit may have more than one."""
    shot_vectors = False
    """Whether it takes them. If not, each entry becomes a circuit."""
    widest_probs = 22
    """The most wires to read with ``probs``, at 32 MB a circuit. ``counts`` reads wider packs."""
    only_samples = False
    """Whether it is known to have no exact mode."""
    shots_known = False
    """Whether a circuit without shots, on a device without ``default_shots``, really takes none."""
    full_packs = False
    """Whether a last pack must be filled up, so that all circuits have the same gates."""

    def __init__(self, device: str | Device, wrapped: bool = False) -> None:
        self.name, self.wrapped = name_of(device), wrapped
        self.device: Any = device
        self.plugin: Any = getattr(device, "target_device", device)
        """The plugin's own object, without the facade that PennyLane puts round older ones."""

    @cached_property
    def transformed(self) -> bool:
        """Whether the user has applied a transform to the device, such as noise or mitigation."""
        return hasattr(self.device, "original_device")

    def layers(self) -> list[Any]:
        """The device before any such transform, and then after each in turn."""
        layers = [self.device]
        while hasattr(layers[0], "original_device"):
            layers.insert(0, layers[0].original_device)
        return layers

    @cached_property
    def original(self) -> Any:
        """The plugin's own object, before any such transform."""
        device = self.layers()[0]
        return getattr(device, "target_device", device)

    @cached_property
    def tested(self) -> bool:
        """Whether we have a module for this very plugin, and not just for one that it builds on."""
        if not self.modules:
            return self.name in self.names
        package = type(self.original).__module__.partition(".")[0]
        return any(package == module.partition(".")[0] for module in self.modules)

    @cached_property
    def lock(self) -> RLock:
        """A simulator keeps its state in the device object, so threads take turns with it."""
        return _LOCKS.get(self.device) or _LOCKS.setdefault(self.device, RLock())

    @cached_property
    def plain_config(self) -> ExecutionConfig:
        """What to execute circuits with, if they need no preprocessing."""
        return self.device.setup_execution_config()

    def with_device(self, device: Device) -> Self:
        """The same for another device, which differs in its seed at most."""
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
        """Whether ``options`` passes the seed on."""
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
        """What limits the width of a circuit on this computer, if anything does."""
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
        """The most shots at which the service treats a circuit as it does at so many."""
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
        """What tells this machine from the plugin's others, or ``None`` if we cannot know.

        It is made of JSON values and arrays, and holds no credential and no option of a job.
        """
        return None

    def guessed_machine(self) -> Any:
        """What may tell apart the machines of a plugin that we have never met."""
        return settings_of(self.plugin, *_USUAL_SETTINGS)

    # Where and how circuits run.

    @cached_property
    def couplings(self) -> list[Pair] | None:
        """The pairs of wires that can share a gate, if the plugin says so and does not route."""
        return None

    def chip(self, couplings: Sequence[Pair] | None) -> Chip | None:
        """What to place windows on, given the user's couplings. Otherwise any wires will do."""
        pairs = self.couplings if couplings is None else couplings
        return None if pairs is None else Chip.of(pairs)

    def settle(self, qubits: Sequence[Hashable] | None, probes: list[QuantumScript]) -> Any:
        """Get ready for circuits like these, and say which qubits they will really run on.

        ``qubits`` has the one that was chosen for each wire, if the chip's qubits are not wires.
        """
        return [list(map(str, probe.wires)) for probe in probes]

    def keeps_template(self, heralded: bool) -> bool:
        """Whether ``CompactQARA`` is cheaper here than the circuit without copying CNOTs."""
        return False

    def adapted(self, tape: QuantumScript) -> QuantumScript:
        """A circuit of common gates, with any last change that the plugin needs."""
        return tape

    def submit(self, job: Submission) -> Any:
        """Run preprocessed circuits as one job, and return a result for each."""
        return self.device.execute(job.circuits, job.config)

    def collect(self, job_id: str, job: Submission) -> str:
        """Wait for a job that ``submit`` noted as accepted, perhaps in another process.

        ``job`` has circuits with the same measurements, and gets the answers that there are. This
        returns what became of any others, such as "failed". It raises if that is not yet known.
        """
        raise NotImplementedError

    def explained(self, error: Exception) -> Exception | None:
        """An error that names the cause, if the plugin tripped over a job without results."""
        return None

    def empty_job(self, advice: str = "") -> RuntimeError:
        return RuntimeError(f"A job on {self.name} came back empty, without probabilities{advice}.")
