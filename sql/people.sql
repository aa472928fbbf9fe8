-- What the later steps need of each person. `people` says how many a row stands for.
SELECT
    fate, fault, fault_day, doubts, place, birth_year, birth_week, entry_week, exit_week, exit_kind,
{% for name in carried + tallies %}
    {{ name }},
{% endfor %}
{% for n in doses %}
    dose_{{ n }}_day, dose_{{ n }}_week,
{% if by_brand %}
    dose_{{ n }}_brand,
{% endif %}
{% endfor %}
    CASE{% for n in doses | reverse %} WHEN dose_{{ n }}_day < {{ never_day }} THEN {{ n }}{% endfor %} WHEN true THEN 0 END AS doses_had,
    least(death_day, outcome_day) < {{ never_day }} AS has_event,
    {{ "people" if records == "profiles" else "1 AS people" }},
    -- The span of a person's dates, from which that of the data is found.
    least(earliest_dose_day, death_day, outcome_day, nullif(entry_day, 0)) AS first_dated_day,
    greatest(latest_dose_day, nullif(least(death_day, outcome_day), {{ never_day }}), nullif(death_day, {{ never_day }})) AS last_dated_day
FROM with_fate
