"""The columns that a run's workbook has, besides those of its tables."""

COLUMNS = (
    "EnrollmentDate", "ISOweek", "Date", "Dose_num", "Dose_den", "CI_lower", "CI_upper", "CH_num", "CH_den", "CH_adj",
    "hazard_num", "hazard_den", "Hazard_adj", "MR",
)  # fmt: skip
