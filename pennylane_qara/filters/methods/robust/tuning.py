"""The constants of the robust method. docs/theory.md says how they were fitted."""

from typing import NamedTuple

UNTRUSTED = 0.4
"""The weight in a review below which a sample gets no trust."""
CHOICE_SCALE = 2.0
"""The last pass's scales, in allowances or spreads. One of them then has weight 1/2, where shots
tell distances apart best."""
KEPT = 0.5 - 1e-9
"""The weight that keeps a sample. One exactly at its allowance stays, despite rounding."""
SURE = 0.9
"""Without a given tolerance, the trust from the first review that clears a sample for good."""
LOW_TRUST = 0.5
"""As the neighbours' mean trust falls from this to 0, each gains up to ``Judging.doubt``, so that
fine texture, where none is trusted, is judged by all of them."""


class Judging(NamedTuple):
    """How the passes turn a tolerance into scales, and weights into trust.

    A constant ``x_fall`` divides ``x`` by one plus itself times the density of outliers.
    """

    screen_scale: float
    """In tolerances."""
    cleared: float
    """The support that clears a sample: no fraction that a small window gives exactly."""
    unsupported: float
    """The support below which a sample gets no trust."""
    unsupported_fall: float
    supported: float
    """The support at which trust would reach 1."""
    spreads: float
    """A sample's allowance is the tolerance plus this many of its neighbours' mean deviations."""
    spreads_fall: float
    review_scale: float
    """In allowances."""
    doubt: float
    nearness: float
    """The power of nearness in a neighbour's share of the reference."""
    choice_nearness: float
    """The same for a replacement, which should match this very spot."""
    same_side: float = float("inf")
    """A neighbour has no say if it is this many times as far in value as the nearest trusted one,
    since it then lies beyond an edge."""
    same_side_rise: float = 0.0
    bend: float = 0.0
    """A true peak's second differences stay under this share of its height."""
    bend_fall: float = 0.0
    bend_noise: float = 0.0
    """In tolerances, what noise may add to them."""
    kink: float = 0.0
    """Its fourth difference stays under this many of them; a lone spike has 3, and a pair 2."""
    kink_noise: float = 0.0


class Surveying(NamedTuple):
    """How the survey turns differences between neighbours into a tolerance."""

    curve: float
    """The share of its second difference that bounds a triple's calm."""
    probe: float
    """The noise is read from the calms under this many times their geometric mean."""
    probe_steps: float
    """And this many of the least step."""
    cap: float
    """In geometric means, the most that a second difference adds to the roughness."""
    wander: float
    """How much the departures from the cell's slope add to it, beside second differences."""
    jump: float
    """In noises, how far a sample must jump from its neighbours to count as an outlier."""
    flanks: float
    """It must jump this many times their own difference further."""
    usual_density: float
    """The share of such samples that clean data has too."""
    noise: float
    noise_fall: float
    roughness: float
    roughness_fall: float
    """The tolerance in noises and roughnesses, and how each falls with the density."""
    own_cell: float
    next_cell: float
    """The roughness is at least these shares of that of the cell itself, and of those beside it."""
    steps: float
    """The quantisation steps that the tolerance gains."""
    telltale: float
    """A telltale value lies this many usual steps from its neighbours."""
    lenience: float
    """The share that other samples gain, where telltale values explain the outliers."""


# A given tolerance; a surveyed one along lines; a surveyed one in planes.
GIVEN, LINE, PLANE = range(3)
JUDGING = (
    Judging(
        screen_scale=3.0,
        cleared=0.68,
        unsupported=UNTRUSTED,
        unsupported_fall=0.0,
        supported=1.0,
        spreads=1.5,
        spreads_fall=0.0,
        review_scale=5.5,
        doubt=0.01,
        nearness=1.0,
        choice_nearness=2.0,
    ),
    Judging(
        screen_scale=2.78,
        cleared=0.697,
        unsupported=0.31,
        unsupported_fall=611.0,
        supported=0.976,
        spreads=2.86,
        spreads_fall=89.9,
        review_scale=2.31,
        doubt=0.0374,
        nearness=1.39,
        choice_nearness=4.61,
        same_side=4.59,
        same_side_rise=55.3,
        bend=0.803,
        bend_fall=333.0,
        bend_noise=1.43,
        kink=1.36,
        kink_noise=0.973,
    ),
    Judging(
        screen_scale=5.91,
        cleared=0.734,
        unsupported=0.173,
        unsupported_fall=108.0,
        supported=0.801,
        spreads=1.57,
        spreads_fall=3.06,
        review_scale=3.89,
        doubt=0.00563,
        nearness=3.69,
        choice_nearness=3.79,
        same_side=26.5,
        same_side_rise=0.986,
        bend=0.87,
        bend_fall=1.68,
        bend_noise=1.24,
        kink=2.1,
        kink_noise=0.87,
    ),
)
SURVEYING = (
    Surveying(
        curve=0.15,
        probe=1.59,
        probe_steps=2.0,
        cap=254.0,
        wander=0.271,
        jump=15.1,
        flanks=0.763,
        usual_density=0.0347,
        noise=10.8,
        noise_fall=0.0927,
        roughness=0.636,
        roughness_fall=4.41,
        own_cell=0.696,
        next_cell=0.606,
        steps=6.5,
        telltale=3.5,
        lenience=0.253,
    ),
    Surveying(
        curve=0.156,
        probe=0.804,
        probe_steps=0.164,
        cap=42.2,
        wander=0.0,
        jump=9.7,
        flanks=0.65,
        usual_density=0.0115,
        noise=11.9,
        noise_fall=20.2,
        roughness=1.45,
        roughness_fall=21.0,
        own_cell=0.972,
        next_cell=0.791,
        steps=2.02,
        telltale=3.0,
        lenience=0.2,
    ),
)
"""Along lines, and in planes."""
