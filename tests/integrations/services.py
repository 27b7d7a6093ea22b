"""Stand-ins for the vendors' services, which simulate the submitted gates in this process.

Each replaces a network client and nothing else, so the real plugin and SDK build every job and
read every result. ``jobs`` lists the circuits and the shots of each job that ran. ``faults`` maps
the number of a submission, from 1, to ``"failed"`` or ``"empty"``.
"""

import json
from contextlib import contextmanager
from copy import copy
from functools import cache
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pennylane as qml
import rustworkx
from braket.default_simulator import StateVectorSimulation, StateVectorSimulator
from braket.schema_common import BraketSchemaBase
from pennylane_ionq import api_client
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.quantum_info import Statevector
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeTorino


class Rejected(Exception):
    """The service does not accept the job."""


def require(condition, reason):
    if not condition:
        raise Rejected(reason)


class Service:
    def __init__(self, faults=None):
        self.jobs, self.submitted, self.faults = [], 0, faults or {}
        self.random = np.random.default_rng(0)

    def accept(self, circuits, shots):
        """Bill a job of so many shots in all, unless it fails. Returns its fault, if any."""
        self.submitted += 1
        if (fault := self.faults.get(self.submitted)) != "failed":
            self.jobs.append((circuits, shots))
        return fault

    @property
    def billed(self):
        """Circuits, shots and jobs."""
        return sum(job[0] for job in self.jobs), sum(job[1] for job in self.jobs), len(self.jobs)


class IonQ(Service):
    """IonQ's REST interface, in place of the ``requests`` that the plugin calls."""

    QUBITS = {"simulator": 29, "qpu.aria-1": 25, "qpu.forte-1": 36}  # noqa: RUF012
    exceptions = api_client.requests.exceptions

    @contextmanager
    def connected(self):
        with mock.patch.object(api_client, "requests", self):
            yield self

    def device(self, wires, name="ionq.qpu", **options):
        options = ({"backend": "forte-1"} if name == "ionq.qpu" else {}) | options
        return qml.device(name, wires=wires, api_key="a key for no account", **options)

    def post(self, url, data, **_):
        job = json.loads(data)
        program, shots = job["input"], job["shots"]
        require(program["qubits"] <= self.QUBITS.get(job["backend"], 0), "no such back end")
        if job.get("dry_run"):
            return self._reply({"id": "job", "status": "submitted"})
        circuits = program.get("circuits", [program])
        self._fault = self.accept(len(circuits), len(circuits) * shots)
        results = [
            {} if self._fault else self._histogram(one["circuit"], shots) for one in circuits
        ]
        several = {f"child-{n}": result for n, result in enumerate(results)}
        self._results = several if "circuits" in program else results[0]
        return self._reply({"id": "job", "status": "submitted"})

    def get(self, url, **_):
        if url.endswith("probabilities"):
            return self._reply(self._results)
        if self._fault == "failed":
            return self._reply({"id": "job", "status": "failed"})
        results = {"probabilities": {"url": "jobs/job/results/probabilities"}}
        return self._reply({"id": "job", "status": "completed", "results": results})

    def _reply(self, body):
        return SimpleNamespace(status_code=200, json=lambda: body)

    def _histogram(self, gates, shots):
        circuit = QuantumCircuit(1 + max(gate["target"] for gate in gates))
        for gate in gates:
            arguments = [gate[part] for part in ("rotation", "control", "target") if part in gate]
            getattr(circuit, gate["gate"].replace("cnot", "cx"))(*arguments)
        counts = self.random.multinomial(shots, Statevector(circuit).probabilities())
        return {str(state): counts[state] / shots for state in np.flatnonzero(counts)}


def braket_drawing_from(generator):
    """Braket's simulator takes no seed, and makes an unseeded generator for each circuit."""
    fixed = property(lambda _: generator, lambda *_: None)
    return mock.patch.object(StateVectorSimulation, "_rng_generator", fixed, create=True)


class Braket(Service):
    """An ``AwsSession`` without boto3, for a chip with the limits of Garnet or of Forte."""

    CHIPS = {  # noqa: RUF012
        "iqm/Garnet": (20, (1, 20_000), {"maximumExecutables": 100, "maximumTotalShots": 200_000}),
        "ionq/Forte-1": (36, (100, 5_000), None),
    }
    region = "us-east-1"

    def __init__(self, chip, faults=None, **program_set_limits):
        super().__init__(faults)
        self.arn = f"arn:aws:braket:{self.region}::device/qpu/{chip}"
        self._qubits, self._shots, self._sets = self.CHIPS[chip]
        self._sets = self._sets and self._sets | program_set_limits
        self._tasks = {}

    def device(self, wires, **options):
        return qml.device(
            "braket.aws.qubit", wires=wires, device_arn=self.arn, aws_session=self, **options
        )

    def add_braket_user_agent(self, agent):
        pass

    def default_bucket(self):
        return "bucket"

    def get_device(self, arn):
        declared = json.loads(StateVectorSimulator().properties.json())
        declared["service"]["shotsRange"] = self._shots
        declared["paradigm"]["qubitCount"] = self._qubits
        sets = declared["action"].pop("braket.ir.openqasm.program_set")
        if self._sets:
            declared["action"]["braket.ir.openqasm.program_set"] = sets | self._sets
        return {"deviceName": arn, "deviceType": "QPU", "deviceCapabilities": json.dumps(declared)}

    def create_quantum_task(self, action, shots, **_):
        program = BraketSchemaBase.parse_raw_schema(action)
        circuits = getattr(program, "num_executables", 1)
        require(self._shots[0] <= shots // circuits <= self._shots[1], "shots out of range")
        if hasattr(program, "programs"):
            require(circuits <= self._sets["maximumExecutables"], "too many executables")
            require(shots <= self._sets["maximumTotalShots"], "too many shots in a program set")
        failed, arn = self.accept(circuits, shots), f"task-{self.submitted}"
        with braket_drawing_from(self.random):
            result = json.loads(StateVectorSimulator().run(program, shots=shots).json())
        if "resultTypes" in result:
            result["resultTypes"] = [_probabilities(kind, result) for kind in result["resultTypes"]]
        if failed and "programResults" in result:
            header = {"name": "braket.task_result.program_set_executable_failure", "version": "1"}
            why = {"failureReason": "recalibrating", "retryable": True, "category": "DEVICE"}
            failure = {"braketSchemaHeader": header, "inputsIndex": 0, "failureMetadata": why}
            result["programResults"][-1]["executableResults"] = [failure]
        self._tasks[arn] = failed, program.braketSchemaHeader.name, json.dumps(result)
        return arn

    def get_quantum_task(self, arn):
        failed, action, _ = self._tasks[arn]
        return {
            "status": "FAILED" if failed else "COMPLETED",
            "actionMetadata": {"actionType": action},
            "outputS3Bucket": "bucket",
            "outputS3Directory": arn,
        }

    def retrieve_s3_object_body(self, bucket, key):
        return self._tasks[key.partition("/")[0]][2]


def _probabilities(kind, result):
    """A result type with its value, which the service adds and the simulator does not."""
    columns = [result["measuredQubits"].index(qubit) for qubit in kind["targets"]]
    states = np.array(result["measurements"], int)[:, columns] @ 2 ** np.arange(len(columns))[::-1]
    counts = np.bincount(states, minlength=2 ** len(columns))
    return {"type": kind, "value": (counts / len(states)).tolist()}


@cache
def torino():
    return FakeTorino()


@cache
def torino_noise():
    return NoiseModel.from_backend(torino())


def _noise_on(qubits):
    """Torino's noise model, without the errors of other qubits, which Aer takes seconds to read."""
    noise = copy(torino_noise())
    noise._local_quantum_errors = {
        gate: {where: error for where, error in errors.items() if qubits.issuperset(where)}
        for gate, errors in noise._local_quantum_errors.items()
    }
    readout = noise._local_readout_errors.items()
    noise._local_readout_errors = {at: error for at, error in readout if qubits.issuperset(at)}
    return noise


class IBM(Service, BackendV2):
    """A back end with Torino's 133 qubits, gates and couplings, and on request its noise model.

    Groups of qubits that no gate joins are simulated apart. That is exact, since the model has no
    crosstalk, and it lets a circuit be as wide as the chip.
    """

    max_circuits = None

    def __init__(self, faults=None, noisy=False):
        Service.__init__(self, faults)
        BackendV2.__init__(self, name="torino_stand_in")
        self.two_qubit_gates, self._noisy = [], noisy

    def device(self, wires, avoid_broken=False):
        options = {"backend": self, "seed_transpiler": 0}
        if avoid_broken:
            working = [list(pair) for pair, cz in self.target["cz"].items() if cz.error < 0.05]
            options["coupling_map"] = working
        return qml.device("qiskit.remote", wires=wires, **options)

    def __deepcopy__(self, memo):
        return self  # Qiskit copies the back end for each job.

    @property
    def target(self):
        return torino().target

    def configuration(self):
        return torino().configuration()

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, shots, **_):
        (circuit,) = circuits
        require(shots <= torino().configuration().max_shots, "too many shots")
        if self.accept(1, shots):
            raise ConnectionError("the job was lost")
        self.two_qubit_gates.append(circuit.num_nonlocal_gates())
        memory = [0] * shots
        for part in _parts(circuit):
            used = {part.find_bit(qubit).index for gate in part for qubit in gate.qubits}
            simulator = AerSimulator(
                method="automatic" if len(used) <= 14 else "matrix_product_state",
                noise_model=_noise_on(used) if self._noisy else None,
                max_parallel_threads=1,
                seed_simulator=int(self.random.integers(2**31)),
            )
            ran = simulator.run(part, shots=shots, memory=True).result()
            words = self.random.permutation(ran.data()["memory"])
            memory = [bits | int(word, 16) for bits, word in zip(memory, words, strict=True)]
        experiment = {"shots": shots, "success": True, "data": {"memory": list(map(hex, memory))}}
        result = Result.from_dict({"success": True, "results": [experiment]})
        return SimpleNamespace(result=lambda: result)


def _parts(circuit):
    """A circuit for each group of qubits that gates join, if any of them is measured."""
    graph, gates = rustworkx.PyGraph(), [gate for gate in circuit.data if gate.name != "barrier"]
    graph.add_nodes_from(circuit.qubits)
    numbers = [[circuit.find_bit(qubit).index for qubit in gate.qubits] for gate in gates]
    graph.add_edges_from_no_data([tuple(pair) for pair in numbers if len(pair) == 2])
    parts = []
    for group in rustworkx.connected_components(graph):
        part = circuit.copy_empty_like()
        for gate, qubits in zip(gates, numbers, strict=True):
            if qubits[0] in group:
                part.append(gate)
        parts += [part] * ("measure" in part.count_ops())
    return parts
