"""Fit the robust method's constants: ``python -m tests.benchmarks.fit line|plane``.

CMA-ES starts from the values in ``constants.py``, and prints each better set that it finds. The
loss is the benchmarks' PSNR, negated, plus a penalty for each goal that is missed or nearly so.
Whatever the benchmarks call unseen or held out takes no part.
"""

import argparse
from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

import numpy as np
import skimage.data

from pennylane_qara import qara_filter
from pennylane_qara.filters.methods.robust import constants
from pennylane_qara.filters.methods.robust.survey import grid

from . import recordings, scenarios
from .kinds import KINDS

SEED, LENGTH = 10, 12_000
MARGIN = 0.6
"""The penalty begins where a figure has used this share of the room that its goal leaves."""
HARM = 3.0
"""The decibels that it is worth to change one per cent less of a clean photograph."""
MINOR = {"random values, 40 %": 0.2}
"""The weights of scenarios that count for less, and so get smaller pictures."""


@contextmanager
def using(shape, tuning):
    """Run the filters with these constants for ``"line"`` or ``"plane"``."""
    grid.grid_for.cache_clear()
    with patch.object(grid, shape.upper(), tuning):
        yield
    grid.grid_for.cache_clear()


def penalty(used, margin=MARGIN):
    """For a figure that has used this share of its room. It grows slowly, so none hides others."""
    return min(max(used - margin, 0) / (1 - margin), 1) + (2 + 12 * np.log(used) if used > 1 else 0)


def shape_of(size):
    return "plane" if np.sum(np.array(size) > 1) > 1 else "line"


def kind_terms(shape):
    def is_line(data, size, axes=None, **_):
        windows.append(shape_of(np.broadcast_to(size, data.ndim if axes is None else 1)))
        return data

    def loss(kind):
        figures = kind(qara_filter, np.random.default_rng(SEED), LENGTH)
        return sum(penalty(figure.used) for figure in figures)

    for name, kind in KINDS.items():
        windows = []
        kind(is_line, np.random.default_rng(0), LENGTH)
        if windows[0] == shape:
            yield name, partial(loss, kind)


def recording_terms(shape, records):
    def loss(record, goal, **options):
        fixed, changed = recordings.score(record, qara_filter(record["data"], **options))
        spikes = np.sum(record["label"] == 1)
        unfixed = (spikes - fixed) / (spikes - goal[0]) if goal[0] else 0
        return penalty(unfixed, 0.9) + penalty(changed / goal[1], 0.9)

    for name, record in records.items():
        if name in recordings.HELD_OUT or name not in recordings.GOALS:
            continue
        if shape_of(record["size"]) == shape:
            yield name, partial(loss, record, recordings.GOALS[name], size=record["size"])
        if name == recordings.ROUNDED and shape == "line":
            rounded = partial(loss, record, recordings.ROUNDED_GOAL, **recordings.ROUNDED_OPTIONS)
            yield f"{name}, rounded", rounded


def quality_terms(shape):
    def loss(pairs, size, weight):
        scores = [scenarios.psnr(clean, qara_filter(noisy, size)) for clean, noisy in pairs]
        return -weight * np.mean(scores)

    def harm(images, size):
        return HARM * 100 * np.mean([np.mean(qara_filter(im, size) != im) for im in images])

    rng, images = np.random.default_rng(SEED), scenarios.images()
    if shape == "line":
        images = [image[::8] for image in images]
        cases = {n: case for n, case in scenarios.SCENARIOS.items() if shape_of(case[1]) == shape}
    else:
        images = [
            images[0][100:260, 170:330],
            images[3][:160, :160],
            *(im[-200:-40, 170:330] for im in scenarios.photographs()[0].values()),
        ]
        cases = {
            "salt and pepper": (partial(scenarios.salt_and_pepper, share=0.05), (3, 3)),
            "random values, 10 %": (partial(scenarios.impulses, share=0.1), (3, 3)),
            "random values, 20 %": (partial(scenarios.impulses, share=0.2), (5, 5)),
            "random values, 40 %": (partial(scenarios.impulses, share=0.4), (5, 5)),
        }
    for name, (damage, size) in cases.items():
        cleans = images if len(size) == 2 else scenarios.signals() * 4
        pairs = [(clean, damage(clean, rng)) for clean in cleans]
        if name in MINOR:
            pairs = [(clean[32:128, 32:128], noisy[32:128, 32:128]) for clean, noisy in pairs]
        yield name, partial(loss, pairs, size, MINOR.get(name, 1))
    yield "clean photographs", partial(harm, images, (1, 8) if shape == "line" else 3)
    yield "a clean page", partial(harm, [skimage.data.page()], (1, 8) if shape == "line" else 3)


def terms_for(shape, folder):
    """The parts of the loss by name, each a function that uses the constants of the moment."""
    records = recordings.load(folder) if folder else {}
    return dict([*quality_terms(shape), *kind_terms(shape), *recording_terms(shape, records)])


def moved(tuning, steps):
    """Each constant times e to its step; a quantile's odds, so that it stays under 1."""
    values = []
    for name, value, factor in zip(tuning._fields, tuning, np.exp(steps), strict=True):
        share = 1 + value * (factor - 1) if name.endswith("quantile") else 1
        values.append(float(f"{value * factor / share:.3g}"))
    return tuning._make(values)


def main():
    import cma

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shape", choices=["line", "plane"])
    parser.add_argument("--folder", help="of recordings; without it they take no part")
    parser.add_argument("--generations", type=int, default=40)
    parser.add_argument("--step", type=float, default=0.2, help="the first steps' relative size")
    given = parser.parse_args()
    terms, start = terms_for(given.shape, given.folder), getattr(constants, given.shape.upper())

    def losses(steps):
        with using(given.shape, moved(start, steps)):
            return {name: term() for name, term in terms.items()}

    origin = np.zeros(len(start))
    search = cma.CMAEvolutionStrategy(origin, given.step, {"seed": 1, "verbose": -9})
    least = np.inf

    def loss(steps):
        nonlocal least
        found = losses(steps)
        if (total := sum(found.values())) < least:
            least = total
            print(f"\nGeneration {search.countiter}: loss {total:.2f}")
            print("; ".join(f"{name} {loss:.2f}" for name, loss in found.items() if loss))
            print(moved(start, steps), flush=True)
        return total

    loss(origin)
    for _ in range(given.generations):
        trials = search.ask()
        search.tell(trials, [loss(steps) for steps in trials])


if __name__ == "__main__":
    main()
