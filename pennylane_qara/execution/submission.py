"""One job's circuits, and what has become of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript


class Submission:
    """The circuits of one job, and the vendor's notes on how far each circuit got.

    A circuit is known by its index in ``circuits``. The service may take the circuits under one id,
    or under an id each.
    """

    def __init__(self, circuits: Sequence[QuantumScript], config: ExecutionConfig) -> None:
        self.circuits, self.config, self.indices = tuple(circuits), config, range(len(circuits))
        self.answers: dict[int, Any] = {}
        """The device's answers so far, by circuit. They are kept even if other circuits fail."""
        self.shots: dict[int, int] = {}
        """How many shots came back, by circuit, where that may not be the number asked for."""
        self.unsent: set[int] = set()
        """The indices of the circuits that the service has surely not accepted."""
        self.pending: set[str] = set()
        """The job ids that the service has given out, for jobs that have neither failed nor been
        read."""
        self.recorded: set[str] = set()
        """The job ids for which a journal has a receipt."""
        self.instance: str | None = None
        """The part of the user's cloud account that owns the job, if the id does not show it."""
        self.on_acceptance: Callable[[str, Sequence[int]], None] | None = None
        """An optional callback that gets a job's id and its circuits' indices as soon as the
        service accepts the job, so that a journal can store a receipt."""

    @contextmanager
    def sending(
        self, indices: Iterable[int], refusal: Callable[[BaseException], bool]
    ) -> Iterator[None]:
        """A context for the call that sends the circuits with these indices to the service.

        If the call raises an error for which ``refusal`` is true, the circuits stay ``unsent``.
        After any other error they may have been accepted, and the error gets a note that says so.
        """
        first_time = self.unsent.intersection(indices)
        self.unsent -= first_time
        try:
            yield
        except BaseException as error:
            if refusal(error):
                self.unsent |= first_time
            else:
                error.add_note(
                    "The service may have accepted a job without its id reaching us. Look for it "
                    "among your jobs there, since repeating the call submits it again."
                )
            raise

    def accepted(self, job_id: str, indices: Sequence[int]) -> None:
        """Note that the service has accepted the circuits with these ``indices`` as ``job_id``.

        ``indices`` is in the order in which the service will answer them.
        """
        self.pending.add(job_id)
        if self.on_acceptance:
            self.on_acceptance(job_id, indices)
