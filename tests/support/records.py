"""A small KRF file, and the cohort table of any records."""

import kcor_engine as kcor
from support import slow_engine

HEADER = "ID,YearOfBirth,DeathDate,V1Date,Note\n"
BODY = "1,1950,2020-53,,\n2,1950,2022-01-01,2021-01-04,\n"


def cohorts(source, **options):
    return kcor.run(source, normalize="none", **slow_engine.OPTIONS | options).cohorts
