"""Every number of the robust method. docs/theory.md says how they work together.

Those in ``LINE`` and ``PLANE`` are fitted, by ``make fit``. The others have their reasons here.
Some are a little off round, so that whole-numbered data never falls exactly on a threshold.
"""

from typing import NamedTuple

# The passes.

CLEARED = 0.68
"""The support that clears a sample: just over two thirds, which a small window can give exactly."""
UNTRUSTED = 0.4
"""The weight in a review below which a sample gets no trust."""
SURE = 0.9
"""Without a given tolerance, the trust that clears a sample in review, which saves a circuit."""
LOW_TRUST = 0.5
"""As the neighbours' mean trust falls from this to 0, each gains up to ``Judging.doubt``."""
REMOTE = 10.0
"""After a survey, a neighbour gains none if it is this many times as far in value as the nearest
trusted one, and less from half of that. An enormous outlier would shelter all that are near it."""
DECIDING_SCALE = 2.0
"""The last pass's scales, in allowances or spreads. One of them then has weight 1/2, where shots
tell distances apart best."""
KEPT = 0.5 - 1e-9
"""The weight that keeps a sample. One exactly at its allowance stays, despite rounding."""

# Slopes and true peaks.

PROFILE = 3
"""A profile's samples to each side: enough to reach the foot of a peak that is 3 wide."""
AGREEMENT = 1.0
"""A slope counts in full from this many times the range of its steps, and in part from half."""
STEEP = 0.3
"""The screen takes the slope out where a cell's median gap is this many tolerances. A window of 8
would fail it from about 0.5, and noise gives 0.07."""
LEAN = 0.45
"""On a slope the reference of a replacement moves this many steps away from the outlier. That
decides between the two nearest neighbours, and is too little to reach a third."""

# The survey, and its noise.

LINE_CELL, PLANE_CELL = 64, 16
"""A cell's length along a line, and its side in a plane."""
REACH = 3
"""The most cells to each side that have a say. With ``LINE_CELL`` it sets a stream's lag."""
FEW = 4
"""So many steps are those of two lone outliers. It takes that many to show a pattern."""
SPARSE = 0.25
"""Missing or telltale samples are sparse up to this share of a cell, which leaves enough gaps."""
GAPS = 6.5
"""The tolerance, in upper quantiles of the gaps. For Gaussian noise those are 0.5 to 0.9 σ."""
TIED = 0.051
"""A gap under this share of the gaps' quantile is a tie."""
COMMON_BEND, COMMON_BENDS = 0.45, 2.0
"""The tolerance is at least twice this quantile of the bends, 3 σ of Gaussian noise. Outliers would
have to be a quarter of the samples to raise it."""
UNSURE = 360.0
"""Noise that is read from n gaps is raised by this over (n + 2)², since few say little."""
ROUNDING = 4.0
"""The least tolerance, in last places of a floating-point dtype: what rounding adds to a bend."""
SINGLE_RANGE = 60
"""Levels within this many powers of two from 1 have differences that are safe in float32."""

# The resolution of rounded data.

SPARED = 2.5
"""The least tolerance, in resolutions: deviations of one or two stay."""
TIES = 0.1
"""At least this share of its bends are ties, or else its noise shows without any help."""
MOVE = 30.3
"""A move is this many times that quantile. For Gaussian bends that is 4 σ, so noise has none."""
SMALL_MOVES = 0.15
"""The quantile of the moves that is one step."""
CROWD = 0.151
"""A move may be this share of a step off a whole number of them, as a gain of 5 % leaves it."""
MOST_RUNGS = 4.0
"""Rounding makes moves of up to this many steps, and a ladder of this many is convincing."""
STRAYS = 2.0
"""A move off the ladder cancels this many on it, so unequal salt and pepper make no ladder."""
READING = 16.5
"""So many steps are far: from zero they count as a rung, and in one move as an outlier."""
BLUR = 3.0
"""Moves that are a share s of the bends must be this over s³ times the ties. Equal spikes at one
sample in ten then pass for a resolution only above 300 σ."""

# Telltale values.

ALIKE = 1e-3
"""Values within this share of a cell's range are the same extreme: under one of 256 levels."""
MINORITY = 0.55
"""An extreme that more of the samples hold is their ground."""
ABRUPT, ABRUPT_RISE = 1.3, 5.0
"""The step to a telltale value is this many times the one before, plus the second times its share
of the samples. A mistake costs more as that grows, and the zeros of faint counts reach 2."""
FAR, FAR_ALONE = 0.5, 1.0
"""It lies this many tolerances from its neighbours. A lone line, with less evidence, needs more."""
BUNCHED = 1.3
"""Its runs are at most this many times as long as chance would make them. A stroke's are longer."""
RUN = 0.5
"""Along a line they may fill this share of the window instead, as a scratch does."""
LINES = 2
"""The lines of an image to each side that have a say: enough to show a single scratch."""
EVEN = 3.0
"""Salt and pepper are within this factor of equally common. The ends of counts are not."""
LIVELY = 0.25
"""A ground is flat unless this share of its bends are moves, beside a telltale's own scatter."""


class Judging(NamedTuple):
    """How the passes turn a tolerance into scales, and weights into a reference."""

    screen_scale: float
    """In tolerances."""
    review_scale: float
    """In allowances."""
    spreads: float
    """A sample's allowance is its tolerance plus this many of its neighbours' mean deviations."""
    unsupported: float
    """The support in the screen below which a sample gets no trust."""
    doubt: float
    """The trust that every neighbour gets where none has earned any."""
    nearness: float
    """The power of one over its distance in a neighbour's share of the reference. For a
    replacement, which should match this very spot, it is one more."""


class Surveying(NamedTuple):
    """How differences between neighbours become a tolerance."""

    gap_quantile: float
    """The tolerance is ``GAPS`` times this quantile of a cell's gaps."""
    bend_quantile: float
    bends: float
    """Or this many times that quantile of its bends, if that is less, as it is on a slope."""
    least_gaps: float
    """But it is at least this many times the gaps' quantile, since no slope is known exactly."""
    own_cell: float
    """A cell keeps this share of its own tolerance, however quiet those around it are."""
    jumps: float
    flanks: float
    """To count towards the density, an outlier jumps so many tolerances, plus so many times the
    differences between the samples beside it."""
    dense_quantile: float
    usual: float
    dense: float
    """A cell's *crowding* rises from 0 to 1 as that quantile of the densities around goes from
    ``usual``, which clean data has too, to ``dense``."""
    fall: float
    spread_fall: float
    """The tolerance is divided by 1 plus ``fall`` times the crowding, and ``spreads`` likewise."""
    peak: float
    peak_bend: float
    peak_kink: float
    """A true peak's tolerance is ``peak`` times what remains of its height, after taking off so
    many of its largest bend, and so many of its kink."""


class Tuning(NamedTuple):
    judging: Judging
    surveying: Surveying


GIVEN = Judging(
    screen_scale=3.0,
    review_scale=5.5,
    spreads=1.5,
    unsupported=UNTRUSTED,
    doubt=0.01,
    nearness=1.0,
)
"""With a ``tolerance`` from the user. Earlier releases' outputs and journals depend on these."""
REMOVING = {"spreads": 1.4, "doubt": 1e-4, "nearness": 0.25}
"""With ``peaks="remove"``. A rounded spike's rough, untrusted flanks would shelter it."""
LINE = Tuning(
    judging=Judging(
        screen_scale=3.25,
        review_scale=3.78,
        spreads=2.85,
        unsupported=0.206,
        doubt=0.0426,
        nearness=1.32,
    ),
    surveying=Surveying(
        gap_quantile=0.755,
        bend_quantile=0.81,
        bends=1.8,
        least_gaps=0.0713,
        own_cell=0.68,
        jumps=0.677,
        flanks=0.248,
        dense_quantile=0.555,
        usual=0.00266,
        dense=0.0654,
        fall=0.567,
        spread_fall=1.19,
        peak=3.09,
        peak_bend=1.15,
        peak_kink=0.539,
    ),
)
"""For windows that are lines."""
PLANE = Tuning(
    judging=Judging(
        screen_scale=3.5,
        review_scale=5.51,
        spreads=1.65,
        unsupported=0.163,
        doubt=0.001,
        nearness=5.56,
    ),
    surveying=Surveying(
        gap_quantile=0.9,
        bend_quantile=0.412,
        bends=3.0,
        least_gaps=2.0,
        own_cell=0.9,
        jumps=0.58,
        flanks=0.798,
        dense_quantile=0.748,
        usual=0.0117,
        dense=0.0339,
        fall=2.75,
        spread_fall=0.141,
        peak=5.61,
        peak_bend=1.51,
        peak_kink=1.8,
    ),
)
"""For all others, which offer two directions and far more samples near by."""
