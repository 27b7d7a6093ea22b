"""Every number of the robust method. docs/theory.md says how they work together.

Those in ``LINE`` and ``PLANE`` are fitted, by ``make fit``. The others have their reasons here.
Some are a little off round, so that whole-numbered data never falls exactly on a threshold.
"""

from typing import NamedTuple

# The passes.

CLEARED = 0.68
"""The neighbours' mean weight that clears a sample in the screen. It is just over two thirds,
which a small window can give exactly."""
UNTRUSTED = 0.4
"""The weight in a review below which a sample gets no trust."""
SURE = 0.9
"""Without a given tolerance, the trust that clears a sample in review, which saves a circuit."""
LOW_TRUST = 0.5
"""Where the mean trust of a sample's neighbours is under this, each neighbour is given extra trust.
The extra grows to ``Judging.doubt`` as that mean falls to 0.
"""
REMOTE = 7.51
"""A run of one value is remote if its height exceeds this many tolerances, and this many times the
range of its window's other samples. A true peak's ratio stays under 4.

Likewise, a neighbour is remote if it differs from the centre this many times as much as the closest
trusted one does. After a survey it then gets none of the extra trust of ``Judging.doubt``.
"""
FLAT = 1e-5
"""An error code varies by under this share of its height, which admits rounding and a drifting
gain. A true pulse varies by more, even if only by one count of a 16-bit converter."""
LAST_DIGIT = 1.1e-4
"""One sample of a run may miss an exact code by this share of its height, as -9998 misses -9999.
If several could, so would a 16-bit pulse with a count of noise."""
BURST = 3
"""A remote run of up to this many samples is a glitch even if it has noise. A longer one with noise
is taken for a true pulse."""
IN_SPIKE = -0.5
"""The trust that marks a sample of a remote run or a rounded spike. A negative trust, which the
padding has too, leaves a sample no say at all."""
DECIDING_SCALE = 2.0
"""The last pass's scale, in allowances or spreads. A distance of one allowance or spread then has
weight 1/2, where shots tell distances apart best.
"""
KEPT = 0.5 - 1e-9
"""The least weight at which the last pass keeps a sample. It is just under 1/2, so that a sample
exactly at its allowance stays, despite rounding.
"""

# Slopes and true peaks.

PROFILE = 3
"""How many samples a profile has to each side: enough to reach the foot of a peak that is 3 wide.
"""
PEAK = 5.0
"""A true peak's tolerance is this many times its smooth height: the range of its profile, less what
sharp bends account for. For a peak 2.5 samples wide, the smooth height is about a tenth of the
range, and the top stands out by half of the range.
"""
END_DIFFERENCE = 1.5
"""The difference at a profile's end is multiplied by this and counts as a bend, since an outlier
there has no bend of its own."""
LEAST_KINK = 0.2
"""A sample's *kink* is its distance from the cubic through four neighbours. It counts as at least
this share of its profile's largest bend, as is typical of a narrow peak. That share is also used
where a gap leaves no cubic.
"""
LEAN = 0.45
"""On a slope, the reference that picks a replacement moves away from the outlier's level, by this
share of the slope's rise in one stride. That decides between the two nearest neighbours, and cannot
reach a third.
"""

# Rounded spikes, with ``peaks="remove"``.

LOOK = 1.5
"""The search for a rounded spike reads this many window lengths to each side of the spike's top:
well past the longest foot.
"""
PROMINENT = 2.0
"""A rounded spike's least height, in tolerances. The height is measured from the lowest of the
ground, and plain noise spans more than one tolerance.
"""
UNEVEN = 0.25
"""The mean height of the ground beside a spike must be under this share of the spike's height.
Beside the crest of a wave the share is a half.
"""

# The survey, and its noise.

LINE_CELL, PLANE_CELL = 64, 16
"""A cell's length along a line, and its side in a plane."""
REACH = 3
"""A cell's results depend on at most this many cells to each side. With ``LINE_CELL``, this sets a
stream's lag.
"""
FEW = 4
"""A cell needs this many jumps or moves before they count as signs of a telltale value or of a
resolution. Two lone outliers make as many.
"""
SPARSE = 0.25
"""Missing or telltale samples are sparse up to this share of a cell. Enough of the other samples
are then next to each other to measure their noise.
"""
CONSTANT = 8
"""This many differences of zero in a row make a constant region. Rounded noise of half the
resolution seldom has them."""
IN_ONE_PIECE = 0.75
"""A cell with a constant region takes its noise from its other samples, if over this share of those
lie next to another such sample. Specks reach that share only if they hit most of the samples.
"""
SEPARATIONS = 6.5
"""The tolerance is this many times an upper quantile of a cell's separations, which ``noise``
defines. For Gaussian noise that quantile is 0.5 to 0.9 σ."""
TIED = 0.051
"""A separation under this share of their upper quantile counts as zero, and is left out of the
noise.
"""
COMMON_BEND, COMMON_BENDS = 0.47, 2.0
"""The tolerance is at least ``COMMON_BENDS`` times the ``COMMON_BEND`` quantile of a cell's bends,
which is 3 σ of Gaussian noise. Outliers would have to be a fifth of the samples to raise it.
"""
OWN_CELL = 0.75
"""However quiet the cells around it, a cell's tolerance is at least this share of what its own
noise calls for. Estimates of one noise vary by about that much.
"""
JUMP = 0.62
"""A sample that jumps this many tolerances, over 2 σ of plain noise, adds to the crowding."""
UNSURE = 120.0
"""A tolerance from n separations is raised by the share UNSURE / (n + 2)², as few say little."""
ROUNDING = 4.0
"""Rounding adds up to this many epsilons of a floating-point dtype to a bend, relative to the
samples' magnitude. No surveyed tolerance is less than that.
"""
SINGLE_RANGE = 60
"""Levels within this many powers of two from 1 have differences that are safe in float32."""

# The resolution of rounded data.

SPARED = 2.5
"""The least tolerance, in resolutions: deviations of one or two stay."""
TIES = 0.1
"""Data is taken for rounded only if at least this share of its bends are ties. With fewer ties, the
noise can be measured as in any other data.
"""
MOVE = 30.3
"""A bend is a move only if it exceeds this many times the ``TIES`` quantile of its cell's bends.
For Gaussian bends that is 4 σ, so noise has no moves.
"""
OFF_RUNG = 0.151
"""A move is on a rung if it misses a whole number of resolutions by under this share of one, as
after a gain of 5 %. This is also the quantile of a cell's moves that is taken for one resolution.
"""
MOST_RUNGS = 4.0
"""Rounding makes moves of up to this many resolutions. A ladder of this many rungs is the strongest
sign of rounded data, and more rungs add nothing.
"""
STRAYS = 2.0
"""A move off the ladder cancels this many on it, so outliers of many heights make no ladder."""
READING = 16.5
"""A move of more resolutions than this is an outlier's. A ladder also counts for one more rung for
every so many resolutions that its values lie from zero.
"""
OFF_LADDER = 4.4
"""A bend counts as a tie if the cell's median move is this many times as large. Were that bend the
resolution, the median move would be more than ``MOST_RUNGS`` of it.
"""
OFF_GRID = 60.5
"""Rounded data may have a few values between its rungs, as prices do. A cell's small bends may come
from such values, and not from noise, if the jumps to its suspects are under this many times as
large. An error code dwarfs the bends of the samples beside it by more.
"""
BLUR = 3.0
"""If moves are a share s of the bends, they show a resolution only if they are BLUR / s³ times as
large as the ties. Equal spikes at one sample in ten then pass for a resolution only above 300 σ.
"""

# Telltale values.

ALIKE = 1e-3
"""A sample holds a cell's extreme value if it lies within this share of the cell's range from it.
That is less than one of 256 grey values.
"""
MINORITY = 0.55
"""An extreme value that more than this share of a cell's samples hold is the cell's ground."""
BUNCHED = 1.3
"""A telltale value's runs are at most this many times as long as chance would make them. A stroke's
are longer."""
ABRUPT = 2.01
"""The jump to a telltale value exceeds this many times the difference between the two samples
before it. The jumps to the zeros of faint counts stay under that.
"""
FAR = 0.7
"""The jump to a telltale value exceeds this many usual tolerances, about 3 σ. The jumps to the
limit of clipped noise are smaller.
"""
VOTES = 2 * FEW
"""The votes that make an extreme value telltale. Each abrupt jump to it gives up to one."""
MISLED = VOTES / 4
"""A cell votes against a value that its samples reach gradually, but with at most this many votes,
since an edge in the cell may look gradual.
"""
VETO = 2 * VOTES
"""A cell votes against a value whose holders lie in bunches, with at most this many votes. A cell
that casts them all holds a true area of that value, which stays.
"""
LINES = 12
"""If an image is filtered line by line, the cells on this many lines to each side vote on a
telltale value: enough for a single scratch on rough ground.
"""


class Judging(NamedTuple):
    """How the passes turn a tolerance into scales, and weights into a reference."""

    screen_scale: float
    """The scale of the screen's circuit, in tolerances."""
    unsupported: float
    """The neighbours' mean weight in the screen below which a sample gets no trust."""
    review_scale: float
    """The scale of the review's circuit, in allowances."""
    spreads: float
    """A sample's allowance is its tolerance plus this many times its neighbours' spread."""
    doubt: float
    """The trust that each neighbour of a sample is given if none of them has earned any."""
    nearness: float
    """A neighbour's share of the reference falls as 1 / (its distance in space) to this power. For
    a replacement the power is one more, so that the nearest neighbours count for more.
    """


GIVEN = Judging(3.0, UNTRUSTED, 5.5, spreads=1.5, doubt=0.01, nearness=1.0)
"""The constants for a ``tolerance`` from the user. Stored journals depend on their exact values."""
SURVEYED = GIVEN._replace(screen_scale=3.5, unsupported=0.2)
"""The constants for a tolerance from the survey. That tolerance is tight, so the screen is milder
than in ``GIVEN``. A ``Tuning`` replaces the fields for the later passes.
"""


class Tuning(NamedTuple):
    """The fitted constants: one set for windows that are lines, and one for all other windows."""

    separation_quantile: float
    """The tolerance is ``SEPARATIONS`` times this quantile of a cell's separations."""
    bend_quantile: float
    bends: float
    """The tolerance is at most this many times the ``bend_quantile`` of a cell's bends. This limit
    matters on a slope, which raises the separations.
    """
    least_separations: float
    """The usual tolerance is at least this many times the ``separation_quantile`` of the cells'
    separations, which spares fine detail."""
    flanks: float
    """A lone outlier's jump must exceed ``JUMP`` tolerances, plus this many times the differences
    between the samples beside it.
    """
    dense_quantile: float
    usual: float
    dense: float
    """Crowding is 0 while lone outliers are a share ``usual`` of the samples, as in clean data, and
    rises to 1 at the share ``dense``. The share that counts is the ``dense_quantile`` of the cells
    around.
    """
    fall: float
    """The tolerance is divided by 1 plus this times the crowding."""
    review_scale: float
    spreads: float
    doubt: float
    nearness: float
    """``review_scale``, ``spreads``, ``doubt`` and ``nearness`` replace those of ``Judging``."""

    def judging(self) -> Judging:
        return SURVEYED._replace(
            review_scale=self.review_scale,
            spreads=self.spreads,
            doubt=self.doubt,
            nearness=self.nearness,
        )


LINE = Tuning(
    separation_quantile=0.77,
    bend_quantile=0.79,
    bends=2.14,
    least_separations=0,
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
    separation_quantile=0.884,
    bend_quantile=0.361,
    bends=3.4,
    least_separations=2.06,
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
"""The tuning for windows with two directions, which have far more samples near by than a line."""
