"""The filter for samples that arrive over time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pennylane.devices import Device

from ..execution.budget import Refused
from ..execution.hardware import Hardware
from ..execution.target import BATCH_SIZE, MAX_CIRCUITS, Target
from . import billing, methods
from .progress import Progress
from .samples import Masked, as_samples
from .settings import Settings
from .tiling.backlog import Backlog
from .tiling.trickle import Trickle
from .tiling.windows import Window


class StreamingFilter:
    """Filter a signal as it arrives, in constant memory.

    The outputs, joined, equal :func:`qara_filter` on the whole signal, however it is cut into
    chunks. They lag the input by half a window. Under ``"robust"`` they lag by three halves if it
    has a ``tolerance``; without one they come 64 at a time, at most 261 samples late at size 8.

    If the device raises, or the user interrupts, the stream keeps the samples of that call and the
    results of its finished circuits. Go on with the next chunk, or with ``push([])``.

    The arguments are those of :func:`qara_filter`, except that ``mode`` cannot be ``"wrap"``,
    and ``max_circuits`` applies to each ``push``. A :class:`Hardware` calibrates once for each
    signal, and its budget must admit each ``push`` and the ``flush``.

    >>> import pennylane_qara as qara
    >>> stream = qara.StreamingFilter(size=4, device="lightning.qubit")
    >>> stream.push([5, 5, 90, 7])
    array([5, 5, 5])
    >>> stream.push(8)
    array([5])
    >>> stream.flush()
    array([7])
    """

    def __init__(
        self,
        size: int = 8,
        *,
        method: str = "feedback",
        device: str | Device | Hardware = "qara.qubit",
        shots: int | None = None,
        seed: int | None = None,
        reference: float | None = None,
        scale: float | None = None,
        tolerance: float | None = None,
        outliers: str = "both",
        fill: str = "sample",
        missing: str = "fill",
        mode: str = "reflect",
        cval: float = 0,
        origin: int = 0,
        progress: bool | None = None,
        form: str = "compact",
        bits: int | None = None,
        batch_size: int = BATCH_SIZE,
        max_circuits: int | None = MAX_CIRCUITS,
    ) -> None:
        window = Window.parse(size, origin, mode, [0], 1)
        if window.mode == "wrap":
            raise ValueError(f"mode {mode!r} needs the signal's end first; use qara_filter.")
        chosen = methods.parse(
            method,
            window,
            reference=reference,
            scale=scale,
            tolerance=tolerance,
            outliers=outliers,
            fill=fill,
        ).for_stream()
        target = Target.parse(
            window.index_width, device, shots, seed, form, bits, batch_size, max_circuits
        )
        self._settings = Settings.parse(chosen, target, cval, missing)
        self._progress = progress
        self._first_name = billing.first_name(self._settings, locals())
        self.reset()

    @property
    def reference(self) -> Any:
        """The next window's reference under ``"feedback"``, or ``None`` if it will be a mean."""
        previous = self._backlog().previous
        if previous is not None and previous.real()[0]:
            return previous.samples[0]
        return self._settings.method.reference

    @property
    def received(self) -> int:
        """How many samples the stream has accepted. After an error, resume the input here."""
        return self._backlog().received

    def reset(self) -> None:
        """Forget the signal, and start a new one with the same arguments."""
        self._settings = self._settings._replace(target=self._settings.target.keyed())
        if account := self._settings.target.account:
            account.forget_calibration()
        # The state is replaced whole, so an interrupt cannot leave half a step.
        self._state: Backlog | Trickle = Backlog.empty(self._settings)

    def push(self, samples: ArrayLike) -> np.ndarray:
        """Add a number or a one-dimensional chunk, and return the outputs that are now ready.

        Raises:
            TypeError: if ``samples`` is complex or text.
            ValueError: if the chunk has more dimensions or could exceed ``max_circuits`` or
                ``max_shots``, or the stream has ended. The stream is then as it was.
        """
        if type(state := self._state) is Trickle and (output := state.push(samples)) is not None:
            return output
        backlog, chunk = self._backlog(), as_samples("samples", samples)
        if chunk.samples.ndim > 1:
            raise ValueError(
                f"samples must be a number or a 1-D chunk, not of shape {chunk.samples.shape}; "
                "use one stream for each channel."
            )
        if backlog.ended:
            raise ValueError("flush() has ended this stream; call reset() to start another.")
        if chunk.samples.size:
            backlog = backlog.extended(chunk)
        if backlog.held is not None:
            self._settings.check_call(backlog.held, backlog.due())
        if self._settings.target.metered:
            return self._advance_metered(backlog, chunk, "push([]) or the next chunk")
        outputs = self._advance(backlog, "push([]) or the next chunk")
        if chunk.samples.size == 1 and not self._progress:
            self._state = Trickle.after(self._backlog()) or self._state
        return outputs

    def flush(self) -> np.ndarray:
        """End the stream, and return the remaining outputs."""
        backlog = self._backlog()._replace(ended=True)
        if self._settings.target.metered:
            return self._advance_metered(backlog, None, "flush()")
        return self._advance(backlog, "flush()")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_state": self._backlog()}

    def _backlog(self) -> Backlog:
        return self._state.backlog() if isinstance(self._state, Trickle) else self._state

    def _advance_metered(self, backlog: Backlog, chunk: Masked | None, way_on: str) -> np.ndarray:
        if backlog.held is None:
            return self._advance(backlog, way_on)
        settings, held, before, call = self._settings, backlog.held, self._state, backlog.call
        if chunk is not None and chunk.samples.size:
            call = billing.named(settings, call or self._first_name, chunk.apply(np.ravel))
        try:
            with billing.metered(settings, held, backlog.tiles(), call, limited=chunk is not None):
                return self._advance(backlog._replace(call=call), way_on)
        except Refused:
            self._state = before
            raise

    def _advance(self, backlog: Backlog, way_on: str) -> np.ndarray:
        with Progress(sum(due := backlog.due()), self._progress) as progress:
            try:
                self._state = backlog
                while any(due):
                    self._state = backlog = backlog.begun(due)
                    self._state = backlog = backlog.stepped()
                    due = backlog.due()
                    progress.advance(progress.total - progress.done - sum(due))
            except Refused:
                raise
            except BaseException as error:
                error.add_note(
                    f"The stream has kept all {self.received:,} samples that it received; "
                    f"go on with {way_on}."
                )
                raise
        outputs, self._state = backlog.emptied()
        return outputs
