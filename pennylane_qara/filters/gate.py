"""What stands between a stream and its device: limits on a call, a budget and a journal."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from . import billing
from .samples import Masked, to_levels
from .settings import Settings
from .tiling.backlog import Backlog


class Gate:
    """Checks each push or flush of one stream against its limits, and bills it to any account."""

    def __init__(self, settings: Settings, **arguments: Any) -> None:
        """``arguments`` are the user's, from which version 1 of the journal named a stream."""
        self._account = settings.target.account
        self._first_name = billing.first_name(settings, arguments)
        self._names: dict[int, str] = {}
        """Maps a count of samples to the name that journal version 1 gave the stream after them."""

    def restart(self) -> None:
        """Begin a new signal, for which a paid device calibrates again."""
        self._names = {0: self._first_name}
        if self._account:
            self._account.restart()

    def admitted(
        self, backlog: Backlog, due: list[int], chunk: Masked | None
    ) -> AbstractContextManager[None]:
        """Check a push or a flush against the limits, and return the context in which to run it.

        ``due`` has, for each pass, how many windows of one channel are about to run. ``backlog``
        already ends with ``chunk``, which is ``None`` for a flush. Only the budget refuses a flush.
        """
        settings, held = backlog.settings, backlog.held
        if held is None:
            return nullcontext()
        if chunk is not None:
            settings.check_call(held, [windows * backlog.channels for windows in due])
            to_levels(held)  # This refuses samples that would later stop every tile.
        if not settings.target.metered:
            return nullcontext()
        if chunk is not None and chunk.samples.size:
            earlier = backlog.received - chunk.samples.shape[-1]
            name = self._names.get(earlier, "")
            self._names = {earlier: name, backlog.received: billing.named(settings, name, chunk)}
        name, limited = self._names.get(backlog.received, ""), chunk is not None
        return billing.metered(settings, held, backlog.tiles(), name, limited, streaming=True)
