"""The constants of the robust method. docs/theory.md says how they were fitted."""

from typing import NamedTuple

UNTRUSTED = 0.4
"""The weight in a review below which a sample gets no trust."""
CHOICE_SCALE = 2.0
"""The last pass's scales, in allowances or spreads. One of them then has weight 1/2, where shots
tell distances apart best."""
KEPT = 0.5 - 1e-9
"""The weight that keeps a sample. One exactly at its allowance stays, despite rounding."""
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
    telltale_spreads: float = 0.0
    bend: float = 0.0
    """A true peak's second differences stay under this share of its height."""
    bend_fall: float = 0.0
    bend_noise: float = 0.0
    """In tolerances, what noise may add to them."""
    kink: float = 0.0
    """Its fourth difference stays under this many of them; a lone spike has 3."""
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
    roughest: float
    """The roughness is at least this share of that of the roughest cell nearby."""
    steps: float
    """The quantisation steps that the tolerance gains."""
    telltale: float
    """A telltale value lies this many usual steps from its neighbours."""
    telltale_tolerance: float
    """The share of the tolerance that it gets."""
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
        screen_scale=1.86,
        cleared=0.68,
        unsupported=0.246,
        unsupported_fall=6.93,
        supported=1.0,
        spreads=2.79,
        spreads_fall=10.7,
        review_scale=2.25,
        doubt=0.0451,
        nearness=1.14,
        choice_nearness=2.07,
        same_side=4.9,
        same_side_rise=38.7,
        telltale_spreads=0.941,
        bend=0.7,
        bend_fall=9.51,
        bend_noise=1.2,
        kink=2.0,
        kink_noise=0.843,
    ),
    Judging(
        screen_scale=5.21,
        cleared=0.808,
        unsupported=0.223,
        unsupported_fall=57.4,
        supported=0.85,
        spreads=1.57,
        spreads_fall=4.83,
        review_scale=5.44,
        doubt=0.00761,
        nearness=2.49,
        choice_nearness=2.9,
        same_side=18.8,
        same_side_rise=1.35,
        telltale_spreads=0.00977,
        bend=0.867,
        bend_fall=1.61,
        bend_noise=1.45,
        kink=1.75,
        kink_noise=1.0,
    ),
)
SURVEYING = {
    LINE: Surveying(
        curve=0.09,
        probe=0.0954,
        probe_steps=2.37,
        cap=58.1,
        jump=17.0,
        flanks=1.4,
        usual_density=0.0169,
        noise=8.32,
        noise_fall=0.577,
        roughness=1.31,
        roughness_fall=4.7,
        roughest=0.724,
        steps=7.39,
        telltale=5.5,
        telltale_tolerance=0.223,
        lenience=1.35,
    ),
    PLANE: Surveying(
        curve=0.166,
        probe=0.619,
        probe_steps=0.179,
        cap=42.5,
        jump=10.5,
        flanks=0.988,
        usual_density=0.00392,
        noise=13.1,
        noise_fall=13.2,
        roughness=1.31,
        roughness_fall=19.2,
        roughest=0.891,
        steps=1.71,
        telltale=3.61,
        telltale_tolerance=0.289,
        lenience=0.512,
    ),
}
