"""The tuned constants. ``python -m tests.tuning.faults`` shows what each is worth."""

# What fills this share of a series, in several episodes, is part of its behaviour and no fault.
HABITUAL = 0.1
# A stuck run is this many times as long as a usual run of equal readings and one more.
STUCK_RATIO = 5
# A move is abrupt if it is this many times the upper decile of the moves between runs.
ABRUPT = 5.0
# Windows, in readings: for the slope, for the noise on each side, and for the noise close by.
SLOPE_WINDOW, NOISE_WINDOW, CLOSE_WINDOW = 7, 101, 15
# The noise close by counts for this much, since so few readings estimate it poorly.
CLOSE_SHARE = 0.7
# The cycles from which a reading's phase takes its pattern.
CYCLES = 21
# A jump is at least this many of the series' steep slopes: around one reading, around a few, and
# into a burst. Real signals have small kinks, in proportion to how fast they move.
SPIKE_SLOPES, SHORT_SLOPES, BURST_SLOPES = 1.0, 4.0, 10.0
# One reading is held to the floor of a few, as far as that is below this share of the series' MAD.
SLIGHT = 0.2
# The jump into a burst is this many times the limit for a spike at the default alpha.
BURST_JUMP = 2.0
# A burst leads away from the median of this many times the longest burst, on each side.
SURROUNDINGS = 4
# If this share of the readings are spikes or bursts, the noise is estimated again without them.
MANY_FAULTS = 0.01
# The limit for a spike is (GAIN * z(1 - alpha / 2) - OFFSET) sigma, as fitted to normal noise.
GAIN, OFFSET = 1.43, 0.84
