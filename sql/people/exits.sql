-- When and how each person's follow-up ends. An event on the day that observation ends still counts.
SELECT
    *,
    -- The first week at whose start the person is observed.
    {{ week_of("(observed_from_day + 6)") }} AS entry_week,
    {{ week_of("death_day") }} AS death_week,
    {{ week_of("least(death_day, outcome_day, censor_day)") }} AS exit_week,
    CASE least(death_day, outcome_day, censor_day)
        WHEN {{ never_day }} THEN {{ exit.none }}
        WHEN outcome_day THEN {{ exit.outcome }}
        WHEN death_day THEN {{ exit.death }}
        ELSE {{ exit.censored }}
    END AS exit_kind
FROM with_events
