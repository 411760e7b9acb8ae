"""Constants that kernels and estimators share."""

from statistics import NormalDist

NORMAL_MAD = NormalDist().inv_cdf(0.75)
# The bisquare corner at which the mean loss is 1/2, so that the 50% M-scale is consistent.
SCALE_TUNING = 1.5476449809282258
# What sets Huber's corner: a known half-width, or Proposal 1, 2 or 3.
KNOWN_WIDTH, COUNT_INSIDE, SUM_OF_SQUARES, LEAST_VARIANCE = range(4)
# Values this close, as a share of their size, are equal: a few operations round that much.
LAST_BITS = 4 * 2.0**-52
# What cancellation leaves of zero is within this factor of the last bit of a typical value.
RESIDUE_RANGE = 256.0
