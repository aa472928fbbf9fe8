-- Follow-up ends after the week of the next dose. An event in that week still counts.
SELECT
    *,
    dose AS arm,
    enrollment_week AS start_week,
    least(exit_week, next_dose_week) AS stop_week,
    CASE WHEN next_dose_week < exit_week THEN {{ exit.censored }} ELSE exit_kind END AS stop_kind
FROM (
    SELECT
        *,
        least({{ never_week }}{% for n in doses %}, CASE WHEN arm_{{ n }}_week >= enrollment_week THEN arm_{{ n }}_week END{% endfor %}) AS next_dose_week
    FROM enrolled
) AS with_next_dose
