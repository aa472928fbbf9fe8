"""What a control can say of itself, and the labels of the controls on real data."""

PASS, KNOWN_BIAS, FAIL = "pass", "known bias", "fail"

HOLDS_ONE, EXCLUDES_ONE = "interval holds 1", "interval excludes 1"
HOLDS_TRUTH, MISSES_TRUTH = "interval holds the truth", "interval misses the truth"
UNIDENTIFIED, NO_INTERVAL = "not identified", "no interval"

REAL_COHORT, EVERYONE = "real_cohort", "everyone"
INJECTED, UNTOUCHED = "injected", "untouched"
POWER = 0.8  # the chance with which an effect that counts as detectable shows
