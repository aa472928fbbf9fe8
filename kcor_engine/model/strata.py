"""Stratifiers whose names show that their values may not be summed."""

import re

_REPLICATES = re.compile(r"mc(id|run|iteration)|(replicate|replication|simulation|iteration|imputation|bootstrap)(id)?")


def _letters(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name).casefold()


def is_age_band(name: str) -> bool:
    """Cohorts of different ages differ in risk for that reason alone, so such bands are fitted apart and pooled."""
    return _letters(name) == "ageband"


def is_replicate(name: str) -> bool:
    """Each replicate is another draw of the same people."""
    return bool(_REPLICATES.fullmatch(_letters(name)))
