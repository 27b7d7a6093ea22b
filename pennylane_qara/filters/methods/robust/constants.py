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
REMOTE = 7.51
"""After a survey, a neighbour gains none if it is this many times as far in value as the nearest
trusted one. An enormous outlier would shelter all that are near it. A short run is remote too, at
this many times the tolerance and the range of the other samples. A true peak stays under 4."""
FLAT = 1e-5
"""An error code varies by under this share of its height, which admits rounding and a drifting
gain. A true pulse varies by more, even if only by one count of a 16-bit converter."""
IN_SPIKE = -0.5
"""The trust of a sample in a remote run or a rounded spike. Below zero, where the padding's is too,
it has no say at all."""
DECIDING_SCALE = 2.0
"""The last pass's scales, in allowances or spreads. One of them then has weight 1/2, where shots
tell distances apart best."""
KEPT = 0.5 - 1e-9
"""The weight that keeps a sample. One exactly at its allowance stays, despite rounding."""

# Slopes and true peaks.

PROFILE = 3
"""A profile's samples to each side: enough to reach the foot of a peak that is 3 wide."""
PEAK = 5.0
"""A true peak's tolerance, in what its roughness leaves of its height. At a width of 2.5 samples
that is about a tenth, and the top stands out by half."""
END_STEP = 1.5
"""The step to a profile's end counts as so many bends. An outlier there has no bend of its own."""
LEAST_KINK = 0.2
"""In bends, about a narrow peak's. Beside a gap the kink is unknown, and this stands in."""
LEAN = 0.45
"""On a slope the reference of a replacement moves this many steps away from the outlier. That
decides between the two nearest neighbours, and is too little to reach a third."""

# Rounded spikes, with ``peaks="remove"``.

LOOK = 1.5
"""From its top, so many windows to each side count: well past the foot of the longest spike."""
PROMINENT = 2.0
"""A spike's least height in tolerances. It is measured from the lowest of the ground, and plain
noise spans more than one."""
UNEVEN = 0.25
"""The ground beside it has a mean height under this share of the spike's. A wave's has a half."""

# The survey, and its noise.

LINE_CELL, PLANE_CELL = 64, 16
"""A cell's length along a line, and its side in a plane."""
REACH = 3
"""The most cells to each side that have a say. With ``LINE_CELL`` it sets a stream's lag."""
FEW = 4
"""So many steps are those of two lone outliers. It takes that many to show a pattern."""
SPARSE = 0.25
"""Missing or telltale samples are sparse up to this share of a cell, which leaves enough gaps."""
CONSTANT = 8
"""So many steps of zero in a row make a constant region. Noise of half a step seldom has them."""
IN_ONE_PIECE = 0.75
"""Beside such a region, data has more than this share of its samples next to each other. Specks
do only where they hit most of the samples."""
GAPS = 6.5
"""The tolerance, in upper quantiles of the gaps. For Gaussian noise those are 0.5 to 0.9 σ."""
TIED = 0.051
"""A gap under this share of the gaps' quantile is a tie."""
COMMON_BEND, COMMON_BENDS = 0.47, 2.0
"""The tolerance is at least twice this quantile of the bends, 3 σ of Gaussian noise. Outliers would
have to be a fifth of the samples to raise it."""
OWN_CELL = 0.75
"""A cell keeps this share of its own tolerance, since estimates of one noise vary by about that."""
JUMP = 0.62
"""A sample that jumps this many tolerances counts towards the density: over 2 σ of plain noise."""
UNSURE = 120.0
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
CROWD = 0.151
"""A move may be this share of a step off a whole number of them, as a gain of 5 % leaves it. And
this share of the moves may be under one step."""
MOST_RUNGS = 4.0
"""Rounding makes moves of up to this many steps, and a ladder of this many is convincing."""
STRAYS = 2.0
"""A move off the ladder cancels this many on it, so outliers of many heights make no ladder."""
READING = 16.5
"""So many steps are far: from zero they count as a rung, and in one move as an outlier."""
OFF_LADDER = 4.4
"""A bend this many times smaller than a cell's median move is a tie, since the median move would
not fit on a ladder of ``MOST_RUNGS`` such bends."""
OFF_GRID = 60.5
"""A price off the grid lies at least one part in so many of the resolution from it. An error code
dwarfs the flicker of the readings beside it by more."""
BLUR = 3.0
"""Moves that are a share s of the bends must be this over s³ times the ties. Equal spikes at one
sample in ten then pass for a resolution only above 300 σ."""

# Telltale values.

ALIKE = 1e-3
"""Values within this share of a cell's range are the same extreme: under one of 256 levels."""
MINORITY = 0.55
"""An extreme that more of the samples hold is their ground."""
BUNCHED = 1.3
"""Its runs are at most this many times as long as chance would make them. A stroke's are longer."""
ABRUPT = 2.01
"""The step to it is this many times the one before. The zeros of faint counts stay under that."""
FAR = 0.7
"""That step is also this many tolerances, about 3 σ, which the clipped tail of noise is not."""
VOTES = 2 * FEW
"""The votes that make it telltale."""
MISLED = VOTES / 4
"""The most that a cell's approaches can take, since a single edge may have misled it."""
VETO = 2 * VOTES
"""The most that its bunched holders can take. So many are a true patch, which the cell keeps."""
LINES = 12
"""The lines of an image to each side that vote: enough for a single scratch on rough ground."""


class Judging(NamedTuple):
    """How the passes turn a tolerance into scales, and weights into a reference."""

    screen_scale: float
    """In tolerances."""
    unsupported: float
    """The support in the screen below which a sample gets no trust."""
    review_scale: float
    """In allowances."""
    spreads: float
    """A sample's allowance is its tolerance plus this many of its neighbours' mean deviations."""
    doubt: float
    """The trust that every neighbour gets where none has earned any."""
    nearness: float
    """The power of one over its distance in a neighbour's share of the reference. For a
    replacement, which should match this very spot, it is one more."""


GIVEN = Judging(3.0, UNTRUSTED, 5.5, spreads=1.5, doubt=0.01, nearness=1.0)
"""With a ``tolerance`` from the user. Earlier releases' outputs and journals depend on these."""
SURVEYED = GIVEN._replace(screen_scale=3.5, unsupported=0.2)
"""A surveyed tolerance is a tight one, so its screen is milder. A ``Tuning`` sets the rest."""


class Tuning(NamedTuple):
    """What differs between windows that are lines, and all others."""

    gap_quantile: float
    """The tolerance is ``GAPS`` times this quantile of a cell's gaps."""
    bend_quantile: float
    bends: float
    """Or this many times that quantile of its bends, if that is less, as it is on a slope."""
    least_gaps: float
    """But it is at least this many times the usual such quantile of gaps, to spare fine detail."""
    flanks: float
    """To count towards the density, a sample jumps further by this many times the differences
    between those beside it."""
    dense_quantile: float
    usual: float
    dense: float
    """A cell's *crowding* rises from 0 to 1 as that quantile of the densities around it goes from
    ``usual``, which clean data has too, to ``dense``."""
    fall: float
    """The tolerance is divided by 1 plus this times the crowding."""
    review_scale: float
    spreads: float
    doubt: float
    nearness: float
    """These four are those of ``Judging``."""

    def judging(self) -> Judging:
        return SURVEYED._replace(
            review_scale=self.review_scale,
            spreads=self.spreads,
            doubt=self.doubt,
            nearness=self.nearness,
        )


LINE = Tuning(
    gap_quantile=0.77,
    bend_quantile=0.79,
    bends=2.14,
    least_gaps=0,
    flanks=0.264,
    dense_quantile=0.516,
    usual=0,
    dense=0.0632,
    fall=0.617,
    review_scale=3.79,
    spreads=2.66,
    doubt=0.0562,
    nearness=1.37,
)
PLANE = Tuning(
    gap_quantile=0.884,
    bend_quantile=0.361,
    bends=3.4,
    least_gaps=2.06,
    flanks=0.96,
    dense_quantile=0.76,
    usual=0.00776,
    dense=0.0316,
    fall=2.42,
    review_scale=4.68,
    spreads=2.58,
    doubt=0.000688,
    nearness=5.26,
)
"""A plane offers two directions, and far more samples near by."""
