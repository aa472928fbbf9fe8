-- What the later steps need of each person. `people` says how many a row stands for.
SELECT
    fate, fault, fault_day, doubts, place, birth_year, birth_week, entry_week, exit_week, exit_kind,
{% for name in carried + tallies %}
{% set further = columns | starting(name | replace("cause_", "also_") ~ "_") if name.startswith("cause_") else [] %}
    {{ "%s AS %s" % (latest([name] + further), name) if further else name }},
{% endfor %}
{% if has_periods %}
    -- A person has a row for each period. It speaks for the enrollments from its start up to that of the next.
    is_first_period,
    {{ week_of("(period_start_day + 6)") }} AS period_start_week,
    {{ week_of("(next_period_start_day + 6)") }} AS next_period_week,
{% endif %}
{% for n in doses %}
    dose_{{ n }}_day, dose_{{ n }}_week,
{% if by_brand %}
    dose_{{ n }}_brand,
{% endif %}
{% endfor %}
    {% if doses %}CASE{% for n in doses | reverse %} WHEN dose_{{ n }}_day < {{ never_day }} THEN {{ n }}{% endfor %} ELSE 0 END{% else %}cohort{% endif %} AS doses_had,
    least(death_day, outcome_day) < {{ never_day }} AS has_event,
    least(death_day, outcome_day) BETWEEN last_observed_day + 1 AND {{ never_day - 1 }} AS event_is_unobserved,
    {{ "people" if records == "profiles" else "1 AS people" }},
    -- The span of a person's dates, from which that of the data is found.
    least(earliest_dose_day, death_day, outcome_day, nullif(observed_from_day, 0)) AS first_dated_day,
    greatest(latest_dose_day, nullif(least(death_day, outcome_day), {{ never_day }}), nullif(death_day, {{ never_day }})) AS last_dated_day
FROM with_fate
