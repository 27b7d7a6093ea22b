"""Stand-ins for the services of IonQ and Amazon, which simulate the submitted gates here."""

import json
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import boto3
import botocore.loaders
import botocore.session
import numpy as np
import pennylane as qml
from braket.aws import AwsSession
from braket.default_simulator import StateVectorSimulation, StateVectorSimulator
from braket.schema_common import BraketSchemaBase
from pennylane_ionq import api_client
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from tests.integrations.network import Reply, register, trouble
from tests.service import Rejected, Service, require

ACCOUNT = "123456789012"
_MODELS = botocore.loaders.create_loader()  # Each session would read Amazon's interfaces anew.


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
    """Amazon's web services, for the real boto3, with a chip that has Garnet's or Forte's limits.

    By a task's number, from 1, ``troubles`` has what questions about its status meet, ``bad_reads``
    what the download of its result does, and ``refusals`` what the request for it does. The first
    replies to the tasks in ``unconfirmed`` are lost. Only its own account and region find a task.
    ``reserved_shots`` is the range of shots for a task that names a reservation.
    """

    CHIPS = {  # noqa: RUF012
        "iqm/Garnet": (20, (1, 20_000), {"maximumExecutables": 100, "maximumTotalShots": 200_000}),
        "ionq/Forte-1": (36, (100, 5_000), None),
    }

    def __init__(self, chip, faults=None, reserved_shots=None, **program_set_limits):
        super().__init__(faults)
        self.arn = f"arn:aws:braket:us-east-1::device/qpu/{chip}"
        self._qubits, self._shots, self._sets = self.CHIPS[chip]
        self._reserved_shots, self._reserved = reserved_shots, False
        self._sets = self._sets and self._sets | program_set_limits
        self.tasks, self.troubles, self.bad_reads, self.refusals = {}, {}, {}, {}
        self.account, self.unconfirmed, self._tokens = ACCOUNT, set(), {}
        self._key = register(self)

    def device(self, wires, region="us-east-1", **options):
        core = botocore.session.get_session()
        core.register_component("data_loader", _MODELS)
        keys = boto3.Session(self._key, "a key for no account", None, region, core)
        session = AwsSession(keys, default_bucket="bucket")
        return qml.device(
            "braket.aws.qubit", wires=wires, device_arn=self.arn, aws_session=session, **options
        )

    def answer(self, request):
        service, region = request.host.split(".")[:2]
        if service == "sts":
            found = f"<GetCallerIdentityResult><Account>{self.account}</Account>"
            return Reply(200, f"<Response>{found}</GetCallerIdentityResult></Response>")
        if service == "bucket":
            name = request.path.split("/")[1]
            return trouble(self.bad_reads, _number(name)) or Reply(200, self.tasks[name][-1])
        if request.path.startswith("/device/"):
            return Reply(200, self._described())
        prefix = f"arn:aws:braket:{region}:{self.account}:quantum-task/"
        if request.method == "POST":
            return self._accept(prefix, json.loads(request.body))
        return self._status(prefix, request.path.rpartition("/")[2])

    def _described(self):
        declared = json.loads(StateVectorSimulator().properties.json())
        declared["service"]["shotsRange"] = self._shots
        declared["service"]["reservationShotsRange"] = self._reserved_shots
        declared["paradigm"]["qubitCount"] = self._qubits
        sets = declared["action"].pop("braket.ir.openqasm.program_set")
        if self._sets:
            declared["action"]["braket.ir.openqasm.program_set"] = sets | self._sets
        return {
            "deviceName": self.arn,
            "deviceType": "QPU",
            "deviceCapabilities": json.dumps(declared),
        }

    def _accept(self, prefix, request):
        # Amazon answers a request that it has had before with the same task.
        if (token := request["clientToken"]) not in self._tokens:
            if refusal := trouble(self.refusals, self.submitted + 1):
                return refusal
            self._reserved = bool(request.get("associations"))
            try:
                task = self.create_quantum_task(request["action"], shots=request["shots"])
            except Rejected as reason:
                return Reply(400, {"message": str(reason)}, "ValidationException")
            self._tokens[token] = name = f"task-{self.submitted}"
            self.tasks[name] = prefix, *task
            if self.submitted in self.unconfirmed:
                return Reply(500, {}, "InternalServiceException")
        return Reply(201, {"quantumTaskArn": prefix + self._tokens[token]})

    def create_quantum_task(self, action, shots):
        """Run a program, and return whether it failed, its kind and its result."""
        program = BraketSchemaBase.parse_raw_schema(action)
        circuits = getattr(program, "num_executables", 1)
        least, most = (self._reserved and self._reserved_shots) or self._shots
        require(least <= shots // circuits <= most, "shots out of range")
        if hasattr(program, "programs"):
            require(circuits <= self._sets["maximumExecutables"], "too many executables")
            require(shots <= self._sets["maximumTotalShots"], "too many shots in a program set")
        failed = self.accept(circuits, shots)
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
        return failed, program.braketSchemaHeader.name, json.dumps(result)

    def _status(self, prefix, name):
        if name not in self.tasks or self.tasks[name][0] != prefix:
            return Reply(404, {}, "ResourceNotFoundException")
        _, failed, action, _ = self.tasks[name]
        status = trouble(self.troubles, _number(name)) or ("FAILED" if failed else "COMPLETED")
        task = {
            "quantumTaskArn": prefix + name,
            "status": status,
            "actionMetadata": {"actionType": action},
            "outputS3Bucket": "bucket",
            "outputS3Directory": name,
        }
        return status if isinstance(status, Reply) else Reply(200, task)


def s3_error(status, code):
    return Reply(status, f"<Error><Code>{code}</Code><Message>{code}</Message></Error>")


def _number(name):
    return int(name.removeprefix("task-"))


def _probabilities(kind, result):
    """A result type with its value, which the service adds and the simulator does not."""
    columns = [result["measuredQubits"].index(qubit) for qubit in kind["targets"]]
    states = np.array(result["measurements"], int)[:, columns] @ 2 ** np.arange(len(columns))[::-1]
    counts = np.bincount(states, minlength=2 ** len(columns))
    return {"type": kind, "value": (counts / len(states)).tolist()}
