-- Every kept person at every enrollment: whether they are enrolled, and their dose at its start.
SELECT {{ small_table_hint("weeks") }}
    people_groups.*,
    enrollment_week,
    end_week,
    CASE
        WHEN exit_week < enrollment_week AND exit_kind = {{ exit.death }} THEN {{ standing.died_before }}
        WHEN exit_week < enrollment_week AND exit_kind = {{ exit.outcome }} THEN {{ standing.outcome_before }}
        WHEN exit_week < enrollment_week OR entry_week > enrollment_week THEN {{ standing.not_observed }}
        WHEN birth_year > enrollment_year OR birth_week > enrollment_week THEN {{ standing.not_yet_born }}
        ELSE {{ standing.enrolled }}
    END AS standing,
{% if doses %}
    -- The highest dose number strictly before the week. It is not a count, as a number may be missing.
    CASE{% for n in doses | reverse %} WHEN arm_{{ n }}_week < enrollment_week THEN {{ n }}{% endfor %} ELSE 0 END AS dose
{% else %}
    cohort AS dose
{% endif %}
FROM people_groups
CROSS JOIN (
    VALUES
{% for week, end in ends.items() %}
        ({{ week }}, {{ year_of_week(week) }}, {{ end }}){{ "," if not loop.last }} -- {{ week_name(week) }} to {{ week_name(end) }}
{% endfor %}
) AS weeks (enrollment_week, enrollment_year, end_week)
WHERE fate IN ({{ fate.kept }}, {{ fate.kept_short_row }})
{% if has_periods %}
    AND (is_first_period OR period_start_week <= enrollment_week) AND enrollment_week < next_period_week
{% endif %}
