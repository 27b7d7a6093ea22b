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
"""As the neighbours' mean trust falls from this to 0, each gains up to ``Judging.doubt``."""
REMOTE = 7.51
"""A short run is remote at this many times the tolerance, and the range of its window's other
samples. A true peak stays under 4. A neighbour is remote at this many times the distance in value
of the nearest trusted one, and after a survey it then gains no ``Judging.doubt``."""
FLAT = 1e-5
"""An error code varies by under this share of its height, which admits rounding and a drifting
gain. A true pulse varies by more, even if only by one count of a 16-bit converter."""
IN_SPIKE = -0.5
"""The trust that marks a sample of a remote run or a rounded spike. A negative trust, which the
padding has too, leaves a sample no say at all."""
DECIDING_SCALE = 2.0
"""The last pass's scale, in allowances or spreads. A distance of one then has weight 1/2, where
shots tell distances apart best."""
KEPT = 0.5 - 1e-9
"""The weight that keeps a sample. One exactly at its allowance stays, despite rounding."""

# Slopes and true peaks.

PROFILE = 3
"""A profile's samples to each side: enough to reach the foot of a peak that is 3 wide."""
PEAK = 5.0
"""A true peak's tolerance is this many times its height less its roughness. At a width of 2.5
samples that remainder is about a tenth of the height, and the top stands out by half."""
END_DIFFERENCE = 1.5
"""The difference at a profile's end is multiplied by this and counts as a bend, since an outlier
there has no bend of its own."""
LEAST_KINK = 0.2
"""A sample's *kink*, its distance from the cubic through four neighbours, counts as at least this
share of the largest bend. That is about a narrow peak's, and stands in where a gap hides it."""
LEAN = 0.45
"""On a slope the reference of a replacement moves away from the outlier by this share of one
stride's rise. That decides between the two nearest neighbours, and cannot reach a third."""

# Rounded spikes, with ``peaks="remove"``.

LOOK = 1.5
"""A spike is judged by this many windows to each side of its top: well past the longest foot."""
PROMINENT = 2.0
"""A spike's least height in tolerances. It is measured from the lowest of the ground, and plain
noise spans more than one."""
UNEVEN = 0.25
"""The ground beside a spike has a mean height under this share of its own. A wave's has a half."""

# The survey, and its noise.

LINE_CELL, PLANE_CELL = 64, 16
"""A cell's length along a line, and its side in a plane."""
REACH = 3
"""The most cells to each side that have a say. With ``LINE_CELL`` it sets a stream's lag."""
FEW = 4
"""Two lone outliers make this many jumps. It takes as many to show a pattern."""
SPARSE = 0.25
"""Missing or telltale samples are sparse up to this share of a cell. Enough then stay in a row."""
CONSTANT = 8
"""This many differences of zero in a row make a constant region. Rounded noise of half the
resolution seldom has them."""
IN_ONE_PIECE = 0.75
"""Data beside a constant region has over this share of its samples next to each other. Specks
do only where they hit most of the samples."""
SEPARATIONS = 6.5
"""The tolerance is this many times an upper quantile of a cell's separations, which ``noise``
defines. For Gaussian noise that quantile is 0.5 to 0.9 σ."""
TIED = 0.051
"""A separation under this share of their upper quantile is a tie, and says nothing of the noise."""
COMMON_BEND, COMMON_BENDS = 0.47, 2.0
"""The tolerance is at least twice this quantile of the bends, 3 σ of Gaussian noise. Outliers would
have to be a fifth of the samples to raise it."""
OWN_CELL = 0.75
"""A cell keeps this share of its own tolerance, since estimates of one noise vary by about that."""
JUMP = 0.62
"""A sample that jumps this many tolerances, over 2 σ of plain noise, adds to the crowding."""
UNSURE = 120.0
"""A tolerance from n separations is raised by the share UNSURE / (n + 2)², as few say little."""
ROUNDING = 4.0
"""The least tolerance, in epsilons of a floating-point dtype: what rounding adds to a bend."""
SINGLE_RANGE = 60
"""Levels within this many powers of two from 1 have differences that are safe in float32."""

# The resolution of rounded data.

SPARED = 2.5
"""The least tolerance, in resolutions: deviations of one or two stay."""
TIES = 0.1
"""At least this share of rounded data's bends are ties, or else its noise shows without help."""
MOVE = 30.3
"""A move is this many times the ``TIES`` quantile of the bends. For Gaussian bends that is 4 σ, so
noise has none."""
OFF_RUNG = 0.151
"""A move may miss a whole number of resolutions by this share of one, as after a gain of 5 %. And
this share of the moves may be under one resolution."""
MOST_RUNGS = 4.0
"""Rounding makes moves of up to this many resolutions, and a ladder of as many is convincing."""
STRAYS = 2.0
"""A move off the ladder cancels this many on it, so outliers of many heights make no ladder."""
READING = 16.5
"""A move of more resolutions than this is an outlier's. A reading that lies as far from zero gets
the credit of one more rung."""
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
"""An extreme value that more than this share of a cell's samples hold is the cell's ground."""
BUNCHED = 1.3
"""A telltale value's runs are at most this many times as long as chance would make them. A stroke's
are longer."""
ABRUPT = 2.01
"""The jump to a telltale value is this many times the difference before it. The zeros of faint
counts stay under that."""
FAR = 0.7
"""The jump to a telltale value is this many tolerances, about 3 σ, unlike noise's clipped tail."""
VOTES = 2 * FEW
"""The votes that make an extreme value telltale. Each abrupt jump to it gives up to one."""
MISLED = VOTES / 4
"""The most votes that one cell's gradual approaches take away, as an edge may have misled it."""
VETO = 2 * VOTES
"""The most votes that one cell's bunched holders take away. So many are a true patch, and stay."""
LINES = 12
"""The lines of an image to each side that vote: enough for a single scratch on rough ground."""


class Judging(NamedTuple):
    """How the passes turn a tolerance into scales, and weights into a reference."""

    screen_scale: float
    """The scale of the screen's circuit, in tolerances."""
    unsupported: float
    """The neighbours' mean weight in the screen below which a sample gets no trust."""
    review_scale: float
    """The scale of the review's circuit, in allowances."""
    spreads: float
    """A sample's allowance is its tolerance plus this many of its neighbours' mean deviations."""
    doubt: float
    """The trust that every neighbour gets where none has earned any."""
    nearness: float
    """The power of one over its distance in a neighbour's share of the reference. For a
    replacement, which should match this very spot, it is one more."""


GIVEN = Judging(3.0, UNTRUSTED, 5.5, spreads=1.5, doubt=0.01, nearness=1.0)
"""The constants for a ``tolerance`` from the user. Stored journals depend on their exact values."""
SURVEYED = GIVEN._replace(screen_scale=3.5, unsupported=0.2)
"""A surveyed tolerance is a tight one, so its screen is milder. A ``Tuning`` sets the rest."""


class Tuning(NamedTuple):
    """The fitted constants, which differ between windows that are lines and all others."""

    separation_quantile: float
    """The tolerance is ``SEPARATIONS`` times this quantile of a cell's separations."""
    bend_quantile: float
    bends: float
    """The tolerance is at most this many times the ``bend_quantile`` of a cell's bends. That limit
    is the lower one on a slope."""
    least_separations: float
    """The usual tolerance is at least this many times the ``separation_quantile`` of the cells'
    separations, which spares fine detail."""
    flanks: float
    """To count as a lone outlier, a sample must jump further by this many times the differences
    between the samples beside it."""
    dense_quantile: float
    usual: float
    dense: float
    """A cell's *crowding* rises from 0 to 1 as the ``dense_quantile`` of the lone outliers'
    shares in the cells around goes from ``usual``, which clean data has too, to ``dense``."""
    fall: float
    """The tolerance is divided by 1 plus this times the crowding."""
    review_scale: float
    spreads: float
    doubt: float
    nearness: float
    """The last four fields take the place of those with the same names in ``Judging``."""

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
"""A plane's constants differ, since it offers two directions and far more samples near by."""
