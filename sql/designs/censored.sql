-- Follow-up ends after the week of the next dose. An event in that week still counts.
SELECT
    *,
    dose AS arm,
    enrollment AS start_week,
    least(exit_week, next_dose) AS stop_week,
    CASE WHEN next_dose < exit_week THEN {{ exit.censored }} ELSE exit_kind END AS stop_kind
FROM (
    SELECT
        *,
        least({{ never }}{% for n in doses %}, CASE WHEN week_{{ n }} >= enrollment THEN week_{{ n }} END{% endfor %}) AS next_dose
    FROM enrolled
) AS with_next_dose
