"""What a call of the filter may cost on a paid device, and how a journal recognises the call."""

from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from itertools import product
from math import prod
from typing import Any

import numpy as np

from .._warning import warn
from ..execution.journal import identity, version_1
from ..execution.journal.digest import digest
from ..execution.journal.file import JournalError
from ..execution.paid import costs
from ..execution.paid.budget import Cost
from ..execution.target import Target
from .outlook import Outlook, Tiles
from .samples import Masked, number
from .settings import Settings
from .tiling.schedule import tile_shape


def tiles_of(settings: Settings, shape: tuple[int, ...], for_executor: bool) -> Tiles:
    """Count the tiles of an array of this shape, for each pass, without listing them."""
    axes = [
        [(extent, length // extent), (length % extent, 1)]
        for length, extent in zip(shape, tile_shape(settings, shape, 1, for_executor), strict=True)
    ]
    tiles: Counter[tuple[int, int]] = Counter()
    for kind in product(*[[pair for pair in axis if all(pair)] for axis in axes]):
        extents, counts = zip(*kind, strict=True)
        tiles[prod(extents[:-1]), extents[-1]] += prod(counts)
    return [tiles] * len(settings.method.passes)


def worst_case(settings: Settings, data: Masked, tiles: Tiles) -> Cost:
    """Return the cost of a call if every sample takes every circuit that its method allows."""
    if not costs.are_known(target := settings.target):
        warn(
            f"The estimate counts no shots, but {target.vendor.name} may give a circuit shots of "
            "its own choosing. Pass shots to be sure."
        )
    return _with_calibration(settings, Outlook(settings, data, tiles))


def _with_calibration(settings: Settings, outlook: Outlook) -> Cost:
    total = outlook.whole()
    return total + costs.of_calibration(settings.target) if total.circuits else total


def metered(
    settings: Settings,
    data: Masked,
    tiles: Tiles,
    call: str,
    limited: bool = True,
    streaming: bool = False,
) -> AbstractContextManager[None]:
    """Check a call's worst cost, tell the journal of it, and return the context to run it in.

    ``call`` is the name that version 1 of the journal's format gave the call, or is empty.
    ``max_circuits`` applies only if the call is ``limited``.
    """
    target, outlook = settings.target, Outlook(settings, data, tiles)
    _check_worst_case(target, _with_calibration(settings, outlook), limited)
    _begin_records(target, data, tiles, call, streaming)
    return target.account.calling(outlook) if target.account else nullcontext()


def _check_worst_case(target: Target, worst: Cost, limited: bool) -> None:
    if target.account and limited:
        target.admit(worst.circuits)
    if target.default_shots and worst.shots:
        warn(
            f"No shots were given, so {target.vendor.name} takes its default of "
            f"{target.shots:,} for each circuit: up to {worst.shots:,} shots in this call. "
            "Pass shots to choose."
        )


def _begin_records(target: Target, data: Masked, tiles: Tiles, call: str, streaming: bool) -> None:
    """Tell the journal, if there is one, which samples the results will be from."""
    if records := identity.records_of(target):
        older = version_1.Results(target, records.journal, call) if call else None
        opening = _with_samples("", data.at(np.s_[..., :1]) if streaming else data)
        # These say how the samples are cut: a stream may hold some that it has dealt with.
        due = sum(lines * length * count for (lines, length), count in tiles[-1].items())
        records.begin(_with_samples(f"{due} {target.lookahead}", data), opening, older)


def failure_note(settings: Settings, error: BaseException, samples: str, in_pass: str) -> str:
    """Return the note for an error, which says how far ``qara_filter`` got and how to go on.

    ``samples`` and ``in_pass`` are phrases for it, such as "5 of 80 samples" and " in pass 2 of 3".
    """
    account = settings.target.account
    # A Hardware's first jobs finish no sample, but they have been paid for.
    if account:
        jobs = account.spent.round_trips
        done = f"{in_pass}, with {jobs:,} {'job' if jobs == 1 else 'jobs'} answered"
    else:
        done = f" after {samples}{in_pass}"
    way_on = "A StreamingFilter, or a Hardware with a journal, can resume after a failure."
    if isinstance(error, JournalError):
        way_on = "Mend that, and repeat the call with this Hardware, which holds what was paid for."
    elif account and account.journal:
        way_on = "The journal has every finished result; repeat the call to go on."
    return f"qara_filter stopped{done}. {way_on}"


def first_name(settings: Settings, arguments: dict[str, Any]) -> str:
    """Return the name that journal version 1 gave a filter with these arguments.

    The name is empty unless the journal has results of that version.
    """
    return version_1.first_name(settings.target, arguments, settings.method.window, number)


def named(settings: Settings, earlier: str, data: Masked) -> str:
    """Return the digest of the name ``earlier`` and ``data``, as version 1 of the journal did.

    If ``earlier`` is empty, so is the result.
    """
    return earlier and _with_samples(earlier, data)


def _with_samples(name: str, data: Masked) -> str:
    # What lies under a mask is no part of the input, and may differ between processes.
    samples = data.samples if data.mask is None else data.samples[~data.mask]
    return digest(name, samples, data.mask)
