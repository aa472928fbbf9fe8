"""The three summary formats: KCOR_CMR cohort tables, events and hazards."""
