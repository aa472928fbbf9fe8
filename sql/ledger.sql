-- The ledger of rows, what the checks found, and the weeks that the data spans.
SELECT
    fate, fault, fault_day, doubts, doses_had, has_event, event_is_unobserved,
{% if only_ledger %}
    min(first_birth) AS first_birth,
    max(last_birth) AS last_birth,
{% endif %}
{% for name in tallies + ["people", "dated_people"] %}
    CAST(sum({{ name }}) AS BIGINT) AS {{ name }},
{% endfor %}
    min(place) AS place,
    {{ week_of("nullif(min(first_dated_day), %d)" % never_day) }} AS first_week,
    {{ week_of("nullif(max(last_dated_day), 0)") }} AS last_week
FROM {{ counted }}
{% if has_periods %}
WHERE is_first_period
{% endif %}
GROUP BY ALL
