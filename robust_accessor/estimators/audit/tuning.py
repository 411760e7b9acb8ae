"""The audit's tuned constants. ``python -m tests.tuning.audit`` shows what each is worth."""

# Codes and heaps
# A code or a heap occurs this many times, and this many times as often as its neighbours.
REPEATS = 5
# The gap before a code exceeds this many of the steps next to it, and this many IQRs.
CODE_STEPS, CODE_IQRS = 5.0, 0.1
# In a column of few values, it exceeds this many steps, as for 9 among 1 to 5.
RATING_GAP = 3.14
