"""Constants that kernels and estimators share."""

from statistics import NormalDist

NORMAL_MAD = NormalDist().inv_cdf(0.75)
# The bisquare's tuning constant at which E[rho] = 1/2, so that the 50% M-scale is consistent.
SCALE_TUNING = 1.5476449809282258
# What sets where Huber's estimator clips: a known half-width, or Proposal 1, 2 or 3.
KNOWN_WIDTH, COUNT_INSIDE, SUM_OF_SQUARES, LEAST_VARIANCE = range(4)
# Values this close, as a share of their size, are equal: a few operations round that much.
LAST_BITS = 4 * 2.0**-52
# A residue is what cancellation leaves of zero, as in 0.1 + 0.2 - 0.3. It is within the first
# factor of the last bit of a typical value, and smaller than any real deviation by the second.
RESIDUE_RANGE, RESIDUES_APART = 256.0, 1e9
