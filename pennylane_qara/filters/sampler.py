"""The circuit's readouts in closed form: what the filters run on ``qara.qubit``.

``Sampler.weigh`` is array code. Kernels call the functions ``weigh`` and ``choose``, which compile.
"""

from functools import lru_cache
from math import factorial, isnan, pi
from typing import Any, NamedTuple

import numpy as np

from ..execution.circuits import RETRY_SHOTS, TIE, TINY, Circuits
from .compiling import inlined, inner, unsigned
from .methods.base import Source

_DRAWS = 2**14
"""How many random numbers are drawn at once, so that they stay in the cache."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# The Taylor series of sin(πu) / 2, highest power first; for |u| ≤ 1/2 it is good to 2e-16. Unlike
# a call to cos, it is inlined.
_SINE = tuple((-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1) / 2 for k in reversed(range(10)))


class Sampler(NamedTuple):
    """A source that works out readouts from the formula, and simulates shots by drawing them."""

    shots: int
    """The shots of each circuit, or zero for exact readouts."""
    key: int
    """The state from which all the random numbers of one pass derive."""
    slots: int
    compiling: int
    """Which calls of a kernel may wait for the compiler: ``IF_WORTHWHILE``,
    ``IF_LONG_AND_WORTHWHILE`` or ``ALWAYS``.
    """

    # These two are no fields, since Numba checks the type of each field at every call.
    @property
    def closed_form(self) -> bool:
        return True

    @property
    def lookahead(self) -> int:
        return 1

    @staticmethod
    @lru_cache(maxsize=32)
    @np.errstate(over="ignore")
    def of(shots: int, key: int, slots: int, compiling: int, pass_number: int) -> "Sampler":
        """Return the sampler of one pass, whose random numbers differ from the other passes'."""
        # Numba takes a plain integer faster than NumPy's, but only a signed one.
        signed = np.uint64(mix(np.uint64(key), pass_number) if shots else 0).view(np.int64)
        return Sampler(shots, int(signed), slots, compiling)

    @np.errstate(all="ignore")
    def weigh(self, circuits: Circuits, slots: range, stage: int) -> np.ndarray:
        distances, scales, positions = circuits
        weights = weights_of(distances[slots.start : slots.stop] / np.maximum(scales, TINY))
        if self.shots:
            states = mix(first_state(self), positions)
            states = ~states if stage else states
            together = max(_DRAWS // max(self.shots, self.slots), 1)
            for begin in range(0, len(states), together):
                some = np.s_[begin : begin + together]
                weights[:, some] = self._sampled(weights[:, some], slots, states[some])
        return weights

    def _sampled(self, weights: np.ndarray, slots: range, states: np.ndarray) -> np.ndarray:
        """Estimate exact ``weights`` as shots would: each by the share of its tag's shots that hit.

        A shot hits if its index equals its tag. ``weights`` and the result have shape (slots,
        circuits), and ``states`` has each circuit's random state.
        """
        chances = np.zeros((len(states), self.slots))
        chances[:, slots.start : slots.stop] = weights.T
        firsts = np.arange(0, chances.size, self.slots)[:, None]
        counts = np.zeros(2 * chances.size, np.intp)
        for begin in range(0, self.shots, _DRAWS):
            bits = mix(states[:, None], np.arange(begin, min(begin + _DRAWS, self.shots)))
            tags = firsts + tag_of(bits, self.slots)
            outcomes = 2 * tags + (_uniform(bits) < chances.take(tags))
            counts += np.bincount(outcomes.ravel(), minlength=len(counts))
        missed, hit = counts.reshape(*chances.shape, 2).T[:, slots.start : slots.stop]
        return 0 * weights + hit / (hit + missed)  # NaN stays NaN.

    def choose(self, circuits: Circuits) -> np.ndarray:
        return _choose(self, circuits)


def weights_of(ratios: np.ndarray) -> np.ndarray:
    """Return the weight cos²(πr/2) for each ratio r of a distance to its scale.

    A ratio beyond ±1 has weight 0, and NaN stays NaN.
    """
    # NumPy vectorises the tangent of a float64, but not its cosine.
    return 1 / (1 + np.tan(ratios.clip(-1, 1) * (pi / 2)) ** 2)


def weigh(source: Source, circuits: Circuits, out: np.ndarray, _: np.ndarray) -> None:
    """Write all the weights of ``source.weigh`` to ``out``, of shape (circuits, slots).

    Circuits whose scale is NaN leave their row undefined. Compiled kernels call ``_weigh`` in place
    of this function, and only that needs the last argument.
    """
    out.T[:] = source.weigh(circuits, range(out.shape[1]), 0)


def _weigh(sampler: Sampler, circuits: Circuits, out: np.ndarray, counts: np.ndarray) -> None:
    """Do as ``weigh``, and draw the same shots. ``counts`` is scratch space of shape (2, slots)."""
    size = out.shape[1]
    for at in range(len(out)):
        if isnan(circuits.scales[at]):
            continue
        per_scale = inverse(circuits.scales[at])
        for slot in range(size):
            distance = circuits.distances[slot, at]
            out[at, slot] = distance if isnan(distance) else weight(distance * per_scale)
        if sampler.shots:
            state = mix(first_state(sampler), circuits.positions[at])
            counts[:] = 0
            for shot in range(sampler.shots):
                bits = mix(state, shot)
                tag = tag_of(bits, sampler.slots)
                if tag < size and not isnan(out[at, tag]):
                    counts[0, tag] += _uniform(bits) < out[at, tag]
                    counts[1, tag] += 1
            for slot in range(size):
                out[at, slot] = counts[0, slot] / counts[1, slot]


inner(weigh, compiled=_weigh, forceinline=True, _nrt=False)


def choose(source: Source, circuits: Circuits) -> np.ndarray:
    """Call ``source.choose``. Compiled kernels can call this function, but not that method."""
    return source.choose(circuits)


def _choose(sampler: Sampler, circuits: Circuits) -> np.ndarray:
    size, count = circuits.distances.shape
    winners, counts = np.empty(count, np.intp), np.empty(size, np.int64)
    for at in range(count):
        window = circuits.distances[:, at]
        scale, position = circuits.scales[at], circuits.positions[at]
        winners[at] = winner(sampler, window, 0, 0.0, scale, position, counts)
    return winners


inner(choose, compiled=_choose)


@inlined
def winner(
    sampler: Sampler,
    levels: np.ndarray,
    first: int,
    reference: float,
    scale: float,
    position: int,
    counts: np.ndarray,
) -> int:
    """Return the most frequent real slot of one circuit's shots, or -1 if no slot is real.

    With no shots it is the most probable one. The window begins at ``levels[first]``, and is as
    long as ``counts``, which is scratch space. One shot reads two samples only, whatever that
    length.
    """
    size, slots, shots = len(counts), sampler.slots, sampler.shots
    if shots == 0:
        return _most_probable(levels, first, size, slots, reference, scale)
    state, per_scale, best = mix(first_state(sampler), position), inverse(scale), -1
    for slot in range(size if shots > 1 else 0):
        counts[slot] = 0
    for shot in range(shots + RETRY_SHOTS):
        bits = mix(state, shot - 1) if shot else state
        slot = tag_of(bits, slots)
        ratio = (reference - levels[first + slot]) * per_scale if slot < size else np.nan
        if not (isnan(ratio) or _uniform(bits) < weight(ratio)):
            slot = other_slot(bits, slots)
        if slot < size and not isnan(levels[first + slot]):
            counts[slot] += 1
            if best < 0 or (counts[slot], best) > (counts[best], slot):
                best = slot
        if best >= 0 and shot + 1 >= shots:
            return best
    for slot in range(size):
        if not isnan(levels[first + slot]):
            return slot
    return -1


@inlined
def _most_probable(
    levels: np.ndarray, first: int, size: int, slots: int, reference: float, scale: float
) -> int:
    """Return the most probable slot of the window ``levels[first : first + size]``, or -1.

    That is the first slot which is as probable as the one nearest the reference. ``slots`` counts
    the spare ones too.
    """
    nearest = scale
    for slot in range(size):
        nearest = lesser(abs(reference - levels[unsigned(first + slot)]), nearest)
    # Two indices' probabilities differ by their weights' difference over slots - 1. Distances x
    # scales apart differ in weight by at least x², so few need a cosine.
    tie = TIE * (slots - 1)
    reach = nearest + np.sqrt(tie) * scale
    reach = reach if reach < scale else np.inf
    for slot in range(size):
        distance = abs(reference - levels[unsigned(first + slot)])
        if distance <= reach and (
            distance == nearest
            or weight(distance * inverse(scale)) >= weight(nearest * inverse(scale)) - tie
        ):
            return slot
    return -1


@inlined
def inverse(scale: float) -> float:
    return 1 / max(scale, TINY)


@inlined
def weight(ratio: float) -> float:
    """Return the weight cos²(πr/2) for one ratio r of a distance to its scale, inside a kernel.

    A ratio beyond ±1 has weight 0.
    """
    centred = lesser(abs(ratio), 1.0) - 0.5
    square, total = centred * centred, 0.0
    for coefficient in _SINE:
        total = total * square + coefficient
    return 0.5 - total * centred


@inlined
def first_state(sampler: Sampler) -> np.uint64:
    return np.uint64(np.int64(sampler.key))


@inlined
def mix(state: Any, counter: Any) -> Any:
    """Return number ``counter`` of the SplitMix64 sequence (Steele, Lea and Flood) from ``state``.

    Random numbers are addressed, not consumed, so chunks and threads cannot change them.
    """
    bits = state + np.uint64(counter + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def tag_of(bits: np.uint64, slots: int) -> Any:
    """Return a shot's tag, which is uniform on the slots, from its lowest random ``bits``."""
    return np.int64(bits & np.uint64(slots - 1))


@inlined
def _uniform(bits: np.uint64) -> float:
    """Return a uniform number in [0, 1), from the highest of a shot's random ``bits``.

    The shot's index equals its tag if the tag's weight exceeds this number.
    """
    return np.int64(bits >> np.uint64(16)) * 2.0**-48


@inlined
def other_slot(bits: np.uint64, slots: int) -> int:
    """Return the index of a shot that misses its tag. It is uniform on the other slots."""
    # Multiples of the golden ratio spread any interval of the uniform evenly, so this does not
    # depend on how the test against the weight came out.
    fraction = ((bits >> np.uint64(16)) * _GOLDEN) >> np.uint64(16)
    return tag_of(bits, slots) ^ (1 + np.int64((fraction * np.uint64(slots - 1)) >> np.uint64(48)))


@inlined
def lesser(candidate: float, least: float) -> float:
    """Return the lesser of two numbers, ignoring a ``candidate`` that is NaN."""
    return candidate if candidate < least else least


@inlined
def greater(candidate: float, most: float) -> float:
    return candidate if candidate > most else most
