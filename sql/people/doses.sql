-- The week of each dose, and the span of a person's doses.
{% set days = doses | each("dose_%d_day") %}
SELECT
    *,
{% for n in doses %}
    {{ week_of("dose_%d_day" % n) }} AS dose_{{ n }}_week,
{% if by_brand and "dose_%d_brand" % n not in columns %}
    0 AS dose_{{ n }}_brand,
{% endif %}
{% endfor %}
    {{ earliest(days) }} AS earliest_dose_day,
    greatest(0, {{ days | each("nullif(%s, " ~ never_day ~ ")") | join(", ") or 0 }}) AS latest_dose_day
FROM with_exit
