"""The columns of `rollout`'s tables, besides `birth_band` and the stratifiers."""

UPTAKE = ("dose", "iso_week", "alive", "share", "events")
SINCE_DOSE = ("week", "at_risk", "events", "hazard", "expected", "ratio", "lower", "upper")
# These stand beside the stratifiers on the way to a table or a chart.
_WORKING = ("band", "people", "period", "end", "living", "before", "is_sparse")


def free_name(stratum: str) -> str:
    """A stratifier may have one of these names in every other command, so it is renamed here alone."""
    return f"stratum_{stratum}" if stratum in (*UPTAKE, *SINCE_DOSE, *_WORKING) else stratum
