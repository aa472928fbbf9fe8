-- Whether any kept person has a birth year, and the first week with a dose or a death or other event.
SELECT
    max(birth_year) >= 0 AS has_births,
    min(least(
        CASE WHEN exit_kind IN ({{ exit.death }}, {{ exit.outcome }}) THEN exit_week ELSE {{ never_week }} END
{% for n in doses %}
        , dose_{{ n }}_week
{% endfor %}
    )) AS first_week
FROM {{ everyone }}
WHERE fate IN ({{ fate.kept }}, {{ fate.kept_short_row }})
