-- What is odd about a person's doses. `doubts` is the sum of the findings. Such people still count.
SELECT
    *,
    CASE WHEN last_dose_week > death_week THEN {{ doubt.dose_after_death }} ELSE 0 END
{% if "dose_number" in dose_fields %}
    + CASE WHEN dose_table_matched > dose_table_used THEN {{ doubt.dose_number_repeated }} ELSE 0 END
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
        least(
            {{ never_day }},
{% for n in doses[:-1] %}
            CASE WHEN dose_{{ n }}_day < {{ never_day }} THEN {{ earliest(doses[loop.index:] | each("dose_%d_day")) }} - dose_{{ n }}_day END,
{% endfor %}
            NULL
        ) AS shortest_gap_days
    FROM with_fault
) AS spaced
