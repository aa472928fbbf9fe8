-- The week of each dose. A number may be missing, so the first dose is the lowest number that has a date.
{% set dated = doses | each("nullif(dose_%d_day, " ~ never_day ~ ")") | join(", ") or "CAST(NULL AS INT)" %}
SELECT
    *,
{% for n in doses %}
    {{ week_of("dose_%d_day" % n) }} AS dose_{{ n }}_week,
{% if by_brand and "dose_%d_brand" % n not in columns %}
    0 AS dose_{{ n }}_brand,
{% endif %}
{% endfor %}
    {{ week_of("coalesce(NULL, %s)" % dated) }} AS first_dose_week,
    {{ week_of("greatest(NULL, %s)" % dated) }} AS last_dose_week
FROM with_exit
