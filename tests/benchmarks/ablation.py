"""What each rule of the robust method earns: ``python -m tests.benchmarks.ablation``.

Each rule is turned off in turn, mostly by a constant at which it has no effect. The table has the
rise in the loss of ``fit.py``, about a decibel a point, and the part of it that suffers most.
"""

import argparse
import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from pennylane_qara.filters.methods.robust import constants

from . import fit
from .report import table

ENDLESS = 1e9
RULES = {
    "separations": {"SEPARATIONS": ENDLESS},
    "bends": {"bends": ENDLESS},
    "ties do not count": {"TIED": 0},
    "a cell's own share": {"OWN_CELL": 0},
    "the usual separation": {"least_separations": 0},
    "a common bend": {"COMMON_BENDS": 0},
    "few samples": {"UNSURE": 0},
    "crowding": {"dense": ENDLESS},
    "crowding lowers the tolerance": {"fall": 0},
    "an outlier's neighbours agree": {"flanks": 0},
    "clean data has a density too": {"usual": 0},
    "resolution": {"SPARED": 1 / ENDLESS},
    "resolution: strays": {"STRAYS": 0},
    "resolution: sharpness": {"BLUR": 1 / ENDLESS},
    "telltale values": {"ABRUPT": ENDLESS**2, "VOTES": ENDLESS},
    "telltales: abrupt": {"ABRUPT": 0},
    "telltales: scattered": {"BUNCHED": ENDLESS},
    "telltales: far": {"FAR": 0},
    "telltales: other lines vote": {"LINES": 0},
    "slope": {"_slope": lambda differences: np.zeros(differences.shape[1:])},
    "leaning away": {"LEAN": 0},
    "true peaks": {"PEAK": 0},
    "true peaks: the ends": {"END_DIFFERENCE": 0},
    "true peaks: a least kink": {"LEAST_KINK": 0},
    "remote neighbours and runs": {"REMOTE": ENDLESS},
    "remote runs": {"run_members": lambda lines, places, apart, _: np.zeros(apart.shape, bool)},
    "remote runs: noisy bursts": {"BURST": 0},
    "constant regions": {"CONSTANT": 2**9},
    "rounded spikes": {"PROMINENT": ENDLESS},
    "early release": {"SURE": 1},
}


def without(changes, shape, terms):
    """The loss's parts with these constants, which are fitted or else module-wide."""
    tuning = getattr(constants, shape.upper())
    tuning = tuning._replace(**{name: changes[name] for name in changes.keys() & tuning._fields})
    modules = [m for name, m in sys.modules.items() if name.startswith(constants.__package__)]
    with ExitStack() as stack:
        stack.enter_context(fit.using(shape, tuning))
        for module in modules:
            for name in changes.keys() & vars(module).keys() - set(tuning._fields):
                stack.enter_context(patch.object(module, name, changes[name]))
        return np.array([term() for term in terms.values()])


def column(shape, folder):
    terms = fit.terms_for(shape, folder)
    whole = without({}, shape, terms)
    for changes in RULES.values():
        rises = without(changes, shape, terms) - whole
        worst = f" ({list(terms)[rises.argmax()]})" if rises.max() > 0.05 else ""
        yield f"{rises.sum():.1f}{worst}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="of recordings; without it they take no part")
    folder = parser.parse_args().folder
    rows = zip(RULES, column("line", folder), column("plane", folder), strict=True)
    table("Rise in the loss without each rule", ["Rule", "Lines", "Planes"], rows)


if __name__ == "__main__":
    main()
