"""Waiting for one of IBM's Sampler jobs, and reading its bits."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from traceback import walk_tb
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..submission import Submission

_NOT_FOUND = 404


def is_refusal(error: BaseException) -> bool:
    """Whether this error of the Sampler's ``run`` shows that no job was made."""
    from qiskit_ibm_runtime.exceptions import IBMError

    if (status := _http_status(error)) is not None:
        return 400 <= status < 500
    # The client's own checks raise these classes. A reply that is no JSON raises an OSError too.
    return isinstance(error, IBMError | ValueError) and not isinstance(error, OSError)


def wait(handle: Any, job: Submission, indices: Sequence[int]) -> None:
    """Wait for Qiskit's job ``handle``, and put its answers into ``job``.

    ``indices`` has the circuits of ``job`` in the order in which they were sent.
    """
    try:
        answers = handle.result()
    except Exception as error:
        if _fate(error):
            job.pending.clear()
        raise
    arrays = [bits for answer in answers or () for bits in answer.data.c.array]
    if len(arrays) == len(indices):  # Otherwise nothing shows which circuits they belong to.
        for index, bits in zip(indices, arrays, strict=True):
            job.answers[index], job.shots[index] = _measured(job.circuits[index], bits), len(bits)
    job.pending.clear()


def collect(backend: Any, job_id: str, job: Submission) -> str:
    """Wait for the job ``job_id``, and put its answers into ``job``. See ``Vendor.collect``.

    The job counts as gone only if the IBM instance that owns it says so.
    """
    from qiskit_ibm_runtime import RuntimeJobV2

    client = _owners_client(backend.service, job_id, job.instance)
    try:
        wait(RuntimeJobV2(backend, client, job_id, "sampler", backend.service), job, job.indices)
    except Exception as error:
        if fate := _fate(error):
            return fate
        raise
    return "came back empty"


def _owners_client(service: Any, job_id: str, instance: str | None) -> Any:
    """A network client for the IBM ``instance`` that owns a job. ``None`` means to search for it.

    ``service.job`` would leave the user's service switched to another instance, which then gets the
    bill for all later jobs. That method also takes an instance that is down for one that lacks the
    job.
    """
    from qiskit_ibm_runtime.exceptions import IBMError

    if instance == service.active_instance():
        return service._get_api_client()
    twin = copy(service)  # Making a client changes the service that makes it.
    for name in [one["crn"] for one in twin.instances() if instance in (None, one["crn"])]:
        client = twin._create_new_cloud_api_client(name)
        with suppress(IBMError):
            if instance or client.job_get(job_id):
                return client
    raise RuntimeError(
        f"Job {job_id} belongs to {instance or 'an unknown instance'}, and no instance that "
        "answers this IBM account has it. It may not be gone, so nothing was submitted for it."
    )


def interrupted_by(error: BaseException) -> set[str]:
    """The id of the job that the plugin was waiting for when ``error`` struck, as a set.

    The plugin keeps no id, so it is read from the traceback. The set is empty if the job has ended.
    """
    from qiskit_ibm_runtime import RuntimeJobV2

    owners = (frame.f_locals.get("self") for frame, _ in walk_tb(error.__traceback__))
    ids = {owner.job_id() for owner in owners if isinstance(owner, RuntimeJobV2)}
    return set() if _fate(error) else ids


def measured_wires(tape: QuantumScript) -> Wires:
    """The wires that ``tape`` measures, in the order of the classical bits that they go to."""
    return Wires.all_wires([measurement.wires for measurement in tape.measurements])


def _measured(tape: QuantumScript, shots: np.ndarray) -> tuple:
    """The probabilities for each measurement of ``tape``, from the bits that IBM returned.

    ``shots`` has shape (shots, bytes). Classical bit 0 is the lowest bit of a row's last byte.
    """
    order, tables = measured_wires(tape), []
    for measurement in tape.measurements:
        states = np.zeros(len(shots), np.intp)
        for bit in order.indices(measurement.wires):
            states = 2 * states + (shots[:, -1 - bit // 8] >> bit % 8 & 1)
        counts = np.bincount(states, minlength=2 ** len(measurement.wires))
        tables.append(counts / max(len(shots), 1))
    return tuple(tables)


def _fate(error: BaseException) -> str | None:
    """A phrase such as "failed" if ``error`` shows that a job's results will never come."""
    from qiskit_ibm_runtime import exceptions

    if isinstance(error, exceptions.RuntimeJobFailureError | exceptions.RuntimeJobMaxTimeoutError):
        return "failed"
    if isinstance(error, exceptions.RuntimeInvalidStateError):
        return "was cancelled"
    if _http_status(error) == _NOT_FOUND:
        return "is gone"
    return None


def _http_status(error: BaseException) -> int | None:
    """The HTTP status behind an error of IBM's client, -1 for no reply, or ``None`` if not HTTP."""
    from qiskit_ibm_runtime.api.exceptions import RequestsApiError
    from qiskit_ibm_runtime.exceptions import IBMRuntimeError

    wraps = isinstance(error, IBMRuntimeError) and error.__suppress_context__
    cause = error.__context__ if wraps else error
    return cause.status_code if isinstance(cause, RequestsApiError) else None
