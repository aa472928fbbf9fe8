"""The columns that a run's workbook has, besides those of its tables."""

COLUMNS = (
    "EnrollmentDate", "ISOweek", "Date", "Dose_num", "Dose_den", "CI_lower", "CI_upper", "CH_num", "CH_den", "CH_adj",
    "hazard_num", "hazard_den", "Hazard_adj", "MR", "MR_adj", "MR_smooth", "Scale_Factor", "CH_obs", "Cum_deaths",
    "Cum_adj_deaths", "Cum_adj_deaths_num", "Cum_adj_deaths_den", "Cum_person_weeks", "Death_ratio",
    "Death_ratio_unanchored",
)  # fmt: skip
