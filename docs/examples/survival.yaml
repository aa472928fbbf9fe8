cohort: arm
duration: futime
duration_unit: days
status: status
status_codes: {death: [1], censored: [0]}
