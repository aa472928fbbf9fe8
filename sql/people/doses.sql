-- The week of each dose. A number may be missing, so the first dose is the lowest number that has a date.
SELECT
    *,
{% for n in doses %}
    {{ week_of("dose_%d_day" % n) }} AS dose_{{ n }}_week,
{% endfor %}
{% if doses %}
    {{ week_of("coalesce(" ~ doses | each("nullif(dose_%d_day, " ~ never_day ~ ")") | join(", ") ~ ")") }} AS first_dose_week,
    {{ week_of("greatest(NULL, " ~ doses | each("nullif(dose_%d_day, " ~ never_day ~ ")") | join(", ") ~ ")") }} AS last_dose_week
{% else %}
    CAST(NULL AS INT) AS first_dose_week,
    CAST(NULL AS INT) AS last_dose_week
{% endif %}
FROM with_exit
