-- The people who are observed at an enrollment in a row that was not picked, or for longer than the picked one says.
{% macro start(table) %}{{ table ~ ".entry_day" if "entry_day" in fields else 0 }}{% endmacro %}
{% macro end(table) %}{{ table ~ ".censor_1_day" if "censor_1_day" in fields else never_day }}{% endmacro %}
{% macro holds(table, week) %}{{ 7 * week }} BETWEEN {{ start(table) }} AND {{ end(table) }}{% endmacro %}
SELECT count(DISTINCT other.id) AS people
FROM {{ rows }} AS other
JOIN {{ name }} ON {{ name }}.id = other.id
WHERE false
{% for week in enrollments %}
    OR ({{ holds("other", week) }} AND NOT {{ holds(name, week) }})
    OR ({{ holds(name, week) }} AND {{ start("other") }} <= {{ end(name) }} + 1 AND {{ end("other") }} > {{ end(name) }})
{% else %}
    OR {{ start("other") }} < {{ start(name) }} OR {{ end("other") }} > {{ end(name) }}
{% endfor %}
