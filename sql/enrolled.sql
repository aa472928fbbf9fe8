-- Every kept person at every enrollment: whether they are enrolled, and their dose at its start.
SELECT {{ small_table_hint("weeks") }}
    people.*,
    enrollment,
    CASE
        WHEN exit_week < enrollment AND exit_kind = {{ exit.death }} THEN {{ standing.died_before }}
        WHEN exit_week < enrollment AND exit_kind = {{ exit.outcome }} THEN {{ standing.outcome_before }}
        WHEN exit_week < enrollment OR entry_week > enrollment THEN {{ standing.not_observed }}
        WHEN born > enrollment_year THEN {{ standing.not_yet_born }}
        ELSE {{ standing.enrolled }}
    END AS standing,
    -- The highest dose number strictly before the week. It is not a count, as a number may be missing.
{% if doses %}
    CASE{% for n in doses | reverse %} WHEN week_{{ n }} < enrollment THEN {{ n }}{% endfor %} ELSE 0 END AS dose
{% else %}
    cohort AS dose
{% endif %}
FROM people
CROSS JOIN (
    VALUES {% for e in enrollments %}({{ e.week }}, {{ e.year }}){{ ", " if not loop.last }}{% endfor %}

) AS weeks (enrollment, enrollment_year)
WHERE fate IN ({{ fate.kept }}, {{ fate.kept_short_row }})
