-- People whom no enrollment tells apart become one row. arm_N_week is the week from which dose N counts.
SELECT
    fate, fault, fault_day, doubts, birth_year, birth_week, entry_week, exit_week, exit_kind,
{% for name in carried %}
    {{ name }},
{% endfor %}
{% for n in doses %}
{% if design == "fixed" %}
    -- Only a few weeks are ever compared with a dose, so its week is moved back to the latest of them.
    CASE
        WHEN dose_{{ n }}_week = {{ never_week }} THEN {{ never_week }}
{% for week in cuts | reverse %}
        WHEN dose_{{ n }}_week >= {{ week }} THEN {{ week }}
{% endfor %}
        ELSE {{ cuts[0] - 1 }}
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
