"""The filter for whole arrays."""

import inspect
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pennylane.devices import Device

from .._checks import Refused
from .._nesting import self_contained
from ..execution.paid.budget import Cost
from ..execution.paid.hardware import Hardware
from ..execution.target import BATCH_SIZE, MAX_CIRCUITS, Target
from . import billing, methods
from .output import prepare
from .progress import Progress
from .samples import Masked, as_samples, number_or_array, warn_of_mixed_columns
from .settings import Settings
from .tiling.schedule import overlaps, run_passes, tolerances
from .tiling.threads import helpers_for
from .tiling.windows import Window, parse_axes

_FOR_TARGET = itemgetter("device", "shots", "seed", "form", "bits", "batch_size", "max_circuits")


@self_contained
def qara_filter(
    input: ArrayLike,
    size: int | Sequence[int] | None = None,
    *,
    footprint: ArrayLike | None = None,
    output: np.ndarray | DTypeLike | None = None,
    method: str = "robust",
    device: str | Device | Hardware = "qara.qubit",
    shots: int | None = None,
    seed: int | None = None,
    reference: float | None = None,
    scale: float | None = None,
    tolerance: ArrayLike | None = None,
    peaks: str = "keep",
    outliers: str = "both",
    fill: str = "sample",
    missing: str = "fill",
    mode: str = "reflect",
    cval: float = 0,
    origin: int | Sequence[int] = 0,
    axes: int | Sequence[int] | None = None,
    return_mask: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
    form: str = "compact",
    bits: int | None = None,
    batch_size: int = BATCH_SIZE,
    max_circuits: int | None = MAX_CIRCUITS,
) -> Any:
    """Filter an array with QARA, in place of ``scipy.ndimage.median_filter``.

    Every output is a sample of its window, bit for bit, unless ``fill="mean"``. NaN, infinities,
    masked entries, ``None`` and pandas' ``NA`` are missing, and never replace another sample.

    If a known code marks missing readings, pass it as NaN: ``np.where(x == -1, np.nan, x)``.
    Otherwise a long run of it passes for data, and spikes beside it stay.

    The circuit, and the methods ``"feedback"`` and ``"mean"``, are those of Zakharova, Chernikov
    and Sysoev, `arXiv:2604.24742 <https://arxiv.org/abs/2604.24742>`_.

    Args:
        input: real numbers or booleans, in any number of dimensions.
        size: the window's length, or one length for each filtered axis; at most 65,536 samples.
        footprint: in place of ``size``, a boolean array that selects the window's samples.
        output: an array to fill, such as a memory map or ``input`` itself, or a dtype. It must be
            able to hold every value of ``input``.
        method: ``"robust"`` keeps good samples and replaces outliers. The paper's ``"feedback"``,
            which is the default of :class:`StreamingFilter`, favours the sample nearest the
            previous output, and ``"mean"`` the one nearest the window's mean. ``"gated"`` is
            feedback that keeps each sample unless it is too far from the previous output. Its
            window must lie along one axis, and have a sample after its centre.
        device: a PennyLane device, its name, or a :class:`Hardware` that wraps one.
        shots: shots for each circuit, at most 10,000,000, or ``None`` for exact probabilities.
            ``"gated"`` needs at least four for each index of the circuit, so 32 at size 8.
        seed: makes shots repeatable, on ``qara.qubit`` and on simulators given by name.
        reference: for ``"feedback"`` and ``"gated"``, each line's first reference. By default it
            is the mean of the line's first window, or for ``"gated"`` the sample nearest that.
        scale: for ``"feedback"`` and ``"mean"``, the distance that earns the full rotation. By
            default it is the span of each window and its reference.
        tolerance: for ``"robust"``, in the data's units, how far a sample may stand out from
            flat surroundings and be kept; rough ones allow more. It may be a number, or an array
            that broadcasts to ``input``. By default it follows the local noise, as
            :func:`estimate_tolerance` shows, and the filter allows for slopes and true peaks.
        peaks: for ``"robust"``, whether to ``"keep"`` what rises gradually, as a true peak, or to
            ``"remove"`` it, whole, if its foot is shorter than the window. A given
            ``tolerance`` makes no allowance for it.
        outliers: for ``"robust"``, whether to replace ``"both"`` kinds, or only samples that are
            too ``"high"``, or only ``"low"`` ones.
        fill: for ``"robust"``, whether a ``"sample"`` of the window replaces an outlier, or the
            neighbours' weighted ``"mean"``, rounded for integers.
        missing: whether to ``"fill"`` missing samples from their windows, or to ``"keep"`` them.
        mode: what windows see beyond the ends: ``"reflect"``, ``"mirror"``, ``"nearest"``,
            ``"wrap"`` or ``"constant"``, as in SciPy.
        cval: the value beyond the ends in ``"constant"`` mode.
        origin: shifts the window towards lower indices, as in SciPy.
        axes: the axes to filter; by default all. Give ``0`` for a table with a signal in each
            column. Feedback runs along the last of them.
        return_mask: whether to return which samples were replaced by another value, too.
        executor: a ``concurrent.futures.Executor`` to spread independent tiles over.
        progress: whether to show a bar. By default long runs do, in a terminal or a notebook.
        form: ``"compact"``, or ``"paper"`` to run Algorithm 1 register for register.
        bits: for the paper's form, the width of the data register; 8 by default.
        batch_size: the most circuits to send to a device at once. Unless it is given, it grows to
            hold a ``Hardware``'s lookahead.
        max_circuits: refuse a call that could send more circuits than this to a device other
            than ``qara.qubit``. ``None`` lifts the limit.

    Returns:
        ``output``, by default an array of the input's shape and dtype, masked if the input is.
        With ``return_mask``, that array and a boolean one.

    Raises:
        TypeError: if ``input`` is complex or text, or an argument has the wrong type.
        ValueError: if an argument is out of range or would be ignored, or the device cannot run
            the call. An error from the device itself passes through, with a note of how far the
            filter got.
        RuntimeError: if a job fails or comes back empty, or a ``Hardware`` is too noisy.

    See Also:
        :class:`StreamingFilter` for samples that arrive over time, :func:`soft_filter` for a
        differentiable filter, and :func:`filter_qnode` for one window's circuit.

    >>> import pennylane_qara as qara
    >>> qara.qara_filter([10, 11, 12, 250, 14, 15, 16, 17], size=5, device="lightning.qubit")
    array([10, 11, 12, 12, 14, 15, 16, 17])
    """
    arguments = locals()
    data, line_axis, settings = _parsed(arguments)
    filled, data = prepare(output, data)
    if data.samples.size:
        lines, out = _as_lines(data, line_axis), _as_lines(filled, line_axis)
        settings.check_call(lines, [lines.samples.size] * len(settings.method.passes))
        if settings.target.metered:
            tiles = billing.tiles_of(settings, lines.samples.shape, executor is not None)
            call = billing.named(settings, billing.first_name(settings, arguments), lines)
            with billing.metered(settings, lines, tiles, call):
                _fill(settings, lines, out, executor, progress)
        else:
            _fill(settings, lines, out, executor, progress)
    result = output if isinstance(output, np.ndarray) else filled.to_array()
    return (result, filled.differs_from(data)) if return_mask else result


@self_contained
def estimate_cost(
    input: ArrayLike, size: int | Sequence[int] | None = None, **arguments: Any
) -> Cost:
    """The most that :func:`qara_filter` can cost with these arguments. Nothing is submitted.

    The bound covers calibration and repeats, and takes no credit for a journal. ``"robust"``
    usually needs far less, since most samples pass its first test. For a bare ``qara.qubit`` the
    bound counts the circuits for which the closed form stands in.

    Args:
        input: as in :func:`qara_filter`.
        size: likewise.
        **arguments: its other arguments. ``max_circuits`` and a budget refuse nothing here.

    Raises:
        TypeError, ValueError: where :func:`qara_filter` would find an argument wrong.

    >>> import pennylane_qara as qara
    >>> hardware = qara.Hardware("lightning.qubit", pack=4)
    >>> qara.estimate_cost(range(64), 4, shots=256, device=hardware)
    Cost(circuits=66, shots=16896, round_trips=5)
    """
    call = inspect.signature(qara_filter).bind(input, size, **arguments)
    call.apply_defaults()
    data, line_axis, settings = _parsed(call.arguments, runs=False)
    if not data.samples.size:
        return Cost()
    lines, target = _as_lines(data, line_axis), settings.target
    settings = settings._replace(target=replace(target, on_qara_qubit=False, max_circuits=None))
    settings.check_call(lines, [lines.samples.size] * len(settings.method.passes))
    tiles = billing.tiles_of(settings, lines.samples.shape, call.arguments["executor"] is not None)
    return billing.worst_case(settings, lines, tiles)


@self_contained
def estimate_tolerance(
    input: ArrayLike,
    size: int | Sequence[int] | None = None,
    *,
    footprint: ArrayLike | None = None,
    peaks: str = "keep",
    mode: str = "reflect",
    cval: float = 0,
    origin: int | Sequence[int] = 0,
    axes: int | Sequence[int] | None = None,
) -> np.ndarray:
    """The tolerance that :func:`qara_filter` would use by default, for each sample.

    It is a few standard deviations of the local noise. It is higher on a true peak, and zero on a
    value that gives outliers away, such as salt or pepper. No circuit runs.

    Scale it and pass it as ``tolerance`` to keep more samples, or fewer. The filter then judges by
    its plain rules, as with any given tolerance, so the result is near the default's but not equal.

    Args:
        input: as in :func:`qara_filter`, and so are the other arguments.

    Returns:
        A float64 array of the input's shape, in its units. It is infinite where there are too few
        samples to tell.

    Raises:
        TypeError, ValueError: where :func:`qara_filter` would find an argument wrong.

    >>> import numpy as np
    >>> import pennylane_qara as qara
    >>> noise = np.random.default_rng(0).normal(size=20_000) * np.repeat([1, 10], 10_000)
    >>> tolerance = qara.estimate_tolerance(noise, 8)
    >>> bool(8 < tolerance[11_000:].mean() / tolerance[:9000].mean() < 12)
    True
    >>> np.array_equal(qara.qara_filter(noise, 8, tolerance=2 * tolerance), noise)
    True
    """
    call = inspect.signature(qara_filter).bind(**locals())
    call.apply_defaults()
    data, line_axis, settings = _parsed(call.arguments)
    result = Masked(np.empty(data.samples.shape), None)
    if data.samples.size:
        tolerances(settings, _as_lines(data, line_axis), _as_lines(result, line_axis).samples)
    return result.samples


def _parsed(given: dict[str, Any], runs: bool = True) -> tuple[Masked, int, Settings]:
    """Check the arguments ``given`` to ``qara_filter``, by name.

    Return the samples, the axis that their lines run along, and the settings. ``runs`` is false for
    a cost estimate, which submits nothing.
    """
    data, size, footprint = as_samples("input", given["input"]), given["size"], given["footprint"]
    filtered = parse_axes(given["axes"], data.samples.ndim)
    # Lines run along the last axis, so the last filtered axis moves there. It passes only axes on
    # which the window has length one, which leaves the order of the slots as it was.
    line_axis = max(filtered, default=-1)
    ndim = max(data.samples.ndim, 1)
    moved = [ndim - 1 if axis == line_axis else axis for axis in filtered]
    if size is None and footprint is None:
        raise TypeError("size must be an integer or a sequence of them, unless footprint is given.")
    method = methods.parse(
        given["method"],
        Window.parse(size, given["origin"], given["mode"], moved, ndim, footprint),
        reference=given["reference"],
        scale=given["scale"],
        tolerance=_tolerance_as_lines(given["tolerance"], data, line_axis),
        peaks=given["peaks"],
        outliers=given["outliers"],
        fill=given["fill"],
    )
    warn_of_mixed_columns(given["input"], given["axes"], method.window.shape[-1])
    target = Target.parse(method.window.index_width, *_FOR_TARGET(given), runs=runs)
    settings = Settings.parse(method, target, given["cval"], given["missing"])
    if (executor := given["executor"]) is not None:
        _check_executor(executor, target)
    return data, line_axis, settings


def _tolerance_as_lines(given: Any, data: Masked, line_axis: int) -> Any:
    tolerance = number_or_array("tolerance", given, data.samples.shape, "input")
    if not isinstance(tolerance, np.ndarray) or not tolerance.ndim:
        return tolerance
    if np.isnan(tolerance.max(initial=0)) and (np.isnan(tolerance) & data.real()).any():
        raise ValueError("tolerance may be NaN or masked only where input is missing.")
    return _as_lines(Masked(tolerance, None), line_axis).samples


def _check_executor(executor: Any, target: Target) -> None:
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "from a Dask client, pass client.get_executor()."
        )
    if target.account and not isinstance(executor, ThreadPoolExecutor):
        raise ValueError(
            "A Hardware keeps its count and its budget in this process, so it cannot run on a "
            f"{type(executor).__name__}; leave executor out."
        )


def _as_lines(data: Masked, axis: int) -> Masked:
    if 0 <= axis == data.samples.ndim - 1:
        return data
    return data.apply(lambda part: np.moveaxis(np.atleast_1d(part), axis, -1))


def _fill(
    settings: Settings, data: Masked, output: Masked, executor: Executor | None, show: bool | None
) -> None:
    method, target, count = settings.method, settings.target, data.samples.size
    passes = len(method.passes)
    with helpers_for(count) as helpers, Progress(count * passes, show) as progress:
        settings = settings._replace(method=method.fitted(data, helpers), target=target.keyed())
        try:
            run_passes(settings, data, output, executor, helpers, progress)
        except Refused:
            raise
        except BaseException as error:
            whole, done = divmod(progress.done, count)
            in_pass = f" in pass {whole + 1} of {passes}" if passes > 1 else ""
            if executor is None and overlaps(settings, data.samples.shape):
                done, in_pass = progress.done // passes, ""
            samples = f"{done:,} of {count:,} samples"
            error.add_note(billing.failure_note(settings, error, samples, in_pass))
            raise
