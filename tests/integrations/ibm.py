"""Stand-ins for IBM's chips and service, which simulate the submitted gates in this process."""

import json
import warnings
from collections import defaultdict
from copy import copy, deepcopy
from functools import cache
from types import SimpleNamespace

import pennylane as qml
import pytest
import rustworkx
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import QiskitRuntimeService, RuntimeDecoder, RuntimeEncoder, fake_provider

from tests.integrations.network import Reply, register, trouble
from tests.service import Service, require

FREE, PAID, FOREIGN = (
    f"crn:v1:bluemix:public:quantum-computing:us-east:a/account:{name}::"
    for name in ("free", "paid", "foreign")
)


@cache
def fake(chip="Torino"):
    return getattr(fake_provider, f"Fake{chip}")()


@cache
def _noise(chip):
    return NoiseModel.from_backend(fake(chip))


def _noise_on(chip, qubits):
    """A chip's noise model, without the errors of other qubits, which Aer takes seconds to read."""
    noise = copy(_noise(chip))
    noise._local_quantum_errors = {
        gate: {where: error for where, error in errors.items() if qubits.issuperset(where)}
        for gate, errors in noise._local_quantum_errors.items()
    }
    readout = noise._local_readout_errors.items()
    noise._local_readout_errors = {at: error for at, error in readout if qubits.issuperset(at)}
    return noise


class IBM(Service, BackendV2):
    """A back end with a real chip's qubits, gates and couplings, and on request its noise model.

    Groups of qubits that no gate joins are simulated apart. That is exact, since the model has no
    crosstalk, and it lets a circuit be as wide as the chip. ``pairs`` has the qubits of each
    two-qubit gate of each circuit, and ``measured`` the qubits that it read.
    """

    max_circuits = None

    def __init__(self, faults=None, noisy=False, chip="Torino"):
        Service.__init__(self, faults)
        BackendV2.__init__(self, name=f"{chip.lower()}_stand_in")
        self.pairs, self.measured, self.chip, self._noisy = [], [], chip, noisy
        self._target = fake(chip).target

    def device(self, wires, **options):
        return qml.device("qiskit.remote", wires=wires, backend=self, **options)

    def spoil(self, qubit):
        """From now on, list this qubit as unreadable."""
        self._target = deepcopy(self._target)
        self._target["measure"][qubit,].error = 0.5

    def __deepcopy__(self, memo):
        return self  # Qiskit copies the back end for each job.

    @property
    def target(self):
        return self._target

    def configuration(self):
        return fake(self.chip).configuration()

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, shots, **_):
        require(len(circuits) * shots <= 10**7, "too many executions")
        if self.accept(len(circuits), len(circuits) * shots):
            raise ConnectionError("the job was lost")
        memories, alike = [[0] * shots for _ in circuits], defaultdict(list)
        for number, circuit in enumerate(circuits):
            gates = [
                (gate, tuple(circuit.find_bit(q).index for q in gate.qubits)) for gate in circuit
            ]
            for gate, qubits in gates:
                require(
                    self.target.instruction_supported(gate.name, qubits), f"no {gate.name} there"
                )
            self.pairs.append([qubits for _, qubits in gates if len(qubits) == 2])
            self.two_qubit_gates += len(self.pairs[-1])
            self.measured.append(
                sorted(qubits[0] for gate, qubits in gates if gate.name == "measure")
            )
            for qubits, part in _parts(circuit, gates):
                alike[qubits].append((number, part))
        for qubits, parts in alike.items():
            simulator = AerSimulator(
                method="automatic" if len(qubits) <= 14 else "matrix_product_state",
                noise_model=_noise_on(self.chip, qubits) if self._noisy else None,
                max_parallel_threads=1,
                seed_simulator=int(self.random.integers(2**31)),
            )
            ran = simulator.run([part for _, part in parts], shots=shots, memory=True).result()
            for at, (number, _) in enumerate(parts):
                words = zip(
                    memories[number], self.random.permutation(ran.data(at)["memory"]), strict=True
                )
                memories[number] = [bits | int(word, 16) for bits, word in words]
        data = [{"memory": list(map(hex, memory))} for memory in memories]
        experiments = [{"shots": shots, "success": True, "data": one} for one in data]
        result = Result.from_dict({"success": True, "results": experiments})
        return SimpleNamespace(result=lambda: result)


def _parts(circuit, gates):
    """Each group of qubits that gates join, with its circuit, if any of them is measured."""
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(circuit.qubits)
    graph.add_edges_from_no_data([qubits for _, qubits in gates if len(qubits) == 2])
    measured = {qubits[0] for gate, qubits in gates if gate.name == "measure"}
    for group in rustworkx.connected_components(graph):
        if group & measured:
            part = circuit.copy_empty_like()
            for gate, qubits in gates:
                if qubits[0] in group:
                    part.append(gate, copy=False)
            yield frozenset(group), part


class Cloud:
    """IBM's web service, for the real ``QiskitRuntimeService``. Its jobs run on ``machines``.

    The account has the ``instances``, of which those that are ``down`` answer 503. A job is billed
    when it is accepted, and only its own instance knows of it. By a job's number, from 1,
    ``troubles`` has what questions about its status meet, and ``refusals`` what the request for it
    does. The replies to the jobs in ``unconfirmed`` are lost. ``jobs`` has each one's instance and
    results.
    """

    def __init__(self, *machines, troubles=None, refusals=None):
        self.machine, self._machines = machines[0], {one.name: one for one in machines}
        self.troubles, self.refusals, self.unconfirmed = troubles or {}, refusals or {}, set()
        self.instances, self.down = [FREE, PAID], set()
        self.requests, self.jobs, self._changes = [], {}, {}
        self._url = f"https://{register(self)}.invalid"

    def service(self, instance=None):
        """A new service, which is pinned to ``instance`` or else prefers the free plan."""
        return QiskitRuntimeService(token="a key for no account", url=self._url, instance=instance)

    def backend(self, machine=None, fractional=False, instance=None, **changes):
        """A back end of a new service, with these changes to its configuration."""
        self._changes = changes
        name = (machine or self.machine).name
        return self.service(instance).backend(name, use_fractional_gates=fractional)

    def device(self, wires, backend=None, **options):
        return qml.device(
            "qiskit.remote", wires=wires, backend=backend or self.backend(), **options
        )

    def answer(self, request):
        if (instance := request.headers.get("Service-CRN")) in self.down:
            return Reply(503)
        match request.path.removeprefix("/api/v1").split("/")[1:]:
            case ["v3", "resources", "search"]:
                page = int(json.loads(request.body).get("search_cursor", 0))  # One instance a page.
                more = {"search_cursor": str(page + 1)} if self.instances[page + 1 :] else {}
                return Reply(200, {"items": [_listed(self.instances[page])]} | more)
            case ["free" | "paid" | "foreign" as plan]:
                pricing = {"type": "free" if plan == "free" else "paid"}
                return Reply(200, {"metadata": {"pricing": pricing}})
            case ["backends"]:
                return Reply(200, {"devices": [{"name": name} for name in self._machines]})
            case ["backends", name, "configuration"]:
                return Reply(200, self.backend_configuration(name) | self._changes)
            case ["backends", name, "properties"]:
                return Reply(200, self.backend_properties(name))
            case ["backends", _, "status"]:
                return Reply(200, {"state": True, "status": "active"})
            case ["instances", "usage"]:
                return Reply(200, {})
            case ["sessions"]:
                return Reply(200, {"id": "session"})
            case ["jobs"]:
                # Qiskit warns as it reads a circuit that uses only part of a vector of parameters.
                with warnings.catch_warnings(action="ignore"):
                    return self._accept(instance, json.loads(request.body, cls=RuntimeDecoder))
            case ["jobs", job, *_] if self.jobs.get(job, [None])[0] != instance:
                return Reply(404)
            case ["jobs", job]:
                status = trouble(self.troubles, int(job.removeprefix("job-"))) or "Completed"
                state = {"id": job, "state": {"status": status}, "program": {"id": "sampler"}}
                return status if isinstance(status, Reply) else Reply(200, state)
            case ["jobs", job, "results"]:
                return Reply(200, self.jobs[job][1])
        pytest.fail(f"IBM's stand-in has no answer to {request.path}.")

    def _chip(self, name):
        return fake(self._machines.get(name, self.machine).chip)

    def backend_configuration(self, name):
        chip = self._chip(name)
        return chip._load_json(chip.conf_filename) | {"backend_name": name}

    def backend_properties(self, name):
        chip = self._chip(name)
        return chip._load_json(chip.props_filename)

    def _accept(self, instance, request):
        if refusal := trouble(self.refusals, number := len(self.requests) + 1):
            return refusal
        self.requests.append(request)
        job, pubs = f"job-{number}", request["params"]["pubs"]
        if request["params"]["options"].get("twirling", {}).get("enable_measure"):
            # IBM's default for up to 2,048 shots. The flips cancel, so they are left out.
            pubs = [(circuit, values, -(-shots // 64) * 64) for circuit, values, shots in pubs]
        results = self.sampled(request["backend"], list(map(tuple, pubs)))
        self.jobs[job] = instance, json.dumps(results, cls=RuntimeEncoder)
        confirmation = Reply(200, {"id": job, "backend": request["backend"]})
        return Reply(502) if number in self.unconfirmed else confirmation

    def sampled(self, name, pubs):
        return BackendSamplerV2(backend=self._machines[name]).run(pubs).result()


def _listed(instance):
    """An instance as IBM's search of the account gives it."""
    name = instance.split(":")[7]
    fields = {"name": name, "service_plan_unique_id": name, "tags": []}
    return fields | {"crn": instance, "doc": {"extensions": {"backends": "ANY"}}}
