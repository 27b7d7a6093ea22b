"""Stand-ins for IBM's chips and service, which simulate the submitted gates in this process."""

import json
from collections import defaultdict
from copy import copy, deepcopy
from functools import cache
from types import SimpleNamespace

import pennylane as qml
import rustworkx
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeEncoder, fake_provider
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from tests.service import Service, require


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
        require(shots <= self.configuration().max_shots, "too many shots")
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
    """The network client of the real ``QiskitRuntimeService``, whose jobs run on ``machines``.

    A job is billed when it is accepted. ``troubles`` maps a job's number, from 1, to an error that
    the next question about its status raises, or to the status that it ends with. ``refusals`` maps
    the number of a request for a job to the error that answers it.
    """

    _instance = None

    def __init__(self, *machines, troubles=None, refusals=None):
        self.machine, self._machines = machines[0], {one.name: one for one in machines}
        self.troubles, self.refusals = troubles or {}, refusals or {}
        self.requests, self.results, self._asked = [], {}, 0
        # The constructor would look for an account.
        self.service = object.__new__(QiskitRuntimeService)
        vars(self.service).update(
            _channel="ibm_quantum_platform",
            _active_api_client=self,
            _api_clients={},
            _backend_configs={},
        )

    def backend(self, machine=None, fractional=False, **changes):
        """A back end as the service would hand it out, with these changes to its configuration."""
        raw = self.backend_configuration((machine or self.machine).name)
        configuration = configuration_from_server_data(raw, use_fractional_gates=fractional)
        vars(configuration).update(changes)
        backend = IBMBackend(configuration, service=self.service, api_client=self)
        backend.options.use_fractional_gates = fractional
        return backend

    def device(self, wires, backend=None, **options):
        return qml.device(
            "qiskit.remote", wires=wires, backend=backend or self.backend(), **options
        )

    def __deepcopy__(self, memo):
        return self

    def _chip(self, name):
        return fake(self._machines.get(name, self.machine).chip)

    def backend_configuration(self, backend_name, **_):
        chip = self._chip(backend_name)
        return chip._load_json(chip.conf_filename) | {"backend_name": backend_name}

    def backend_properties(self, name, **_):
        chip = self._chip(name)
        return chip._load_json(chip.props_filename)

    def backend_status(self, name):
        status = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return status | {"backend_name": name, "backend_version": "1"}

    def cloud_usage(self):
        return {}

    def create_session(self, *_):
        return {"id": "session"}

    def program_run(self, backend_name, params, **options):
        self._asked += 1
        if self._asked in self.refusals:
            raise self.refusals[self._asked]
        self.requests.append(options | {"backend": backend_name})
        job_id, pubs = f"job-{len(self.requests)}", params["pubs"]
        if params["options"].get("twirling", {}).get("enable_measure"):
            # IBM's default for up to 2,048 shots. The flips cancel, so they are left out.
            pubs = [(p.circuit, p.parameter_values, -(-p.shots // 64) * 64) for p in pubs]
        self.results[job_id] = json.dumps(self.sampled(backend_name, pubs), cls=RuntimeEncoder)
        return {"id": job_id, "backend": backend_name}

    def sampled(self, name, pubs):
        return BackendSamplerV2(backend=self._machines[name]).run(pubs).result()

    def job_get(self, job_id, exclude_params=None):
        if job_id not in self.results:
            raise RequestsApiError("no such job", 404)
        number = int(job_id.removeprefix("job-"))
        if isinstance(self.troubles.get(number), BaseException):
            raise self.troubles.pop(number)
        state = {"status": self.troubles.get(number, "Completed")}
        return {
            "id": job_id,
            "state": state,
            "program": {"id": "sampler"},
            "backend": self.machine.name,
        }

    def job_results(self, job_id):
        return self.results[job_id]
