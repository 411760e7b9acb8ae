"""The audit's tuned constants. ``python -m tests.tuning.audit`` shows what each is worth."""

# Codes and heaps
# A code or a heap occurs this many times, and this many times as often as its neighbours.
REPEATS = 5
# The gap before a code exceeds this many of the steps next to it, and this many IQRs.
CODE_STEPS, CODE_IQRS = 5.0, 0.1
# In a column of few values, it exceeds this many steps, as for 9 among 1 to 5.
RATING_GAP = 3.14
# Negative values are wrong in a column whose density drops by this factor at 0.
DROP_AT_ZERO = 30.0

# Text, dates and subgroups
# A level is this many times as frequent as its misspelling.
VARIANT_RATIO = 10.0
# A dependency fails in under this share of rows, and this many times less often than a guess that
# ignores the determinant.
EXCEPTIONS, DEPENDENCY_GAIN = 0.06, 10.0
# The gap before a far date, in spans of the central 80% of the dates.
DATE_GAP = 3.0
# The gap before a subgroup, in standard deviations of the other rows.
SUBGROUP_GAP = 2.5
# A hint's likelihood ratio against an ordinary value that is in the wrong row.
HINT_ODDS = 20.0

# Margins
# The cost of a logarithm's curvature: fixed, and over n, since a small sample is skewed by chance.
BEND_PENALTY, CHANCE_BEND = 0.003, 0.4
# The share of values past each end, and the share inside it that shows how sharply they stop.
END, SHOULDER = 0.01, 0.15
# The most that a sharp end steepens the scale, and the allowance for chance, over sqrt(n).
STEEPEST_END, CHANCE_STEEPNESS = 4.0, 4.0
# The curvature past the ends, relative to that between them.
OUTER_BEND = 0.5
# The least spread of a prediction, in spreads of its column, so that trifles are not flagged.
FLOOR = 0.21

# Clusters. The limits are not round, so that rounded data never lie exactly on one.
# A smaller share of a column cannot mask itself, and a larger one is taken for a real subgroup.
SMALLEST_SHARE, LARGEST_SHARE = 0.06, 0.28
# Gaps, in distances from the median of the other values to their edge. A gulf alone sets values
# apart. A lesser gap does so if the cluster's median is also FAR_CLUSTER spreads out.
GULF, GAP, FAR_CLUSTER = 2.87, 0.53, 4.47
# A gap this many times a cluster's own width sets it apart, however near it is.
CROWDED = 9.7
# The level of the test that a cluster is more than a long tail.
CLUSTER_LEVEL = 0.002
# A real subgroup has this many rows, whose mean in another column is this many spreads off.
SUBGROUP_ROWS, SUBGROUP_SHIFT = 15, 0.4

# The fit
# Scores past which a cell is left out of the start, of the margins, and of the tails.
OUT_OF_START, OUT_OF_MARGINS, OUT_OF_TAILS = 4.0, 4.0, 7.0
# The weight of a side's own errors in its tail factor. Both sides together have the rest.
OWN_SIDE = 0.9
# The least tail factor of the first fit, whose spreads are inflated by the errors still in it.
LEAST_ROUGH_TAIL = 0.3
# Degrees of freedom of the cut-off, for each row.
TAIL_EFFICIENCY = 0.75
# The mixture's size, and the log likelihood that each further parameter must gain.
MOST_COMPONENTS, ROWS_PER_COMPONENT, PARAMETER_PENALTY = 10, 20, 0.5

# Scores
# A cell predicts no other once its score is past SUSPECT, or it is FAR out in its own column.
SUSPECT, FAR = 3.3, 8.0
# The weight of the raw scale, and the curvature that halves it.
RAW_SHARE, HALVING_BEND = 0.3, 300.0
# The weight of a cell's marginal z-score in choosing which of a row's suspects to blame.
MARGINAL_BLAME = 2.0
# Past this, a score that rests on lesser evidence grows only as its logarithm.
MUTED = 4.0
# The weight of a whole row's score against those of its cells.
WHOLE_ROW = 0.8
# A column is nearly a function of the others if its spread given them is below TIGHT. A value is
# then suspect at BROKEN_IDENTITY times that spread.
TIGHT, BROKEN_IDENTITY = 0.1, 10.0
