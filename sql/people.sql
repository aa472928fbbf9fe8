-- What the later steps need of each person, in weeks. `people` says how many a row stands for.
{% macro over_group(function, value) %}{{ "%s(%s)" % (function, value) if groups else value }}{% endmacro %}
{% set event_week = "nullif(event_week, %d)" % never_week %}
SELECT
    fate, fault, fault_day, doubts, birth_year, birth_week, entry_week, exit_week, exit_kind,
{% for name in carried %}
    {{ name }},
{% endfor %}
{% for n in doses %}
    dose_{{ n }}_week,
{% if by_brand %}
    dose_{{ n }}_brand,
{% endif %}
{% endfor %}
{% for name in tallies %}
    CAST(sum({{ name }}) AS BIGINT) AS {{ name }},
{% endfor %}
    {{ "count(*)" if groups else "people" }} AS people,
    {{ over_group("min", "place") }} AS place,
    -- The span of a person's dates, from which that of the data is found.
    {{ over_group("min", "least(first_dose_week, %s, nullif(%s, 0))" % (event_week, week_of("entry_day"))) }} AS first_dated_week,
    {{ over_group("max", "greatest(last_dose_week, %s, nullif(death_week, %d))" % (event_week, never_week)) }} AS last_dated_week
FROM with_fate
{% if groups %}
GROUP BY ALL
{% endif %}
