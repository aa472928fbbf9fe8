-- People whom no enrollment tells apart become one row. arm_N_week is the week from which dose N counts.
SELECT
    fate, fault, fault_day, doubts, birth_year, birth_week, entry_week, exit_week, exit_kind,
{% for name in carried %}
    {{ name }},
{% endfor %}
{% for n in doses %}
{% if design == "fixed" %}
    -- Only the enrollments that a dose precedes matter, so its week is moved up to just before the next one.
    CASE
        WHEN dose_{{ n }}_week >= {{ enrollments[-1] }} THEN {{ never_week }}
{% for week in enrollments %}
        WHEN dose_{{ n }}_week < {{ week }} THEN {{ week - 1 }}
{% endfor %}
    END AS arm_{{ n }}_week,
{% else %}
    dose_{{ n }}_week AS arm_{{ n }}_week,
{% endif %}
{% if by_brand %}
    dose_{{ n }}_brand,
{% endif %}
{% endfor %}
    CAST(sum(people) AS BIGINT) AS people,
    min(place) AS place,
    min(first_dated_week) AS first_dated_week,
    max(last_dated_week) AS last_dated_week
FROM people
GROUP BY ALL
