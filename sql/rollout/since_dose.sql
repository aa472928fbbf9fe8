-- The weeks from each dose to the end of follow-up, whatever doses come later. A dose in a later week has none.
SELECT
    {{ groups | join(", ") }}, dose, dose_week,
    greatest(followed_from_week, dose_week) AS first_week,
    followed_to_week AS last_week,
    CAST(sum(people) AS BIGINT) AS people,
    CAST(sum(events) AS BIGINT) AS events
FROM (
    SELECT {{ small_table_hint("numbers") }}
        *, CASE dose{% for n in doses %} WHEN {{ n }} THEN dose_{{ n }}_week{% endfor %} END AS dose_week
    FROM analysed
    CROSS JOIN (VALUES {{ doses | each("(%d)") | join(", ") }}) AS numbers (dose)
) AS spells
WHERE dose_week <= followed_to_week
GROUP BY ALL
