-- All that leaves the engine: how many people of each series start and stop in which weeks, and how.
-- People who are not enrolled keep only their reason, and those still at risk at the end have no exit.
{% macro if_enrolled(value) %}CASE WHEN standing = {{ standing.enrolled }} THEN {{ value }} ELSE 0 END{% endmacro %}
{% macro if_stopped(value, otherwise) %}CASE WHEN stop_week <= end_week THEN {{ value }} ELSE {{ otherwise }} END{% endmacro %}
SELECT
    enrollment_week AS enrollment,
    standing,
    {{ if_enrolled("birth_year") }} AS series_birth_year,
{% for name in carried | starting("stratum_") %}
    {{ if_enrolled(name) }} AS code_of_{{ name }},
{% endfor %}
{% if by_brand %}
    CASE arm{% for n in doses %} WHEN {{ n }} THEN dose_{{ n }}_brand{% endfor %} ELSE {{ no_brand }} END AS code_of_brand,
{% endif %}
{% if recency_weeks %}
    -- 0 for no dose, and then 1, 2 … from the most recent group. A dose in the week before enrollment has recency 0.
    CASE arm
{% for n in doses %}
        WHEN {{ n }} THEN 1{% for weeks in recency_weeks %} + CAST(arm_{{ n }}_week < enrollment_week - {{ weeks }} AS INT){% endfor +%}
{% endfor %}
        ELSE 0
    END AS code_of_recency,
{% endif %}
    {{ if_enrolled("arm") }} AS code_of_cohort,
    start_week - enrollment_week AS first_t,
    {{ if_enrolled("least(stop_week, end_week) - enrollment_week") }} AS last_t,
    {{ if_stopped("stop_kind", exit.none) }} AS how,
{% for name in carried | starting("cause_") %}
    {{ if_stopped(name, 0) }} AS of_{{ name }},
{% endfor %}
    CAST(sum(people) AS BIGINT) AS people
FROM spells
GROUP BY ALL
