-- The days on which observation starts and can end. Where several columns give one event, the earliest counts.
SELECT
    *
{% if "entry_day" not in columns %}
    , 0 AS entry_day
{% endif %}
{% for event in ("death", "outcome", "censor") %}
    , {{ earliest(columns | starting(event ~ "_"), never_day) }} AS {{ event }}_day
{% endfor %}
FROM with_birth
