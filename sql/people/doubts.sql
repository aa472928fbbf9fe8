-- What is odd about a person. `doubts` is the sum of the findings. Such people still count.
SELECT
    *,
    CASE WHEN has_dose_after_death THEN {{ doubt.dose_after_death }} ELSE 0 END
{% if "dose_number" in dose_fields %}
    + CASE WHEN dose_table_matched > dose_table_used THEN {{ doubt.dose_number_repeated }} ELSE 0 END
{% endif %}
{% if has_periods %}
    + CASE WHEN period_start_day = {{ never_day }} THEN {{ doubt.no_period }} ELSE 0 END
{% endif %}
{% if "entry_day" in columns %}
    + CASE WHEN least(death_day, last_observed_day) < entry_day THEN {{ doubt.exit_before_entry }} ELSE 0 END
{% endif %}
{% if has_deaths and carried | starting("cause_") %}
    + CASE
        WHEN {{ latest(columns | starting("cause_") + columns | starting("also_")) }} = 1 AND death_day = {{ never_day }}
        THEN {{ doubt.cause_without_death }} ELSE 0
    END
{% endif %}
    + CASE
        WHEN shortest_gap_days < 0 THEN {{ doubt.doses_out_of_order }}
{% if not has_weeks %}
        WHEN shortest_gap_days <= 2 THEN {{ doubt.doses_too_close }}
{% endif %}
        ELSE 0
    END AS doubts
FROM (
    SELECT
        *,
        {{ week_of("latest_dose_day") }} > death_week AS has_dose_after_death,
        -- The shortest time from a dose to one of a higher number. It is worked out only where neighbours give cause.
        CASE
            WHEN false
{% for n in doses[:-1] %}
{% set next_day = "dose_%d_day" % doses[loop.index] %}
                OR ({{ next_day }} < {{ never_day }} AND {{ next_day }} - 2 <= dose_{{ n }}_day)
{% endfor %}
            THEN least(
{% for n in doses[:-1] %}
                {{ earliest(doses[loop.index:] | each("dose_%d_day")) }} - nullif(dose_{{ n }}_day, {{ never_day }}),
{% endfor %}
                {{ never_day }}{{ ", NULL" if doses | length < 2 }}
            )
        END AS shortest_gap_days
    FROM with_fault
) AS spaced
