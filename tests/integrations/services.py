"""Stand-ins for the services of IonQ and Amazon, which simulate the submitted gates here."""

import json
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pennylane as qml
from botocore.exceptions import ClientError
from braket.default_simulator import StateVectorSimulation, StateVectorSimulator
from braket.schema_common import BraketSchemaBase
from pennylane_ionq import api_client
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from tests.service import Service, require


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
            {} if self._fault in ("failed", "empty") else self._histogram(one["circuit"], shots)
            for one in circuits
        ]
        several = {f"child-{n}": result for n, result in enumerate(results)}
        self._results = several if "circuits" in program else results[0]
        return self._reply({"id": "job", "status": "submitted"})

    def get(self, url, **_):
        if self._fault == "bad gateway":
            self._fault = None
            return SimpleNamespace(status_code=502)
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
        self.two_qubit_gates += circuit.num_nonlocal_gates()
        counts = self.random.multinomial(shots, Statevector(circuit).probabilities())
        return {str(state): counts[state] / shots for state in np.flatnonzero(counts)}


def braket_drawing_from(generator):
    """Braket's simulator takes no seed, and makes an unseeded generator for each circuit."""
    fixed = property(lambda _: generator, lambda *_: None)
    return mock.patch.object(StateVectorSimulation, "_rng_generator", fixed, create=True)


class Braket(Service):
    """An ``AwsSession`` without boto3, for a chip with the limits of Garnet or of Forte.

    ``troubles``, ``bad_reads`` and ``refusals`` go by a task's number, from 1. The first has an
    error for the next question about its status, or that status. The second has one for the next
    download of its result, and the third one for the request that would make it.
    """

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
        self.tasks, self.troubles, self.bad_reads, self.refusals = {}, {}, {}, {}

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
        if self.submitted + 1 in self.refusals:
            raise self.refusals.pop(self.submitted + 1)
        program = BraketSchemaBase.parse_raw_schema(action)
        circuits = getattr(program, "num_executables", 1)
        require(self._shots[0] <= shots // circuits <= self._shots[1], "shots out of range")
        if hasattr(program, "programs"):
            require(circuits <= self._sets["maximumExecutables"], "too many executables")
            require(shots <= self._sets["maximumTotalShots"], "too many shots in a program set")
        failed, arn = self.accept(circuits, shots), f"task-{self.submitted}"
        self.two_qubit_gates += action.count("cnot ")
        with braket_drawing_from(self.random):
            result = json.loads(StateVectorSimulator().run(program, shots=shots).json())
        if "resultTypes" in result:
            result["resultTypes"] = [_probabilities(kind, result) for kind in result["resultTypes"]]
        if failed and "programResults" in result:
            header = {"name": "braket.task_result.program_set_executable_failure", "version": "1"}
            why = {"failureReason": "recalibrating", "retryable": True, "category": "DEVICE"}
            failure = {"braketSchemaHeader": header, "inputsIndex": 0, "failureMetadata": why}
            result["programResults"][-1]["executableResults"] = [failure]
        self.tasks[arn] = failed, program.braketSchemaHeader.name, json.dumps(result)
        return arn

    def get_quantum_task(self, arn):
        if arn not in self.tasks:
            raise ClientError({"Error": {"Code": "ResourceNotFoundException"}}, "GetQuantumTask")
        number = int(arn.removeprefix("task-"))
        if isinstance(self.troubles.get(number), BaseException):
            raise self.troubles.pop(number)
        failed, action, _ = self.tasks[arn]
        return {
            "status": self.troubles.get(number, "FAILED" if failed else "COMPLETED"),
            "actionMetadata": {"actionType": action},
            "outputS3Bucket": "bucket",
            "outputS3Directory": arn,
        }

    def retrieve_s3_object_body(self, bucket, key):
        arn = key.partition("/")[0]
        if error := self.bad_reads.pop(int(arn.removeprefix("task-")), None):
            raise error
        return self.tasks[arn][2]


def _probabilities(kind, result):
    """A result type with its value, which the service adds and the simulator does not."""
    columns = [result["measuredQubits"].index(qubit) for qubit in kind["targets"]]
    states = np.array(result["measurements"], int)[:, columns] @ 2 ** np.arange(len(columns))[::-1]
    counts = np.bincount(states, minlength=2 ** len(columns))
    return {"type": kind, "value": (counts / len(states)).tolist()}
