"""One job's circuits, and what has become of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript


class Submission:
    """What a vendor is to submit. A vendor that can tell notes here how far each circuit got.

    A circuit's *index* is its index in ``circuits``. The service may take them under several ids.
    """

    def __init__(self, circuits: Sequence[QuantumScript], config: ExecutionConfig) -> None:
        self.circuits, self.config, self.indices = tuple(circuits), config, range(len(circuits))
        self.answers: dict[int, Any] = {}
        """The results that have come, which are kept whatever happens to the others."""
        self.shots: dict[int, int] = {}
        """How many came back, where that may not be the number asked for."""
        self.unsent: set[int] = set()
        """The indices that the service has surely not accepted."""
        self.pending: set[str] = set()
        """The ids that it has accepted, and that have neither failed nor been read."""
        self.recorded: set[str] = set()
        """The ids that a journal has."""
        self.instance: str | None = None
        """The part of the user's account that owns those jobs, if their ids do not say."""
        self.on_acceptance: Callable[[str, Sequence[int]], None] | None = None

    @contextmanager
    def sending(
        self, indices: Iterable[int], refusal: Callable[[BaseException], bool]
    ) -> Iterator[None]:
        """Send these circuits inside this. After an error that is no refusal, they may have run."""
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
        """Note an id for ``Vendor.collect``, with its indices in the order of their answers."""
        self.pending.add(job_id)
        if self.on_acceptance:
            self.on_acceptance(job_id, indices)
