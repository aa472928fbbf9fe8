"""The columns of cohort tables, events and hazard files, and of the table of what protection moved."""

_COHORT_TABLE = (
    "Enrollment", "ISOweekDied", "DateDied", "YearOfBirth", "Dose", "Alive", "Dead", "Dead_COVID", "Censored",
    "Entered",
)  # fmt: skip
_INTERVALS = ("cohort_id", "t_end", "outcome", "n_at_risk", "n_events", "n_admin_censored", "n_entered")
_MOVEMENT = ("exact", "protected", "protected_status", "change")

COLUMNS = (*_COHORT_TABLE, *_INTERVALS, *_MOVEMENT)
