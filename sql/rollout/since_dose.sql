-- The weeks from each dose to the end of follow-up, whatever doses come later. A dose in a later week has none.
SELECT
    {{ groups | join(", ") }}, dose, dose_week,
    greatest(followed_from_week, dose_week) AS first_week,
    followed_to_week AS last_week,
    CAST(sum(people) AS BIGINT) AS people,
    CAST(sum(events) AS BIGINT) AS events
FROM (
{% for dose in doses %}
    SELECT *, {{ dose }} AS dose, dose_{{ dose }}_week AS dose_week FROM analysed {{ "UNION ALL" if not loop.last }}
{% endfor %}
) AS spells
WHERE dose_week <= followed_to_week
GROUP BY ALL
