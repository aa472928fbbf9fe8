-- Whether a row counts, and if not, the first reason why.
SELECT
    *,
    CASE
{% if "is_repeat" in columns %}
        WHEN is_repeat = 1 THEN {{ fate.repeat_row }}
{% endif %}
        WHEN fault > 0 THEN {{ fate.bad_row }}
{% if doses %}
        -- A number may be missing, so the first dose is the lowest number that has a date.
        WHEN has_dose_after_death AND CASE
{% for n in doses %}
            WHEN dose_{{ n }}_day < {{ never_day }} THEN {{ week_of("dose_%d_day" % n) }}
{% endfor %}
        END > death_week THEN {{ fate.first_dose_after_death }}
{% endif %}
{% for n in doses if allowed_brands and n <= 4 and "dose_%d_brand" % n in columns %}
        WHEN dose_{{ n }}_brand NOT IN ({{ allowed_brands | join(", ") }}) THEN {{ fate.other_brand }}
{% endfor %}
{% if "is_short" in columns %}
        WHEN is_short = 1 THEN {{ fate.kept_short_row }}
{% endif %}
        ELSE {{ fate.kept }}
    END AS fate,
    -- The date that lies before birth, for the message.
    CASE fault
        WHEN 0 THEN 0
{% for check in impossible %}
{% if check.kind == "before_birth" %}
        WHEN {{ loop.index }} THEN {{ check.field }}
{% endif %}
{% endfor %}
    END AS fault_day
FROM with_doubts
