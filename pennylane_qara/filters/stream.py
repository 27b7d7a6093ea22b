"""The filter for samples that arrive over time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from math import prod
from pickle import UnpicklingError
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pennylane.devices import Device

from .. import _checks
from .._nesting import self_contained
from ..execution.paid.hardware import Hardware
from ..execution.target import BATCH_SIZE, MAX_CIRCUITS, Target
from . import compiling, methods
from .gate import Gate
from .progress import Progress
from .samples import Masked, as_samples, column_names, is_table, number_or_array, per_line, row
from .settings import Settings
from .tiling.backlog import Backlog
from .tiling.trickle import Trickle
from .tiling.windows import Window

_State = Backlog | Trickle
_LAYOUT = "0.2.0"
"""The earliest release whose pickled streams this one can resume. Raise it when what they hold
changes."""


class StreamingFilter:
    """Filter a signal as it arrives, in constant memory.

    The default method is ``"feedback"``, the filter of Zakharova, Chernikov and Sysoev,
    `arXiv:2604.24742 <https://arxiv.org/abs/2604.24742>`_. It shows a step late, and can lock on to
    a dropout. **To clean live data, pass** ``method="gated"``, which runs the same loop but
    replaces only outliers. ``"robust"``, the default of :func:`qara_filter`, cleans better still if
    you can wait for it.

    Given the same method, the joined outputs equal :func:`qara_filter` on the whole signal, however
    it is cut into chunks. An output waits for the rest of its window, ``(size - 1) // 2`` samples.
    ``"robust"`` waits three times as long if it has a ``tolerance``, and otherwise for a few
    hundred samples, from which it estimates the noise.

    On ``qara.qubit`` a short push never waits for a compiler, so it runs as plain Python. **Call**
    :meth:`warm_up` **before you read a long file in small chunks.**

    If the device raises, or the user interrupts, no output is lost. The stream has then taken the
    whole chunk or none of it, as :attr:`received` shows. Go on from there, or with ``push([])``.

    The other arguments are those of :func:`qara_filter`, except that ``mode`` cannot be ``"wrap"``,
    and ``max_circuits`` applies to each ``push``. A :class:`Hardware` calibrates once for each
    signal, and its budget must admit each ``push`` and the ``flush``.

    Args:
        size: the window's length.
        channels: how many signals arrive side by side. A sample is then a row of so many values,
            and chunks and outputs have shape ``(n, channels)``. Each channel is filtered on its
            own, as by ``qara_filter(..., axes=0)``, but on a device they share jobs. With shots,
            a seed does not draw the same ones as it does there. ``reference``, ``scale`` and
            ``tolerance`` may be rows too. A masked reference or scale takes its default.
        return_mask: whether ``push``, ``flush`` and ``process`` give pairs: the outputs, and a
            boolean array that marks those which replaced a sample by another value.

    See Also:
        :func:`qara_filter` for a whole array, :func:`feedback_loop` for the paper's filter as one
        circuit, and :func:`feedback_probabilities` for the exact distribution of its outputs.

    >>> import pennylane_qara as qara
    >>> stream = qara.StreamingFilter(size=4, device="lightning.qubit")
    >>> stream.push([5, 5, 90, 7])
    array([5, 5, 5])
    >>> stream.push(8)
    array([5])
    >>> stream.flush()
    array([7])

    Two sensors, read row by row:

    >>> rows = [(20, 500), (21, 501), (90, 502), (21, 0), (20, 504), (20, 505)]
    >>> stream = qara.StreamingFilter(5, method="robust", tolerance=5, channels=2)
    >>> for outputs in stream.process(rows):
    ...     print(outputs.T)
    [[ 20  21  21  21  20  20]
     [500 501 502 502 504 505]]
    """

    def __init__(
        self,
        size: int = 8,
        *,
        method: str = "feedback",
        device: str | Device | Hardware = "qara.qubit",
        shots: int | None = None,
        seed: int | None = None,
        reference: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        tolerance: ArrayLike | None = None,
        peaks: str = "keep",
        outliers: str = "both",
        fill: str = "sample",
        missing: str = "fill",
        mode: str = "reflect",
        cval: float = 0,
        origin: int = 0,
        channels: int | None = None,
        return_mask: bool = False,
        progress: bool | None = None,
        form: str = "compact",
        bits: int | None = None,
        batch_size: int = BATCH_SIZE,
        max_circuits: int | None = MAX_CIRCUITS,
    ) -> None:
        window = Window.parse(size, origin, mode, [0], 1)
        if window.mode == "wrap":
            raise ValueError(f"mode {mode!r} needs the signal's end first; use qara_filter.")
        self._row = () if channels is None else (_checks.integer("channels", channels, 1),)
        each = number_or_array("tolerance", tolerance, self._row, "one sample")
        if isinstance(each, np.ndarray) and each.ndim:
            if np.isnan(each).any():
                raise ValueError("tolerance must not be NaN or masked for any channel.")
            each = each[:, None].copy()
        method_for = partial(
            methods.parse,
            method,
            reference=row("reference", reference, self._row),
            scale=row("scale", scale, self._row),
            tolerance=each,
            peaks=peaks,
            outliers=outliers,
            fill=fill,
        )
        chosen = method_for(window).for_stream()
        self._reach = chosen.reach
        if self._row:
            chosen = method_for(Window.parse(size, origin, mode, [1], 2)).for_stream()
        target = Target.parse(
            window.index_width, device, shots, seed, form, bits, batch_size, max_circuits
        )
        settings = Settings.parse(chosen, target, cval, missing)
        self._settings = settings._replace(compiling=compiling.IF_LONG_AND_WORTHWHILE)
        self._progress, self._return_mask = progress, return_mask
        self._gate = Gate(
            settings,
            method=method,
            reference=reference,
            scale=scale,
            tolerance=tolerance,
            outliers=outliers,
            fill=fill,
            missing=missing,
            cval=cval,
        )
        self.reset()

    @property
    def reference(self) -> Any:
        """The next window's reference under ``"feedback"`` or ``"gated"``, or ``None`` if unknown.

        With ``channels`` it is an array from the first outputs on, masked for a channel that has
        no reference yet. Another stream can start from it.
        """
        previous, first = self._backlog().previous, self._settings.method.reference
        if previous is None or not (known := previous.real()).any():
            return first.apply(np.copy).to_array() if isinstance(first, Masked) else first
        if not self._row:
            return previous.samples[0]
        if known.all():
            return previous.samples.copy()
        if first is None:
            return np.ma.MaskedArray(previous.samples, ~known, copy=True)
        start = per_line(first, len(known))
        unknown = ~(known | start.real())
        samples = np.where(known, previous.samples, start.samples)
        return Masked(samples, unknown if unknown.any() else None).to_array()

    @property
    def received(self) -> int:
        """How many samples, or rows, the stream has accepted. After an error, resume from there."""
        return self._backlog().received

    def reset(self) -> None:
        """Forget the signal, and start a new one with the same arguments."""
        self._settings = self._settings._replace(target=self._settings.target.keyed())
        self._gate.restart()
        # The state is replaced whole, so an interrupt cannot leave it half changed.
        self._state: _State = Backlog.empty(self._settings, self._reach, self._row)

    def warm_up(self) -> None:
        """Compile now what this stream will need, so that no later push waits or runs as Python.

        It takes a few seconds the first time on a machine, and under one from Numba's cache. It
        changes no output and no state, and runs no circuit. There is nothing to compile for
        ``"robust"``, or on another device than ``qara.qubit``.

        It covers single samples and chunks of every dtype, as long as a float64 holds each value.
        Integers from ``2**53`` on, and long doubles with more digits, stay in plain Python.
        """
        method, target, cval, keeps_missing, _ = self._settings
        if not target.closed_form:
            return
        # One channel without shots runs the same compiled code as any other stream of the method.
        plain = type(method)(self._reach), replace(target, shots=None)
        settings = Settings(*plain, cval, keeps_missing, compiling.ALWAYS)
        for sample in (0.0, np.nan):  # A missing sample may take another loop than a real one.
            trial = Backlog.empty(settings, self._reach, ()).extended(as_samples("", [sample]))
            trial._replace(ended=True).begun([1]).after_tile()

    def push(self, samples: ArrayLike) -> Any:
        """Add one sample or a chunk of them, and return the outputs that are now ready.

        NaN, infinities, masked entries, ``None`` and pandas' ``NA`` are missing samples.

        Raises:
            TypeError: if ``samples`` is complex, text or no array.
            ValueError: if the chunk has the wrong shape or could exceed ``max_circuits`` or
                ``max_shots``, a table's columns have changed their order, or the stream has
                ended. The stream is then as it was.
        """
        result, following = self._pushed(samples)
        return self._hand_over(result, following)

    def flush(self) -> Any:
        """End the stream, and return the remaining outputs."""
        result, following = self._advance(self._backlog()._replace(ended=True), None)
        return self._hand_over(result, following)

    def process(self, iterable: Iterable[ArrayLike]) -> Iterator[Any]:
        """Push each item, yield the outputs whenever some are ready, and flush at the end.

        Items are samples or chunks, and are read only as the outputs are asked for, so
        ``iterable`` may be endless. If the loop stops early, or an item or the device fails, the
        stream stays open: ``process`` the rest, or ``flush``.

        Raises:
            ValueError: if ``iterable`` is an array of several columns, and the stream has no
                ``channels``. If its rows are chunks of one signal, pass ``iter(array)``.

        >>> import pennylane_qara as qara
        >>> readings = (int(word) for word in "5 5 90 7 8".split())
        >>> [outputs.tolist() for outputs in qara.StreamingFilter(size=4).process(readings)]
        [[5], [5], [5], [5], [7]]
        """
        shape = tuple(getattr(iterable, "shape", ()))
        if not self._row and prod(shape[1:]) > 1:
            raise ValueError(
                f"process got a table of shape {shape}, whose columns would be interleaved. Give "
                "the stream their number as channels, or pass iter(array) for chunks of one signal."
            )
        # Iterating over a DataFrame would give the names of its columns.
        items: Iterable[Any] = [iterable] if is_table(iterable) else iterable
        return self._processed(iter(items))

    def _processed(self, items: Iterator[ArrayLike]) -> Iterator[Any]:
        for result, following in self._results(items):
            if len(result[0] if self._return_mask else result):
                yield self._hand_over(result, following)
            else:
                self._state = following

    def _results(self, items: Iterator[ArrayLike]) -> Iterator[tuple[Any, _State]]:
        yield from map(self._pushed, items)
        yield self._advance(self._backlog()._replace(ended=True), None)

    def _pushed(self, samples: ArrayLike) -> tuple[Any, _State]:
        """Return the result of pushing ``samples``, and the state to enter once the user has it."""
        if type(state := self._state) is Trickle and (taken := state.pushed(samples)):
            output, trickle = taken
            return ((output, trickle.replaced(output)), trickle) if self._return_mask else taken
        backlog, chunk = self._backlog(), self._as_lines(as_samples("samples", samples))
        if backlog.ended:
            raise ValueError("flush() has ended this stream; call reset() to start another.")
        if chunk.samples.size:
            backlog = backlog.extended(chunk)
            backlog = backlog.named(column_names(samples)) if self._row else backlog
        result, following = self._advance(backlog, chunk)
        if chunk.samples.size == 1 and not self._progress:
            return result, Trickle.after(following) or following
        return result, following

    @self_contained
    def _advance(self, backlog: Backlog, chunk: Masked | None) -> tuple[Any, Backlog]:
        """Run the windows that are due, now that ``chunk`` has come, or the end if it is ``None``.

        Return the outputs that are ready, and the backlog without them. The stream itself keeps
        them until ``_hand_over``.
        """
        before, due = self._state, backlog.due()
        with self._gate.admitted(backlog, due, chunk), Progress(sum(due), self._progress) as bar:
            try:
                self._state = backlog
                while any(due):
                    self._state = backlog = backlog.begun(due)
                    self._state = backlog = backlog.after_tile()
                    bar.advance(bar.total - bar.done - sum(due := backlog.due()))
            except _checks.Refused:
                # No circuit was submitted, so the stream does not take the chunk.
                self._state = before
                raise
            except BaseException as error:
                error.add_note(
                    f"The stream has kept all {self.received:,} "
                    f"{'rows' if self._row else 'samples'} that it received; go on with "
                    f"{'flush()' if chunk is None else 'push([]) or the next chunk'}."
                )
                raise
        outputs = backlog.ready()
        result: Any = (outputs.apply(_as_rows) if self._row else outputs).to_array()
        if self._return_mask:
            result = result, _as_rows(backlog.replaced())
        return result, backlog.emptied()

    def _hand_over(self, result: Any, following: _State) -> Any:
        """Return ``result`` and move on to the ``following`` state, or do neither if interrupted.

        The caller must pass the result straight on: an interrupt at any later line would lose it.
        """
        before = self._state
        try:
            self._state = following
            return result
        except BaseException:
            self._state = before
            raise

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_state": self._backlog(), "_layout": _LAYOUT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Releases 0.1.0 and 0.2.0 did not name their layout, and only the later one had a gate.
        layout = state.get("_layout", "0.2.0" if "_gate" in state else "0.1.0")
        if layout != _LAYOUT:
            raise UnpicklingError(
                f"This stream was pickled as pennylane-qara {layout} does it, and version "
                f"{version('pennylane-qara')} cannot resume it. Finish it with the version that "
                "pickled it, or start a new stream from its reference."
            )
        vars(self).update(state)

    def _backlog(self) -> Backlog:
        return self._state.backlog() if isinstance(self._state, Trickle) else self._state

    def _as_lines(self, chunk: Masked) -> Masked:
        """Check the chunk's shape, and return the chunk with time along its last axis."""
        shape = chunk.samples.shape
        if len(shape) == 1 and not self._row:
            return chunk
        if shape not in (self._row, (0,)) and shape[1:] != self._row:
            if self._row:
                raise ValueError(
                    f"samples must be a row of shape {self._row} or a chunk of shape "
                    f"(n, {self._row[0]}), with a value for each channel, not of shape {shape}."
                )
            raise ValueError(
                f"samples must be a number or a 1-D chunk, not of shape {shape}; for signals "
                "side by side, give the stream their number as channels."
            )
        return chunk.apply(lambda part: part.reshape(-1, *self._row).T)


def _as_rows(lines: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(lines.T)
