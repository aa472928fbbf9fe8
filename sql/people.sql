-- What the later steps need of each person, in weeks. `people` says how many a row stands for.
SELECT
    fate, birth_year, entry_week, exit_week, exit_kind,
{% for name in carried %}
    {{ name }},
{% endfor %}
{% for n in doses %}
    dose_{{ n }}_week,
{% if by_brand %}
    {{ "" if "dose_%d_brand" % n in columns else "0 AS " }}dose_{{ n }}_brand,
{% endif %}
{% endfor %}
    people,
    -- The span of a person's dates, from which that of the data is found.
    least(first_dose_week, nullif(event_week, {{ never_week }}), nullif({{ week_of("entry_day") }}, 0)) AS first_dated_week,
    greatest(last_dose_week, nullif(event_week, {{ never_week }}), nullif(death_week, {{ never_week }})) AS last_dated_week
FROM with_fate
