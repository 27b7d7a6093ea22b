"""The filter for samples that arrive over time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pennylane.devices import Device

from .progress import Progress
from .samples import Masked, as_samples
from .schedule import tile_windows
from .settings import Settings
from .tiles import Tile
from .tiling.windows import Window


@dataclass(frozen=True)
class _State:
    """All that a stream knows. It is replaced whole, so an interrupt cannot leave half a step."""

    done: tuple[int, ...]
    """How many windows each pass has finished."""
    trust: tuple[np.ndarray, ...]
    """From ``start`` on, the results of each pass but the last."""
    held: Masked | None = None
    start: int = 0
    """The position of the first sample that is still held."""
    previous: Masked | None = None
    ready: tuple[Masked, ...] = ()
    """Outputs that have not been returned yet."""
    running: tuple[int, int, list[np.ndarray]] | None = None
    """The pass and the end of a tile that is under way, and its finished batches of circuits."""
    ended: bool = False

    @property
    def received(self) -> int:
        return self.start + (0 if self.held is None else len(self.held.samples))


class StreamingFilter:
    """Filter a signal as it arrives, in constant memory.

    The outputs, joined, equal :func:`qara_filter` on the whole signal, however it is cut into
    chunks. They lag the input by half a window, or by three halves under ``"robust"``.

    If the device raises, or the user interrupts, the stream keeps the samples of that call and the
    results of its finished circuits. Go on with the next chunk, or with ``push([])``.

    The arguments are those of :func:`qara_filter`, except that ``"robust"`` needs a ``tolerance``,
    ``mode`` cannot be ``"wrap"``, and ``max_circuits`` applies to each ``push``.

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
        device: str | Device = "qara.qubit",
        shots: int | None = None,
        seed: int | None = None,
        reference: float | None = None,
        scale: float | None = None,
        tolerance: float | None = None,
        mode: str = "reflect",
        cval: float = 0,
        origin: int = 0,
        progress: bool | None = None,
        form: str = "compact",
        bits: int | None = None,
        batch_size: int = 64,
        max_circuits: int | None = 100_000,
    ) -> None:
        window = Window.parse(size, origin, mode, [0], 1)
        if window.mode == "wrap":
            raise ValueError(f"mode {mode!r} needs the signal's end first; use qara_filter.")
        if method == "robust" and tolerance is None:
            raise ValueError(
                "method 'robust' needs a tolerance in a stream, which cannot estimate it from data "
                "yet to come; start from a tenth of the usual range of the signal."
            )
        self._settings = Settings.parse(
            window,
            method=method,
            device=device,
            shots=shots,
            seed=seed,
            reference=reference,
            scale=scale,
            tolerance=tolerance,
            cval=cval,
            form=form,
            bits=bits,
            batch_size=batch_size,
            max_circuits=max_circuits,
        )
        self._progress = progress
        self.reset()

    @property
    def reference(self) -> Any:
        """The next window's reference under ``"feedback"``, or ``None`` if it will be a mean."""
        previous = self._state.previous
        if previous is not None and previous.real()[0]:
            return previous.samples[0]
        return self._settings.reference

    @property
    def received(self) -> int:
        """How many samples the stream has accepted. After an error, resume the input here."""
        return self._state.received

    def reset(self) -> None:
        """Forget the signal, and start a new one with the same arguments."""
        self._settings = self._settings.keyed()
        passes = self._settings.num_passes
        self._state = _State(done=(0,) * passes, trust=(np.empty(0, np.float32),) * (passes - 1))

    def push(self, samples: ArrayLike) -> np.ndarray:
        """Add a number or a one-dimensional chunk, and return the outputs that are now ready.

        Raises:
            TypeError: if ``samples`` is complex or text.
            ValueError: if the chunk has more dimensions or could exceed ``max_circuits``, or the
                stream has ended. The stream is then as it was.
        """
        state, chunk = self._state, as_samples("samples", samples)
        if chunk.samples.ndim > 1:
            raise ValueError(
                f"samples must be a number or a 1-D chunk, not of shape {chunk.samples.shape}; "
                "use one stream for each channel."
            )
        if state.ended:
            raise ValueError("flush() has ended this stream; call reset() to start another.")
        if chunk.samples.size:
            state = replace(
                state, held=_join([chunk] if state.held is None else [state.held, chunk])
            )
        if state.held is not None:
            self._settings.check_call(state.held, self._due(state))
        return self._advance(state, "push([]) or the next chunk")

    def flush(self) -> np.ndarray:
        """End the stream, and return the remaining outputs."""
        return self._advance(replace(self._state, ended=True), "flush()")

    def _due(self, state: _State) -> list[int]:
        """How many windows each pass can add with the samples that have arrived."""
        window = self._settings.window
        (before,), (size,) = window.before, window.shape
        known, due = state.received, []
        for done in state.done:
            if not state.ended:
                # The first window also waits for the samples that its left side mirrors.
                mirrored = {"reflect": before, "mirror": before + 1}.get(window.mode, 0)
                known = max(known - (size - 1 - before), 0) if known >= mirrored else 0
            due.append(known - done)
        return due

    def _advance(self, state: _State, way_on: str) -> np.ndarray:
        with Progress(sum(self._due(state)), self._progress) as progress:
            try:
                self._state = state
                while any(due := self._due(self._state)):
                    progress.advance(self._step(due))
            except BaseException as error:
                error.add_note(
                    f"The stream has kept all {self.received:,} samples that it received; "
                    f"go on with {way_on}."
                )
                raise
        state = self._state
        if state.held is None:
            return np.empty(0)
        outputs = _join([state.held.at(np.s_[:0]), *state.ready]).to_array()
        # What the last pass can still see, or mirror at the signal's end.
        drop = max(state.done[-1] - self._settings.window.size - state.start, 0)
        self._state = replace(
            state,
            held=state.held.at(np.s_[drop:]).apply(np.copy),
            trust=tuple(trust[drop:].copy() for trust in state.trust),
            start=state.start + drop,
            ready=(),
        )
        return outputs

    def _step(self, due: list[int]) -> int:
        """Run one tile of the earliest pass with windows due, and return how many it held."""
        state, settings = self._state, self._settings
        if state.running is None:
            number = next(number for number, windows in enumerate(due) if windows)
            stop = state.done[number] + min(due[number], tile_windows(settings))
            self._state = state = replace(state, running=(number, stop, []))
        assert state.running is not None
        assert state.held is not None
        number, stop, journal = state.running
        box = (slice(state.done[number] - state.start, stop - state.start),)
        trust = state.trust[number - 1] if number else None
        tile = Tile.cut(settings, number, state.held, trust, box, state.previous, state.start)
        result = tile.run(journal)

        state = replace(state, done=_with(state.done, number, stop), running=None)
        if number < len(state.trust):
            longer = np.concatenate([state.trust[number], result.samples])
            state = replace(state, trust=_with(state.trust, number, longer))
        else:
            previous = result.last_real(state.previous) if settings.method == "feedback" else None
            state = replace(state, ready=(*state.ready, result), previous=previous)
        self._state = state
        return len(result.samples)


def _with(items: tuple, index: int, item: Any) -> tuple:
    return (*items[:index], item, *items[index + 1 :])


def _join(parts: list[Masked]) -> Masked:
    """A copy of the parts, end to end, in their dtype or else in NumPy's common one."""
    dtypes = {part.samples.dtype for part in parts}
    dtype = dtypes.pop() if len(dtypes) == 1 else None
    samples = np.concatenate([part.samples for part in parts], axis=None, dtype=dtype)
    for wide in (part.samples for part in parts if part.samples.dtype.kind in "iu"):
        if samples.dtype == float and ((wide > 2**53) | (wide < -(2**53))).any():
            raise ValueError(
                "samples has another dtype than the earlier chunks, and joining them would round "
                "integers past 2**53; push every chunk in one dtype."
            )
    if all(part.mask is None for part in parts):
        return Masked(samples, None)
    masks = [np.zeros(p.samples.shape, bool) if p.mask is None else p.mask for p in parts]
    return Masked(samples, np.concatenate(masks, axis=None))
