-- People whom no later step tells apart become one row.
SELECT
    fate, fault, fault_day, doubts, doses_had, has_event, event_is_unobserved,
{% if has_periods %}
    is_first_period,
{% endif %}
{% if only_ledger %}
    min(nullif(birth_year, -1)) AS first_birth,
    max(nullif(birth_year, -1)) AS last_birth,
{% else %}
    birth_year, birth_week, exit_week, exit_kind,
{% for name in ["entry_week"] + (["period_start_week", "next_period_week"] if has_periods else []) %}
{% if enrollments and not keeps_weeks and (has_periods or "entry_day" in columns) %}
    -- This is only ever compared with enrollments, so it is moved on to the next one.
    CASE{% for week in enrollments %} WHEN {{ name }} <= {{ week }} THEN {{ week }}{% endfor %} ELSE {{ never_week }} END AS {{ name }},
{% else %}
    {{ name }},
{% endif %}
{% endfor %}
{% for name in carried %}
    {{ name }},
{% endfor %}
{% if doses and cuts and design == "fixed" %}
    -- A dose counts from arm_N_week. Only a few weeks are ever compared with it, so it is moved back to the latest.
{% endif %}
{% for n in doses %}
{% if keeps_weeks %}
    dose_{{ n }}_week,
{% endif %}
{% if cuts and design == "fixed" %}
    CASE
        WHEN dose_{{ n }}_day = {{ never_day }} THEN {{ never_week }}
{% for week in cuts | reverse %}
        WHEN dose_{{ n }}_day >= 7 * {{ week }} THEN {{ week }}
{% endfor %}
        ELSE {{ cuts[0] - 1 }}
    END AS arm_{{ n }}_week,
{% elif cuts %}
    dose_{{ n }}_week AS arm_{{ n }}_week,
{% endif %}
{% if by_brand %}
    dose_{{ n }}_brand,
{% endif %}
{% endfor %}
{% endif %}
{% for name in tallies %}
    CAST(sum({{ name }}) AS BIGINT) AS {{ name }},
{% endfor %}
    CAST(sum(people) AS BIGINT) AS people,
    CAST(sum(CASE WHEN first_dated_day = {{ never_day }} THEN 0 ELSE people END) AS BIGINT) AS dated_people,
    min(place) AS place,
    min(first_dated_day) AS first_dated_day,
    max(last_dated_day) AS last_dated_day
FROM each_person
GROUP BY ALL
